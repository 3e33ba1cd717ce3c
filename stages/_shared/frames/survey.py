"""Measure noise on each level of a pyramid, from a frame and what earlier frames say of it.

A cell's detail holds the noise and the scene; its difference from the earlier frames holds the
noise and whatever did not match. Both only add, so the smaller counts, and of the cells, the quiet.
Each level is measured apart, since demosaicing and compression leave noise that is not white.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import Lanes, maximum
from isp.contract.steps import Derived, Input, Measure, Operand, format_of
from isp.formats.metadata import Metadata
from isp.stages._shared.noise import NOISE_LEFT, Profile

LEVELS = 4
UNKNOWN = 1000.0  # as a share of a frame's noise: there are no earlier frames

Array = NDArray[Any]
_SIDE, _CELLS, _MOST_CHANNELS = 16, 640, 4
_UNIT, _LARGEST = 2.0**44, 2.0**16  # totals are integers
_PRESENT, _LEVEL, _OTHER_LEVEL, _SHARE, _ENERGIES = range(5)
_RECORD = _ENERGIES + 2 * LEVELS * _MOST_CHANNELS
_HIDDEN = "_survey"  # from `Pipeline.statistics`
_QUIET_RANK, _QUIET_SPREAD = 0.15, 1.4
_FREEDOM = np.array([192, 48, 12, 3])  # of a cell's energy on each level
_MEDIAN_OVER_MEAN = (1 - 2 / (9 * _FREEDOM)) ** 3
# The variance at a level x goes as (x + a) / (x + b). The first of each list is the usual one.
_OF_LIGHT = [(floor, 1e3) for floor in (0.01, 0.001, 0.003, 0.03, 0.1, 1e3)]
_OF_ENCODED = [(1.0, 1.0), (1.0, 0.4), (1.0, 0.1), (0.3, 1.0), (0.1, 1.0)]


class Noise(NamedTuple):
    """Of one level's details: each channel's variance, to be multiplied by `noise_shape`."""

    variances: tuple[float, float, float, float]
    shape: tuple[float, float]


class Survey(NamedTuple):
    levels: list[Noise]
    gain: float  # that makes the frame as bright as the earlier ones
    matched: float  # the share of the frame's detail that they have too


def noise_shape(noise: Noise, brightness: Lanes) -> Lanes:
    brightness = maximum(brightness, 0.0)
    return (brightness + noise.shape[0]) / (brightness + noise.shape[1])


def _whole_number(value: float) -> int:
    return int(value * _UNIT) if abs(value) < _LARGEST else 0


def _mean(planes: Planes, cell: int, side: int) -> int:
    total = np.float32(0)
    for y in range(side):
        for x in range(cell * side, (cell + 1) * side):
            total += planes[0, y, x]
    return _whole_number(total / side**2)


def _note_energies(record: Array, own: Planes, other: Planes, cell: int, level: int) -> None:
    side = _SIDE >> level
    for channel in range(own.shape[0]):
        detail = difference = np.float32(0)
        if channel >= other.shape[0]:  # nothing is known of it
            difference = np.float32(_LARGEST / 2)
        its = min(channel, other.shape[0] - 1)
        for y in range(side):
            for x in range(cell * side, (cell + 1) * side):
                detail += own[channel, y, x] ** 2
                difference += (own[channel, y, x] - other[its, y, x]) ** 2
        place = _ENERGIES + 2 * (level * _MOST_CHANNELS + channel)
        record[place] = _whole_number(detail / side**2)
        record[place + 1] = _whole_number(difference / side**2)


@kernel
def _note_cells(
    totals: Array,
    own_0: Planes,
    other_0: Planes,
    own_1: Planes,
    other_1: Planes,
    own_2: Planes,
    other_2: Planes,
    own_3: Planes,
    other_3: Planes,
    brightness: Planes,
    other_brightness: Planes,
    share: Planes,
    place: Region,
    step: int,
    columns: int,
) -> None:
    """A tile is one row of cells, of which each `step`-th is taken."""
    own, other = (own_0, own_1, own_2, own_3), (other_0, other_1, other_2, other_3)
    for cell in range(place.width // _SIDE if place.height == _SIDE else 0):
        column = place.left // _SIDE + cell
        if column % step:
            continue
        start = (place.top // (_SIDE * step) * columns + column // step) * _RECORD
        record = totals[start : start + _RECORD]
        record[_PRESENT], record[_SHARE] = 1, _mean(share, cell, _SIDE // 2)
        record[_LEVEL], record[_OTHER_LEVEL] = (
            _mean(brightness, cell, 1),
            _mean(other_brightness, cell, 1),
        )
        for level in range(LEVELS):
            _note_energies(record, own[level], other[level], cell, level)


def _quiet(energies: Array, brightness: Array, is_light: bool) -> tuple[tuple[float, float], Array]:
    """The shape of noise that explains the most cells, and which cells those are."""
    shapes = np.array(_OF_LIGHT if is_light else _OF_ENCODED)
    ratios = energies * (brightness + shapes[:, 1:]) / (brightness + shapes[:, :1])
    low = np.partition(ratios, rank := int(_QUIET_RANK * len(energies)))[:, rank, None]
    quiet = ratios <= _QUIET_SPREAD * low
    explained = (quiet & (ratios >= low / _QUIET_SPREAD)).sum(axis=1).astype(float)
    explained[0] *= 1.1
    best = int(explained.argmax())
    return (float(shapes[best, 0]), float(shapes[best, 1])), quiet[best]


def _bounded(variances: Array, alone: bool) -> Array:
    """Coarse levels hold mostly scene. Noise never grows toward them, and most often falls."""
    luma_falls, chroma_falls = (
        ((0.16, 0.22, 0.24), (2.0, 0.6, 0.35)) if alone else ((1,) * 3, (2, 1, 1))
    )
    has_fine_chroma = variances[0, 1:].any()
    variances[0, 1:] = np.minimum(variances[0, 1:], 2 * variances[0, 0])
    for level in range(1, LEVELS):
        most = variances[level - 1] * chroma_falls[level - 1]
        if level == 1 and not has_fine_chroma:
            most[:] = 2 * variances[0, 0]
        most[0] = variances[level - 1, 0] * luma_falls[level - 1]
        variances[level] = np.minimum(variances[level], most)
    return variances


def _survey(totals: Array, is_light: bool, white: float) -> Survey:
    records = totals.reshape(-1, _RECORD)
    records = records[(records[:, _PRESENT] > 0) & (records[:, _ENERGIES] > 0)] / _UNIT
    # Where values were clipped, so was their noise.
    usable = records[:, _LEVEL] < white
    if not is_light:
        usable &= records[:, _LEVEL] > 0.03
    records = records[usable] if usable.sum() > len(records) // 10 else records
    if not len(records):
        return Survey([Noise((0.0,) * 4, (1.0, 1.0))] * LEVELS, 1.0, 1.0)
    brightness, share = np.maximum(records[:, _LEVEL], 0), records[:, _SHARE, None, None]
    details, differences = (
        records[:, _ENERGIES:].reshape(-1, LEVELS, _MOST_CHANNELS, 2).transpose(3, 0, 1, 2)
    )
    known = share < UNKNOWN / 100
    alone = bool(known.mean() < 0.5)
    energies = np.where(known, np.minimum(details, differences / (1 + share)), details)
    shape, quiet = _quiet(energies[:, :2, 0].sum(axis=1), brightness, is_light)
    shapes = ((brightness + shape[0]) / (brightness + shape[1]))[:, None, None]
    variances = _median((energies / shapes)[quiet]) / _MEDIAN_OVER_MEAN[:, None]

    scene = details[:, 2:, 0].sum(axis=1) > 6 * (variances * shapes)[:, 2:, 0].sum(axis=1)
    matches = differences[:, 2:, 0].sum(axis=1) < 0.7 * details[:, 2:, 0].sum(axis=1)
    matched = float(matches[scene].mean()) if scene.sum() >= 8 and not alone else 1.0
    bright = brightness >= _median(brightness)
    gain = _median((records[bright, _OTHER_LEVEL] + 1e-6) / (brightness[bright] + 1e-6))
    levels = [
        Noise(tuple(each), shape) for each in _bounded(variances, alone or matched < 0.3).tolist()
    ]
    return Survey(levels, float(np.clip(gain, 0.25, 4)), matched)


def _median(values: Array) -> Any:
    """`np.median` is slow enough to show in a stream."""
    return np.partition(values, len(values) // 2, axis=0)[len(values) // 2]


def surveyed(
    details: Sequence[tuple[Operand, Operand]],
    smallest: tuple[Operand, Operand],
    share: Operand,
    is_light: bool,
    white: float = 0.9,
) -> Measure:
    """A `Survey`, from each level's details of a frame and of the earlier ones, aligned.

    `smallest` is the level after those. `share` has half the size of the first, and is the
    earlier frames' noise over this one's. Cells brighter than `white` may hold clipped values.
    """
    cells = format_of(smallest[0])
    step = max(1, round((cells.height * cells.width / _CELLS) ** 0.5))
    rows, columns = -(-cells.height // step), -(-cells.width // step)
    levels = [*details, smallest]
    reads = [(each, level) for level, both in enumerate(levels) for each in both] + [(share, 1)]
    return Measure(
        _note_cells,
        rows * columns * _RECORD,
        lambda totals, previous: {_HIDDEN: _survey(totals, is_light, white)},
        inputs=tuple(Input(each, scale=(Fraction(1, 2**level),) * 2) for each, level in reads),
        args=(step, columns),
        align=(_SIDE, _SIDE),
        rows=max(format_of(details[0][0]).height // step, 1),
    )


def from_survey(survey: Measure, function: Callable[[Survey], Any]) -> Derived:
    return survey.then(lambda value: function(value[_HIDDEN]))


def noise_on(level: int, survey: Measure, strength: float = 1.0) -> Derived:
    """A level's `Noise`, as an argument. `strength` is a factor on its deviation."""

    def scaled(found: Survey) -> Noise:
        variances, shape = found.levels[level]
        first, second, third, fourth = (each * strength**2 for each in variances)
        return Noise((first, second, third, fourth), shape)

    return from_survey(survey, scaled)


def noise_left(metadata: Metadata, share: float) -> dict[str, Any]:
    """Changes that tell later stages how much of the noise's variance is still there."""

    def scaled(profile: Profile) -> Profile:
        return tuple((slope * share, offset * share) for slope, offset in profile)

    if metadata.noise_profile:
        return {"noise_profile": scaled(metadata.noise_profile)}
    if isinstance(measured := metadata.extra.get(NOISE_LEFT), Derived):
        return {
            "extra": {NOISE_LEFT: measured.measure.then(lambda m: scaled(measured.function(m)))}
        }
    return {}
