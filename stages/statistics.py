"""The `statistics` stage."""

import math
from typing import Annotated, Any, Literal

from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, lane_numbers, load, select, sum_lanes, to_integers
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Measure, channels
from isp.formats.format import Format
from isp.stages._shared.math import clamp

_ONE = 1 << 20  # sums are kept in integers, so that their order does not matter
_LARGEST = 1000.0


@wide_kernel
def _sum(totals: NDArray[Any], source: Planes) -> None:
    total = 0
    for channel in range(source.shape[0]):
        for y in range(source.shape[1]):
            for x in range(0, source.shape[2], LANES):
                value = clamp(load(source, channel, y, x), -_LARGEST, _LARGEST)
                inside = lane_numbers() < source.shape[2] - x
                total += sum_lanes(to_integers(select(inside, value * _ONE, 0.0)))
    totals[0] += total
    totals[1] += source.size


@stage
def statistics(
    source: Format,
    *,
    value: Annotated[
        Literal["mean", "stops"], Param("The mean, or the exposure that takes it to `target`.")
    ] = "mean",
    target: Annotated[float, Param("The mean that `stops` aims at.", min=1e-4, max=1)] = 0.18,
    delay: Annotated[bool, Param("Feed the next frame, which saves a pass.")] = False,
) -> Measure:
    """Measure the picture's mean, to report it or to feed a parameter, and pass the picture on."""

    def finish(totals: NDArray[Any], previous: float | None) -> float:
        mean = int(totals[0]) / _ONE / int(totals[1])
        return mean if value == "mean" else math.log2(target / max(mean, 1 / _ONE))

    measured = channels(source, 0) if source.model == "yuv" else source
    return Measure(_sum, 2, finish, inputs=(measured,), delay=delay)
