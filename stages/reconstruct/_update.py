"""One step of the iteration (Aly 2004, equations 3.20 and 2.19), which every solver shares."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from isp.base.errors import PipelineError
from isp.compiler.kernels import Kernel, Planes, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.design._spots import Spot
from isp.stages._shared.mixing import summed
from isp.stages._shared.resampling.separable import filtered
from isp.stages.reconstruct._model import Model
from isp.stages.reconstruct._smoothing import Spill, bending, curvature, joint_curvature
from isp.stages.reconstruct._weights import LARGEST_WEIGHT, cielab_weight, rec709_weight

Term = Literal["curvature", "joint", "tikhonov"]

# The most that each smoothing term multiplies a pattern by.
_STIFFNESS = {"curvature": 4.0, "joint": 8.0, "tikhonov": 4.0}


class Rule(NamedTuple):
    """How a step moves the picture."""

    smoothness: float  # lambda
    step: float
    spill: Spill = (0.0, 0.0)
    weights: str | None = None  # a key of LARGEST_WEIGHT
    term: Term = "curvature"

    @property
    def halo(self) -> int:
        return 2 if self.term == "tikhonov" else 1


def spill_of(spot: Spot) -> Spill:
    def spill(row: Spot) -> float:
        places = np.arange(-1.0, 2.0)
        before, middle, after = row.integral(places + 0.02) - row.integral(places - 0.02)
        return float(np.clip((before + after) / 2 / max(before + middle + after, 1e-9), 0, 0.25))

    return spill(spot.along(vertical=True)), spill(spot.along(vertical=False))


def stable(rule: Rule, step: float | None, data_gain: float) -> Rule:
    """The rule with the step that was asked for, or else with a safe one."""
    weight = LARGEST_WEIGHT[rule.weights]
    limit = 2 / (weight * (_STIFFNESS[rule.term] * rule.smoothness + data_gain))
    if step is not None and not 0 < step < limit:
        outcome = "diverge" if step else "get nowhere"
        raise PipelineError(
            f"a step of {step:g} would {outcome}; with these settings, keep it above 0 and "
            f"below {limit:.3g}"
        )
    # No step need be longer than the one that takes away the whole residual.
    return rule._replace(step=step or min(0.9 * limit, 1 / (weight * data_gain)))


@cache
def _updater(term: Term, by_spot: bool, weights: str | None, confined: bool) -> Kernel:
    tikhonov, joint = term == "tikhonov", term == "joint"
    rec709, cielab = weights == "rec709", weights == "cielab"
    halo = 2 if tikhonov else 1

    @wide_kernel
    def update(
        out: Planes,
        fine: Planes,
        correction: Planes,
        bounds: Planes,
        smoothness: float,
        step: float,
        spill: Spill,
    ) -> None:
        for channel in range(out.shape[0]):
            for y in range(out.shape[1]):
                for x in range(0, out.shape[2], LANES):
                    value = load(fine, channel, y + halo, x + halo)
                    if tikhonov:
                        smoothing = bending(fine, channel, y + halo, x + halo)
                    elif joint:
                        smoothing = joint_curvature(fine, channel, y, x, spill, by_spot)
                    else:
                        smoothing = curvature(fine, channel, y, x, spill, by_spot)
                    change = smoothing * smoothness + load(correction, channel, y, x)
                    if rec709:
                        change *= rec709_weight(value)
                    if cielab:
                        change *= cielab_weight(fine, channel, y + halo, x + halo)
                    value += change * step
                    if confined:
                        value = maximum(value, load(bounds, 2 * channel, y, x))
                        value = minimum(value, load(bounds, 2 * channel + 1, y, x))
                    store(out, channel, y, x, value)

    return update


def updated(fine: Operand, correction: Operand, rule: Rule, bounds: Operand | None = None) -> Tiled:
    """Smooth, add the correction, and keep each channel between its two `bounds`."""
    function = _updater(rule.term, any(rule.spill), rule.weights, bounds is not None)
    reads = Input(fine, halo=rule.halo), correction, bounds or correction
    args = rule.smoothness, rule.step, rule.spill
    return Tiled(format_of(fine), function, inputs=reads, args=args)


def residual(fine: Operand, coarse: Operand, model: Model) -> Tiled:
    return summed(coarse, filtered(fine, *model.forward), (1.0, -1.0))
