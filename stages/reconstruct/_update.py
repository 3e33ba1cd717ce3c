"""One step of the iteration (Aly 2004, equations 3.20 and 2.19), which every solver shares."""

from functools import cache
from typing import NamedTuple

import numpy as np

from isp.base.errors import PipelineError
from isp.compiler.kernels import Kernel, Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.design._spots import Spot
from isp.stages._shared.math import power

LARGEST_WEIGHT = 4.5  # the slope of Rec. 709's curve at black
_STIFFNESS = 4.0  # the most that either smoothing term multiplies a pattern by
_FLAT = 1e-12  # makes the curvature term zero where the gradient is

_Spill = tuple[float, float]


class Rule(NamedTuple):
    """How a step moves the picture."""

    smoothness: float  # lambda
    step: float
    spill: _Spill = (0.0, 0.0)  # the share of a spot's light on the next row, and the next column
    perceptual: bool = False
    tikhonov: bool = False

    @property
    def halo(self) -> int:
        return 2 if self.tikhonov else 1


def spill_of(spot: Spot) -> _Spill:
    def spill(row: Spot) -> float:
        places = np.arange(-1.0, 2.0)
        before, middle, after = row.integral(places + 0.02) - row.integral(places - 0.02)
        return float(np.clip((before + after) / 2 / max(before + middle + after, 1e-9), 0, 0.25))

    return spill(spot.along(vertical=True)), spill(spot.along(vertical=False))


def stable(rule: Rule, step: float | None, data_gain: float) -> Rule:
    """The rule with the step that was asked for, or else with a safe one."""
    weight = LARGEST_WEIGHT if rule.perceptual else 1
    limit = 2 / (weight * (_STIFFNESS * rule.smoothness + data_gain))
    if step is not None and not 0 < step < limit:
        outcome = "diverge" if step else "get nowhere"
        raise PipelineError(
            f"a step of {step:g} would {outcome}; with these settings, keep it above 0 and "
            f"below {limit:.3g}"
        )
    # No step need be longer than the one that takes away the whole residual.
    return rule._replace(step=step or min(0.9 * limit, 1 / (weight * data_gain)))


def _curvature(plane: Planes, y: int, x: int, spill: _Spill, by_spot: bool) -> Lanes:
    """The curvature of the contour times the gradient's length, about (y + 1, x + 1)."""
    north_west, north_east = load(plane, 0, y, x), load(plane, 0, y, x + 2)
    south_west, south_east = load(plane, 0, y + 2, x), load(plane, 0, y + 2, x + 2)
    north, south = load(plane, 0, y, x + 1), load(plane, 0, y + 2, x + 1)
    west, east = load(plane, 0, y + 1, x), load(plane, 0, y + 1, x + 2)
    in_row = in_column = load(plane, 0, y + 1, x + 1)
    if by_spot:
        # Equation 3.22, scaled to be exact on a parabola: the spot blurs across each difference.
        rows, columns = spill
        in_row += (north + south - in_row - in_row) * rows
        in_column += (west + east - in_column - in_column) * columns
        west += (north_west + south_west - west - west) * rows
        east += (north_east + south_east - east - east) * rows
        north += (north_west + north_east - north - north) * columns
        south += (south_west + south_east - south - south) * columns
    fx, fy = east - west, south - north  # both doubled, which the quotient cancels
    fxx, fyy = east + west - in_row * 2.0, south + north - in_column * 2.0
    twice_fxy = (south_east + north_west - south_west - north_east) * 0.5
    return (fxx * (fy * fy) - twice_fxy * (fx * fy) + fyy * (fx * fx)) / (fx * fx + fy * fy + _FLAT)


def _laplacian(plane: Planes, y: int, x: int) -> Lanes:
    down = load(plane, 0, y - 1, x) + load(plane, 0, y + 1, x)
    across = load(plane, 0, y, x - 1) + load(plane, 0, y, x + 1)
    return (down + across) * 0.25 - load(plane, 0, y, x)


def _tikhonov(plane: Planes, y: int, x: int) -> Lanes:
    """Minus the Laplacian of the Laplacian, about (y, x)."""
    down = _laplacian(plane, y - 1, x) + _laplacian(plane, y + 1, x)
    across = _laplacian(plane, y, x - 1) + _laplacian(plane, y, x + 1)
    return _laplacian(plane, y, x) - (down + across) * 0.25


def _perceptual_weight(light: Lanes) -> Lanes:
    """The slope of Rec. 709's curve (section 5.1.1)."""
    return minimum(power(light, -0.55) * (1.099 * 0.45), LARGEST_WEIGHT)


@cache
def _updater(tikhonov: bool, by_spot: bool, perceptual: bool, confined: bool) -> Kernel:
    halo = 2 if tikhonov else 1

    @wide_kernel
    def update(out: Planes, fine: Planes, correction: Planes, bounds: Planes, rule: Rule) -> None:
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(fine, 0, y + halo, x + halo)
                if tikhonov:
                    smoothing = _tikhonov(fine, y + halo, x + halo)
                else:
                    smoothing = _curvature(fine, y, x, rule.spill, by_spot)
                change = smoothing * rule.smoothness + load(correction, 0, y, x)
                if perceptual:
                    change *= _perceptual_weight(value)
                value += change * rule.step
                if confined:
                    value = minimum(maximum(value, load(bounds, 0, y, x)), load(bounds, 1, y, x))
                store(out, 0, y, x, value)

    return update


def updated(fine: Operand, correction: Operand, rule: Rule, bounds: Operand | None = None) -> Tiled:
    """Smooth one plane, add the correction, and keep the result between the two `bounds`."""
    function = _updater(rule.tikhonov, any(rule.spill), rule.perceptual, bounds is not None)
    reads = Input(fine, halo=rule.halo), correction, bounds or correction
    return Tiled(format_of(fine), function, inputs=reads, args=(rule,))


@wide_kernel
def _add(out: Planes, first: Planes, second: Planes, factor: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, load(first, 0, y, x) + load(second, 0, y, x) * factor)


def added(first: Operand, second: Operand, factor: float = 1.0) -> Tiled:
    return Tiled(format_of(first), _add, inputs=(first, second), args=(factor,))
