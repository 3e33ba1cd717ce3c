"""The `statistics` stage."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, lane_numbers, load, select, sum_lanes, to_integers
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Measure, Operand, View, format_of
from isp.formats.format import Format, color_count
from isp.formats.orientation import upright
from isp.stages._shared.control import (
    Grid,
    Metered,
    Statistic,
    grid_of,
    sampled_columns,
    sampled_rows,
    sites_of,
    within,
)
from isp.stages._shared.math import clamp

_ONE = 1 << 20  # sums are kept in integers, so that their order does not matter
_LARGEST = 1000.0
_SAMPLES = 20_000
_COUNT, _ROUGHNESS, _SUMS, _FIELDS = 0, 1, 2, 6  # of a zone; there are up to four colours' sums
_ROUGH_ONE = 1 << 36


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


@kernel
def _survey(
    totals: NDArray[Any],
    source: Planes,
    place: Region,
    grid: Grid,
    sites: NDArray[np.int64],
    colors: NDArray[np.int64],
    period: tuple[int, int],
    zones: tuple[int, int],
    bins: int,
) -> None:
    """The totals are four histograms, and then the zones. The halo is one period."""
    for y in sampled_rows(grid, place.top, place.height):
        row = (place.top + y) * zones[0] // grid.row_stop
        for x in sampled_columns(grid, place.left, place.width):
            column = (place.left + x) * zones[1] // grid.column_stop
            zone = 4 * bins + (row * zones[1] + column) * _FIELDS
            down = across = 0.0
            for site in range(len(sites)):
                channel, top, left = sites[site, 0], y + sites[site, 1], x + sites[site, 2]
                value = source[channel, top + period[0], left + period[1]]
                down += value - source[channel, top, left + period[1]]
                across += value - source[channel, top + period[0], left]
                if abs(value) < _LARGEST:
                    totals[colors[site] * bins + int(min(max(value * bins, 0), bins - 1))] += 1
                    totals[zone + _SUMS + colors[site]] += round(value * _ONE)
            roughness = (down * down + across * across) / len(sites) ** 2
            totals[zone + _COUNT] += 1
            totals[zone + _ROUGHNESS] += int(roughness * _ROUGH_ONE) if roughness < _LARGEST else 0


def _report(source: Operand, zones: tuple[int, int], bins: int, delay: bool) -> Measure:
    format = format_of(source)
    format.require(channels=(1, 2, 3, 4))
    sites, shares = sites_of(format)
    count, of_a_color = color_count(format), shares.max(axis=0)
    shape = zones if format.orientation >= 5 else zones[::-1]

    def finish(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
        stored = totals[4 * bins :].reshape(*shape, _FIELDS).astype(float)
        found = upright(stored, format.orientation)
        samples, sums = found[..., _COUNT], (found[..., _SUMS:] * of_a_color / _ONE)[..., :count]
        total = max(samples.sum(), 1)
        mean = sums.sum() / count / total
        roughness = found[..., _ROUGHNESS].sum() / _ROUGH_ONE / total
        return {
            "mean": float(mean),
            "histogram": totals[: 4 * bins].reshape(4, bins)[:count].tolist(),
            "zones": (sums / np.maximum(samples, 1)[..., None]).tolist(),
            "focus": float(roughness / max(mean**2, 1e-12)),
        }

    places = grid_of(format, _SAMPLES), sites, shares.argmax(axis=1), format.period
    size = 4 * bins + math.prod(zones) * _FIELDS
    arguments = *places, shape, bins
    return Measure(
        _survey, size, finish, inputs=(source,), args=arguments, halo=format.period, delay=delay
    )


@stage
def statistics(
    source: Format,
    *,
    value: Annotated[
        Literal["mean", "stops", "all"],
        Param(
            "The mean; the exposure that takes it to `target`; or the mean, a histogram, "
            "the zones' means and a figure for focus."
        ),
    ] = "mean",
    target: Annotated[float, Param("The mean that `stops` aims at.", min=1e-4, max=1)] = 0.18,
    delay: Annotated[bool, Param("Feed the next frame, which saves a pass.")] = False,
    region: Metered = None,
    zones: Annotated[
        tuple[int, int], Param("For `all`: how many across and down.", min=1, max=32)
    ] = (8, 6),
    bins: Annotated[int, Param("For `all`: from black to white.", min=2, max=1024)] = 64,
) -> Measure:
    """Measure the picture, to report it or to feed a parameter, and pass the picture on."""

    def finish(totals: NDArray[Any], previous: float | None) -> float:
        mean = int(totals[0]) / _ONE / int(totals[1])
        return mean if value == "mean" else math.log2(target / max(mean, 1 / _ONE))

    measured = within(source, region)
    if source.model == "yuv":
        luma = format_of(measured).replace(channels=1, model="grey", subsampling=(1, 1))
        measured = View(luma, measured)
    if value == "all":
        return _report(measured, zones, bins, delay)
    return Measure(_sum, 2, finish, inputs=(measured,), delay=delay)
