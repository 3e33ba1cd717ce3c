"""A few long steps from a good start. Their number is fixed, so the work tiles.

The thesis carries the residual back through H', which is slow to act. A bicubic enlargement
carries back nearly all of it at once.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.mixing import summed
from isp.stages._shared.resampling.separable import filtered
from isp.stages.reconstruct._model import Model
from isp.stages.reconstruct._smoothing import curvature
from isp.stages.reconstruct._update import Rule, residual, updated

_POLISHING_STEP = 0.45  # above a half it would diverge


@wide_kernel
def _extremes(out: Planes, coarse: Planes) -> None:
    for channel in range(coarse.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                least = most = load(coarse, channel, y, x)
                for row in range(3):
                    for column in range(3):
                        value = load(coarse, channel, y + row, x + column)
                        least, most = minimum(least, value), maximum(most, value)
                store(out, 2 * channel, y, x, least)
                store(out, 2 * channel + 1, y, x, most)


@wide_kernel
def _smooth_contours(out: Planes, fine: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                change = curvature(fine, channel, y, x, (0.0, 0.0), False) * _POLISHING_STEP
                store(out, channel, y, x, load(fine, channel, y + 1, x + 1) + change)


def _polished(fine: Operand, steps: float) -> Operand:
    for _ in range(round(steps)):
        fine = Tiled(format_of(fine), _smooth_contours, inputs=(fine,), halo=1)
    return fine


def _bounds(coarse: Operand, model: Model) -> Operand:
    """The range of the nearest nine input pixels.

    Ripples beside a straight edge have no curvature, so the smoothing term leaves them; this
    takes them off.
    """
    format = format_of(coarse)
    extremes = Tiled(format.data(2 * format.channels), _extremes, inputs=(coarse,), halo=1)
    return filtered(extremes, *model.plain("nearest"))


def stepped_back(fine: Operand, coarse: Operand, model: Model) -> Operand:
    """Changed just enough to agree with what the camera saw."""
    return summed(fine, filtered(residual(fine, coarse, model), *model.faithful("bicubic")))


def quick(
    coarse: Operand, model: Model, rule: Rule, iterations: int, *, overshoot: bool, polish: bool
) -> Operand:
    fine = filtered(coarse, *model.faithful("lanczos"))
    bounds = None if overshoot else _bounds(coarse, model)
    back = model.plain("bicubic")
    # A bead is as long as an input pixel, so the steps that flatten it go by that pixel's area.
    # Up to twice the size, the iteration's own are enough.
    excess = 1 / (model.rows.axis.step * model.columns.axis.step) - 4 if polish else 0
    for _ in range(iterations):
        fine = _polished(fine, excess / 4)
        fine = updated(fine, filtered(residual(fine, coarse, model), *back), rule, bounds)
    # The step back is made of the input's pixels, and brings some of their beads with it.
    return _polished(stepped_back(fine, coarse, model), excess / 6)
