"""Measure a picture's brightness, as a histogram of its luminance in stops."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.region import Region
from isp.color.spaces import space_or_srgb
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import splat
from isp.contract.steps import Derived, Measure, Operand, format_of
from isp.formats.orientation import upright
from isp.stages._shared.control import (
    Grid,
    Statistic,
    followed,
    sampled_columns,
    sampled_rows,
    sampling,
)
from isp.stages._shared.math import log2
from isp.stages.tone._curve import Array
from isp.stages.tone._match import SHARES, fit

_BINS_A_STOP, _DARKEST_STOPS, _BINS = 16, -16, 16 * 22
_DARKEST = 2.0**_DARKEST_STOPS
_STOPS = np.arange(_BINS + 1) / _BINS_A_STOP + _DARKEST_STOPS

_METERED = np.linspace(0.05, 0.95, 46)  # lamps and deep shadows are left out
_BRIGHT_LIMIT = 4.0  # the brightest of those may come to this many times the target, at most
_LOOK_STOPS = -0.4  # the standard look brightens by itself
_MOST_STOPS = 8.0
_DEAD_BAND = 0.08  # stops
_HEAVIEST = 1000  # weights become whole numbers up to this

Weights = tuple[tuple[float, ...], ...]


@kernel
def _count_levels(
    totals: NDArray[Any],
    source: Planes,
    place: Region,
    grid: Grid,
    weights: NDArray[np.float32],
    zones: NDArray[np.int64],
) -> None:
    for y in sampled_rows(grid, place.top, source.shape[1]):
        row = (place.top + y) * zones.shape[0] // grid.row_stop
        for x in sampled_columns(grid, place.left, source.shape[2]):
            luminance = np.float32(0)
            for channel in range(weights.shape[0]):
                for down in range(weights.shape[1]):
                    for across in range(weights.shape[2]):
                        weight = weights[channel, down, across]
                        luminance += source[channel, y + down, x + across] * weight
            stops = log2(splat(float(luminance)))[0] if luminance > _DARKEST else _DARKEST_STOPS
            count = zones[row, (place.left + x) * zones.shape[1] // grid.column_stop]
            totals[int(min((stops - _DARKEST_STOPS) * _BINS_A_STOP, _BINS - 1))] += count


def checked_weights(weights: Weights | None) -> Weights | None:
    if weights is not None and not (len(set(map(len, weights))) == 1 and any(map(any, weights))):
        raise PipelineError("weights are rows of one length, and not all 0")
    return weights


def _histogram(
    source: Operand,
    finish: Callable[[NDArray[Any], Any], Statistic],
    streaming: bool,
    by_zone: Weights | None = None,
) -> Measure:
    format, given = format_of(source), np.array(by_zone or [[1.0]])
    zones = np.empty(given.T.shape if format.orientation >= 5 else given.shape, np.int64)
    upright(zones, format.orientation)[...] = np.rint(given / given.max() * _HEAVIEST)
    weights = np.ones((format.channels, *(format.cfa.period if format.cfa else (1, 1))), np.float32)
    if format.channels == 3:
        weights[:, 0, 0] = space_or_srgb(format.primaries).to_xyz[1]
    shares = weights / weights.sum()
    return sampling((source,), _count_levels, _BINS, finish, shares, zones, streaming=streaming)


def _levels(counts: NDArray[Any], shares: Array) -> Array:
    """The luminances below which these shares of the samples lie."""
    below = np.zeros(_BINS + 1)
    counts.cumsum(out=below[1:])
    return np.asarray(np.exp2(np.interp(shares * below[-1], below, _STOPS)))


def _wanted_stops(counts: NDArray[Any], target: float) -> float:
    levels = _levels(counts, _METERED)
    # A mean of roots is near to how bright a picture seems, and black cannot drag it far.
    middle = (float(np.sqrt(levels).sum()) / len(levels)) ** 2
    stops = math.log2(target / max(middle, levels[-1] / _BRIGHT_LIMIT))
    return stops if counts.any() else 0.0


def measure_exposure(
    source: Operand,
    has_look: bool,
    target: float,
    smoothing: float,
    lock: bool,
    weights: Weights | None,
    shot: float | None,
) -> Derived:
    """The stops to apply to a frame whose sensor had the exposure `shot`, in stops.

    In the statistic, `exposure` is that gain, and `sensor` the change that would make it needless.
    """

    def for_this_frame(found: Statistic) -> float:
        """What the sensor has added since is taken away at once, so the picture holds steady."""
        before = found["_shot"]
        added = 0.0 if lock or shot is None or before is None else shot - before
        return float(found["exposure"]) - added

    def finish(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
        wanted = _wanted_stops(totals, target) + has_look * _LOOK_STOPS
        wanted = min(max(wanted, -_MOST_STOPS), _MOST_STOPS)
        stops, settled = [wanted], True
        if previous and lock:
            stops = [previous["exposure"]]
        elif previous:
            held = [for_this_frame(previous)]
            stops, settled = followed(held, stops, previous["settled"], smoothing, _DEAD_BAND)
        sensor = 0.0 if lock or abs(wanted) < _DEAD_BAND else wanted
        return {"exposure": stops[0], "sensor": sensor, "settled": settled, "_shot": shot}

    return _histogram(source, finish, smoothing > 0 or lock, weights).then(for_this_frame)


def measure_match(source: Operand, preview_levels: Array) -> Measure:
    """The exposure and controls that give this picture the tones of the camera's."""
    return _histogram(source, lambda totals, _: fit(_levels(totals, SHARES), preview_levels), False)
