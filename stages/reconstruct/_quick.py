"""A few long steps from a good start. Their number is fixed, so the work tiles.

The thesis carries the residual back through H', which is slow to act. A bicubic enlargement
carries back nearly all of it at once.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.resampling.separable import filtered
from isp.stages.reconstruct._model import Model
from isp.stages.reconstruct._update import Rule, added, updated


@wide_kernel
def _extremes(out: Planes, coarse: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            least = most = load(coarse, 0, y, x)
            for row in range(3):
                for column in range(3):
                    value = load(coarse, 0, y + row, x + column)
                    least, most = minimum(least, value), maximum(most, value)
            store(out, 0, y, x, least)
            store(out, 1, y, x, most)


def _bounds(coarse: Operand, model: Model) -> Operand:
    """The range of the nearest nine input pixels.

    Ripples beside a straight edge have no curvature, so the smoothing term leaves them; this
    takes them off.
    """
    extremes = Tiled(format_of(coarse).data(2), _extremes, inputs=(coarse,), halo=1)
    return filtered(extremes, *model.plain("nearest"))


def _residual(fine: Operand, coarse: Operand, model: Model) -> Operand:
    return added(coarse, filtered(fine, *model.forward), -1.0)


def stepped_back(fine: Operand, coarse: Operand, model: Model) -> Operand:
    """Changed just enough to agree with what the camera saw."""
    return added(fine, filtered(_residual(fine, coarse, model), *model.faithful("bicubic")))


def quick(coarse: Operand, model: Model, rule: Rule, iterations: int, overshoot: bool) -> Operand:
    fine = filtered(coarse, *model.faithful("lanczos"))
    bounds = None if overshoot else _bounds(coarse, model)
    back = model.plain("bicubic")
    for _ in range(iterations):
        fine = updated(fine, filtered(_residual(fine, coarse, model), *back), rule, bounds)
    return stepped_back(fine, coarse, model)
