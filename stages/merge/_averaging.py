"""The running mean of a burst."""

from typing import Any, NamedTuple

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.frames.pyramid import doubled, to_double


class Mean(NamedTuple):
    """The frames so far. All but `light` are at half size."""

    light: Operand
    weights: Operand  # the sum of theirs
    first_trust: Operand  # which is the first frame's weight

    def share(self, exposure: float = 1.0) -> Tiled:
        """Its noise over that of a frame with this exposure."""
        inputs = self.weights, self.first_trust
        return Tiled(format_of(self.weights), _share, inputs=inputs, args=(exposure,))


@wide_kernel
def _share(out: Planes, count: Planes, first_trust: Planes, exposure: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, load(first_trust, 0, y, x) * exposure / load(count, 0, y, x))


@in_place
@wide_kernel
def _mix(
    out: Planes, mean: Planes, moved: Planes, count: Planes, weights: Planes, gain: float
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], 2 * LANES):
            so_far, weight = doubled(count, 0, y, x), doubled(weights, 0, y, x)
            for half in range(2):
                place, share = x + half * LANES, weight[half] / (so_far[half] + weight[half])
                for channel in range(out.shape[0]):
                    old = load(mean, channel, y, place)
                    new = load(moved, channel, y, place) * gain
                    store(out, channel, y, place, old + (new - old) * share)


def averaged(mean: Mean, moved: Operand, weights: Operand, gain: Any) -> Tiled:
    """The mean with one more frame."""
    inputs = mean.light, moved, to_double(mean.weights), to_double(weights)
    return Tiled(format_of(mean.light), _mix, inputs=inputs, args=(gain,))
