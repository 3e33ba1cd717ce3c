"""Adaptive residual interpolation: iterate `ri` and `mlri`, and take the best round at each pixel.

Y. Monno, D. Kiku, M. Tanaka and M. Okutomi, "Adaptive residual interpolation for color image
demosaicking", ICIP 2015. Each round widens the windows, and so the halo: eleven, as in the paper,
need over 200 pixels.
"""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, select, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.companding import companded, expanded
from isp.stages.demosaic._filters import separable
from isp.stages.demosaic._full_width import GREEN, RED_AND_BLUE, full_width_step
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic._residuals import (
    EVERYWHERE,
    LAPLACIAN,
    LINE_LAPLACIAN,
    LINEAR,
    Fit,
    Table,
    added,
    box,
    corrected,
    interpolated,
    like_rows,
    residual_colors,
    tentative,
)

_COLORS = Fit(box(5), box(5), LAPLACIAN, weighted=True)
_GAUSSIAN = np.exp(-(np.arange(-2, 3) ** 2) / 8)
_PERFECT = 1e-18  # keeps the weight of a faultless fit finite


def _plain(growth: int) -> Fit:
    return Fit(like_rows(1 + growth), box(2 + growth), weighted=True)


def _on_laplacians(growth: int) -> Fit:
    return Fit(like_rows(growth), box(4 + growth), LINE_LAPLACIAN, weighted=True)


def _change(planes: Planes, y: int, x: int, down: int, right: int) -> Lanes:
    return abs(
        load(planes, 0, y + 1 - down, x + 1 - right) - load(planes, 0, y + 1 + down, x + 1 + right)
    )


@wide_kernel
def _misfit(out: Planes, green: Planes, color: Planes, down: int, right: int) -> None:
    """The size of what the guided filters changed, and its gradient along the line."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            size = abs(load(green, 0, y + 1, x + 1)) + abs(load(color, 0, y + 1, x + 1))
            store(out, 0, y, x, size)
            store(
                out, 1, y, x, _change(green, y, x, down, right) + _change(color, y, x, down, right)
            )


@wide_kernel
def _weigh(out: Planes, green: Planes, misfit: Planes) -> None:
    """The inverse of the paper's criterion, and green times that."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            size = load(misfit, 0, y, x)
            weight = 1 / (size * size * load(misfit, 1, y, x) + _PERFECT)
            store(out, 0, y, x, weight)
            store(out, 1, y, x, weight * load(green, 0, y, x))


@wide_kernel
def _better(out: Planes, first: Planes, second: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            wins = load(second, 0, y, x) > load(first, 0, y, x)
            for plane in range(2):
                store(
                    out,
                    plane,
                    y,
                    x,
                    select(wins, load(second, plane, y, x), load(first, plane, y, x)),
                )


@wide_kernel
def _mean(out: Planes, a: Planes, b: Planes, c: Planes, d: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            weight = load(a, 0, y, x) + load(b, 0, y, x) + load(c, 0, y, x) + load(d, 0, y, x)
            green = load(a, 1, y, x) + load(b, 1, y, x) + load(c, 1, y, x) + load(d, 1, y, x)
            store(out, 0, y, x, green / weight)


def _rounds(mosaic: Operand, fits: list[Fit], taps: Table) -> Iterator[Operand]:
    """Each round's weighted green, along the direction of `taps`."""
    green, color = (interpolated(mosaic, mask, taps) for mask in (GREEN, RED_AND_BLUE))
    direction = taps.shape[0] // 2, taps.shape[1] // 2
    for fit in fits:
        likely_green = tentative(color, green, EVERYWHERE, fit)
        likely_color = tentative(green, color, EVERYWHERE, fit)
        changes = added(green, likely_green, -1), added(color, likely_color, -1)
        misfit = Tiled(format_of(green).data(2), _misfit, inputs=changes, halo=1, args=direction)
        green = corrected(likely_green, mosaic, GREEN, taps)
        color = corrected(likely_color, mosaic, RED_AND_BLUE, taps)
        yield full_width_step(_weigh, 2, green, separable(misfit, _GAUSSIAN, _GAUSSIAN))


def _best(mosaic: Operand, fits: list[Fit], taps: Table) -> Operand:
    return reduce(partial(full_width_step, _better, 2), _rounds(mosaic, fits, taps))


@bayer_only
def ari(mosaic: Operand, *, iterations: int = 11) -> Operand:
    values = companded(mosaic)
    candidates = []
    for fit_of in (_plain, _on_laplacians):
        fits = [fit_of(growth) for growth in range(max(iterations, 1))]
        candidates.append(_best(values, fits, LINEAR))
        candidates.append(_best(values, [fit.turned() for fit in fits], LINEAR.T))
    return expanded(residual_colors(values, full_width_step(_mean, 1, *candidates), _COLORS))
