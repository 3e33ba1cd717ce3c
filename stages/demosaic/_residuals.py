"""Residual interpolation: predict one colour from another, and interpolate what that misses.

The predictor is the guided filter of He, Sun and Tang (2010), fitted where a mask has samples.
Planes here are full width, and each step's tiles start on a red site.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, alternate, interleave, load, maximum, store
from isp.contract.steps import Input, Operand, Stack, Tiled, channels, format_of
from isp.stages.demosaic._filters import filtered, separable
from isp.stages.demosaic._full_width import BLUE, GREEN, RED, RED_AND_BLUE, Sites, full_width_step
from isp.stages.demosaic._halves import split
from isp.stages.demosaic._method import colors_of
from isp.stages.demosaic.gbtf import blend_sides

Table = NDArray[np.float64]

EVERYWHERE: Sites = (1.0, 1.0, 1.0, 1.0)

LINEAR = np.array([[0.5, 1, 0.5]])
LINE_LAPLACIAN = np.array([[-1.0, 0, 2, 0, -1]])
LAPLACIAN = np.pad(LINE_LAPLACIAN, ((2, 2), (0, 0))) + np.pad(LINE_LAPLACIAN.T, ((0, 0), (2, 2)))
_TINY = 1e-12
_LEAST_ERROR = 1e-6  # above the rounding of a variance in float32


class Fit(NamedTuple):
    """How the guided filter fits its lines."""

    down: Table  # the window's taps
    across: Table
    laplacian: Table | None = None  # fit the slope to these, not to the values
    weighted: bool = False  # lines that fit well count for more
    epsilon: float = 1e-6  # holds the slope down where the guide is flat

    def turned(self) -> "Fit":
        """The same for columns as this is for rows."""
        laplacian = None if self.laplacian is None else self.laplacian.T
        return self._replace(down=self.across, across=self.down, laplacian=laplacian)


def box(radius: int) -> Table:
    return np.ones(2 * radius + 1)


def like_rows(radius: int) -> Table:
    """A box that takes only the rows with the same colours as the middle one."""
    return np.resize(np.array([1.0, 0.0]), radius // 2 * 4 + 1)


def _in_row(mask: Sites, y: int) -> Lanes:
    return alternate(mask[y % 2 * 2], mask[y % 2 * 2 + 1])


@wide_kernel
def _add(out: Planes, first: Planes, second: Planes, gain: float, mask: Sites) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            total = load(first, 0, y, x) + load(second, 0, y, x) * gain
            store(out, 0, y, x, total * _in_row(mask, y))


def added(first: Operand, second: Operand, gain: float = 1.0, mask: Sites = EVERYWHERE) -> Operand:
    """`first + gain * second` on the mask, and zero elsewhere."""
    return full_width_step(_add, 1, first, second, args=(float(gain), mask))


def interpolated(mosaic: Operand, mask: Sites, taps: Table) -> Operand:
    return filtered(added(mosaic, mosaic, 0, mask), taps)


@wide_kernel
def _moments(out: Planes, guide: Planes, target: Planes, mask: Sites) -> None:
    for y in range(out.shape[1]):
        present = _in_row(mask, y)
        for x in range(0, out.shape[2], LANES):
            given, wanted = load(guide, 0, y, x) * present, load(target, 0, y, x) * present
            store(out, 0, y, x, given * given)
            store(out, 1, y, x, given * wanted)
            store(out, 2, y, x, given)
            store(out, 3, y, x, wanted)
            store(out, 4, y, x, wanted * wanted)
            store(out, 5, y, x, present)


@wide_kernel
def _lines(
    out: Planes, sums: Planes, products: Planes, centred: bool, weighted: bool, epsilon: float
) -> None:
    """Each window's weight, and its slope and offset times that. `products` decide the slope."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            count = load(sums, 5, y, x)
            share = 1 / maximum(count, 1)
            guide, target = load(sums, 2, y, x) * share, load(sums, 3, y, x) * share
            guide_variance = load(sums, 0, y, x) * share - guide * guide
            covariance = load(sums, 1, y, x) * share - guide * target
            if centred:
                slope = covariance / (maximum(guide_variance, 0) + epsilon)
            else:
                slope = load(products, 1, y, x) / (
                    load(products, 0, y, x) + count * epsilon + _TINY
                )
            weight = count * share
            if weighted:
                target_variance = load(sums, 4, y, x) * share - target * target
                error = target_variance + slope * (slope * guide_variance - covariance * 2)
                weight /= maximum(error, 0) + _LEAST_ERROR
            store(out, 0, y, x, weight)
            store(out, 1, y, x, weight * slope)
            store(out, 2, y, x, weight * (target - slope * guide))


@wide_kernel
def _predict(out: Planes, guide: Planes, lines: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            total = load(lines, 1, y, x) * load(guide, 0, y, x) + load(lines, 2, y, x)
            store(out, 0, y, x, total / load(lines, 0, y, x))


def tentative(guide: Operand, target: Operand, mask: Sites, fit: Fit) -> Operand:
    """The target as a mean of the straight lines in the guide that fit the windows around."""
    moments = full_width_step(_moments, 6, guide, target, args=(mask,))
    sums = products = separable(moments, fit.down, fit.across)
    if fit.laplacian is not None:
        details = (filtered(each, fit.laplacian) for each in (guide, target))
        moments = full_width_step(_moments, 6, *details, args=(mask,))
        products = separable(channels(moments, 0, 2), fit.down, fit.across)
    options = fit.laplacian is None, fit.weighted, fit.epsilon
    lines = full_width_step(_lines, 3, sums, products, args=options)
    return full_width_step(_predict, 1, guide, separable(lines, fit.down, fit.across))


def corrected(estimate: Operand, mosaic: Operand, mask: Sites, taps: Table) -> Operand:
    """An estimate plus its interpolated residuals, which takes it through the samples."""
    return added(estimate, filtered(added(mosaic, estimate, -1, mask), taps))


def line_difference(mosaic: Operand, fit: Fit, taps: Table) -> Operand:
    """Green less the line's other colour, at every pixel, along the direction of `taps`."""
    green, color = (interpolated(mosaic, mask, taps) for mask in (GREEN, RED_AND_BLUE))
    new_green = corrected(tentative(color, mosaic, GREEN, fit), mosaic, GREEN, taps)
    new_color = corrected(tentative(green, mosaic, RED_AND_BLUE, fit), mosaic, RED_AND_BLUE, taps)
    return added(new_green, new_color, -1)


@wide_kernel
def _green(out: Planes, mosaic: Planes, own: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, own.shape[2], LANES):
            difference = load(own, 0, y, x)
            first, second = interleave(difference, difference)
            sites = _in_row(RED_AND_BLUE, y)
            store(out, 0, y, 2 * x, load(mosaic, 0, y, 2 * x) + first * sites)
            store(out, 0, y, 2 * x + LANES, load(mosaic, 0, y, 2 * x + LANES) + second * sites)


def residual_green(mosaic: Operand, fit: Fit, sigma: float) -> Operand:
    """The green of `gbtf`, with residual interpolation in place of Hamilton and Adams' estimate.

    The one-sided means are halves of a Gaussian of this `sigma`.
    """
    bell = np.exp(-0.5 * (np.arange(5) / sigma) ** 2)
    taps = tuple((bell / bell.sum()).tolist())
    horizontal = split(line_difference(mosaic, fit, LINEAR), companding=False)
    vertical = split(line_difference(mosaic, fit.turned(), LINEAR.T), companding=False)
    own = Input(blend_sides(horizontal, vertical, taps), scale=(1, Fraction(1, 2)))
    return Tiled(format_of(mosaic).data(), _green, inputs=(mosaic, own), align=(2, 2))


def residual_colors(mosaic: Operand, green: Operand, fit: Fit) -> Stack:
    """The picture, still companded, with red and blue predicted from the whole of green."""
    red, blue = (
        corrected(tentative(green, mosaic, mask, fit), mosaic, mask, LINEAR.T * LINEAR)
        for mask in (RED, BLUE)
    )
    return Stack(colors_of(mosaic), (red, green, blue))
