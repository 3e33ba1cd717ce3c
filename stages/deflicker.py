"""The `deflicker` stage.

The change of light since the last frame is the median over a grid of zones, so that what moves in
a few of them does not count. An alpha-beta filter follows that light's level and slope, so a steady
fade passes with no lag, and each frame is brought to the filter's level.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Input, Operand, Tiled, Whole, format_of
from isp.formats.format import Format
from isp.stages._shared.control import Grid, Statistic, sampled_columns, sampled_rows, sampling
from isp.stages._shared.light import as_light, like
from isp.stages._shared.math import clamp

_SIDE = 8  # zones
_ONE = 1 << 20  # sums are kept in integers, so that their order does not matter
_DARK, _BRIGHT = 2.0**-10, 0.8  # a zone beyond these does not follow the light
_CUT_STOPS = 0.3  # half the zones disagree by this much only in another scene
_SWING_ROOM = 1.5  # the most that is corrected, in times the flicker that has been seen
_LARGEST = 1000.0
_KNEE = 0.9


@kernel
def _add_up_zones(totals: NDArray[Any], light: Planes, place: Region, grid: Grid) -> None:
    """Each zone's count of samples, and then its sum in each channel."""
    for y in sampled_rows(grid, place.top, light.shape[1]):
        for x in sampled_columns(grid, place.left, light.shape[2]):
            row = (place.top + y) * _SIDE // grid.row_stop
            zone = row * _SIDE + (place.left + x) * _SIDE // grid.column_stop
            totals[zone] += 1
            for channel in range(light.shape[0]):
                value = light[channel, y, x]
                if abs(value) < _LARGEST:
                    totals[(channel + 1) * _SIDE * _SIDE + zone] += int(value * _ONE)


def _zones(totals: NDArray[Any]) -> NDArray[np.float64]:
    counts, *sums = totals.reshape(-1, _SIDE * _SIDE)
    return np.asarray(np.array(sums) / _ONE / np.maximum(counts, 1))


def _measured(totals: NDArray[Any], previous: None) -> Statistic:
    return {"zones": _zones(totals).tolist()}


def _change(before: NDArray[Any], now: NDArray[Any]) -> NDArray[np.float64] | None:
    """In stops, for each channel. None after a cut."""
    if before.shape != now.shape:
        return None
    usable = (np.minimum(before, now) > _DARK) & (np.maximum(before, now) < _BRIGHT)
    change = np.zeros(len(now))
    for channel in np.flatnonzero(usable.any(axis=1)):
        stops = np.log2(now[channel, usable[channel]] / before[channel, usable[channel]])
        change[channel] = np.median(stops)
        if np.median(np.abs(stops - change[channel])) > _CUT_STOPS:
            return None
    return change


def _followed(zones: NDArray[Any], last: Statistic | None, frames: float) -> Statistic:
    """The filter after one more frame. Its `correction` is in stops, for each channel."""
    if last is None or (change := _change(np.array(last["zones"]), zones)) is None:
        nothing = [0.0] * len(zones)
        start = dict.fromkeys(("correction", "slope", "change", "swing"), nothing)
        return start | {"zones": zones.tolist(), "count": 1}
    memory, count = frames / (frames + 1), last["count"] + 1
    surprise = change - last["slope"] - last["correction"]
    swing = np.maximum(np.abs(change - last["change"]), np.multiply(last["swing"], memory))
    # At first the level is the mean of the frames so far; then the filter is critically damped.
    correction = -surprise * min(memory**2, 1 - 1 / count)
    return {
        "correction": np.clip(correction, -_SWING_ROOM * swing, _SWING_ROOM * swing).tolist(),
        "slope": (last["slope"] + surprise * (1 - memory) ** 2).tolist(),
        "change": change.tolist(),
        "swing": swing.tolist(),
        "zones": zones.tolist(),
        "count": count,
    }


def _gains(out: Planes, now: Statistic, last: Statistic, frames: float) -> None:
    out[:, 0, 0] = np.exp2(_followed(np.array(now["zones"]), last, frames)["correction"])


@wide_kernel
def _steady(out: Planes, light: Planes, gains: Planes) -> None:
    """What was burnt out stays white, or it would flicker in place of the rest."""
    for channel in range(out.shape[0]):
        gain: float = gains[channel, 0, 0]
        restored = max(1 - gain, 0.0)
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(light, channel, y, x)
                burnt = clamp((value - _KNEE) * (1 / (1 - _KNEE)), 0.0, 1.0)
                store(out, channel, y, x, value * (burnt * restored + gain))


@stage
def deflicker(
    source: Format,
    *,
    frames: Annotated[
        float, Param("Changes of light that last fewer frames are flicker.", min=0, max=1000)
    ] = 15.0,
) -> Operand:
    """Take out a time-lapse's flicker of brightness and colour, and keep its slow fades."""
    if not frames:
        return source
    source.require(model=("rgb", "grey", "yuv"))
    light = as_light(source)
    format = format_of(light)
    size = (format.channels + 1) * _SIDE * _SIDE
    now = sampling((light,), _add_up_zones, size, _measured, streaming=False)
    # Only a delayed statistic is given its last value, so the filter's state is a second one.
    last = replace(
        now, finish=lambda totals, last: _followed(_zones(totals), last, frames), delay=True
    )
    gains = Whole(
        Format(1, 1, format.channels, "data"), _gains, inputs=(), args=(now, last, frames)
    )
    inputs = light, Input(gains, whole=True)
    return like(source, Tiled(format, _steady, inputs=inputs))
