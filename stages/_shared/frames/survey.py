"""Measure noise on each level of a pyramid, from a frame and what earlier frames say of it.

A cell's detail holds the noise and the scene; its difference from the earlier frames holds the
noise and whatever did not match. Both only add, so the smaller counts, and of the cells, the quiet.
Each level is measured apart, since demosaicing and compression leave noise that is not white.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import FormatError
from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.contract.steps import Derived, Input, Measure, Operand, format_of
from isp.formats.format import Format, color_count
from isp.formats.metadata import Metadata
from isp.stages._shared.frames.noise_model import (
    BRIGHTNESS,
    ENERGIES,
    LEVELS,
    MOST_CHANNELS,
    OTHER_BRIGHTNESS,
    PRESENT,
    RECORD,
    SHARE,
    Noise,
    Survey,
    fitted,
)
from isp.stages._shared.frames.pyramid import all_details, pyramid
from isp.stages._shared.noise import NOISE_LEFT, Profile

Array = NDArray[Any]
_SIDE, _CELLS, _FEWEST_ROWS = 16, 640, 7
_UNIT, _LARGEST = 2.0**44, 2.0**16  # totals are integers
_HIDDEN = "_survey"  # from `Pipeline.statistics`


def check_colors(format: Format) -> None:
    if (count := color_count(format)) > MOST_CHANNELS:
        raise FormatError(f"takes up to {MOST_CHANNELS} colours, not {count}")


def _whole_number(value: Any) -> int:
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
        place = ENERGIES + 2 * (level * MOST_CHANNELS + channel)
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
    steps: tuple[int, int],
    columns: int,
) -> None:
    """A tile is one row of cells, and `steps` are those between the cells that are taken."""
    own, other = (own_0, own_1, own_2, own_3), (other_0, other_1, other_2, other_3)
    for cell in range(place.width // _SIDE if place.height == _SIDE else 0):
        column = place.left // _SIDE + cell
        if column % steps[1]:
            continue
        start = (place.top // (_SIDE * steps[0]) * columns + column // steps[1]) * RECORD
        record = totals[start : start + RECORD]
        record[PRESENT], record[SHARE] = 1, _mean(share, cell, _SIDE // 2)
        record[BRIGHTNESS], record[OTHER_BRIGHTNESS] = (
            _mean(brightness, cell, 1),
            _mean(other_brightness, cell, 1),
        )
        for level in range(LEVELS):
            _note_energies(record, own[level], other[level], cell, level)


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
    # Each row of cells costs its halos too, so wide frames give few rows, and all of each.
    row_step = max(1, cells.height // max(_CELLS // cells.width, _FEWEST_ROWS))
    rows = -(-cells.height // row_step)
    column_step = max(1, rows * cells.width // _CELLS)
    columns = -(-cells.width // column_step)
    levels = [*details, smallest]
    reads = [(each, level) for level, both in enumerate(levels) for each in both] + [(share, 1)]
    return Measure(
        _note_cells,
        rows * columns * RECORD,
        lambda totals, previous: {
            _HIDDEN: fitted(totals.reshape(-1, RECORD) / _UNIT, is_light, white)
        },
        inputs=tuple(Input(each, scale=(Fraction(1, 2**level),) * 2) for each, level in reads),
        args=((row_step, column_step), columns),
        align=(_SIDE, _SIDE),
        rows=max(format_of(details[0][0]).height // row_step, 1),
    )


def surveyed_pictures(
    own: Operand, other: Operand, share: Operand, is_light: bool, white: float
) -> Measure:
    """The same for two pictures, whose pyramids are made only where it looks."""
    ours, theirs = pyramid(own, LEVELS), pyramid(other, LEVELS)
    details = list(zip(all_details(ours), all_details(theirs), strict=True))
    return surveyed(details, (ours[-1], theirs[-1]), share, is_light, white)


def from_survey(survey: Measure, function: Callable[[Survey], Any]) -> Derived:
    return survey.then(lambda value: function(value[_HIDDEN]))


def noise_on(level: int, survey: Measure, strength: float = 1.0) -> Derived:
    """A level's `Noise`, as an argument. `strength` is a factor on its deviation."""

    def scaled(found: Survey) -> Noise:
        variances, shape = found.levels[level]
        return Noise(tuple(each * strength**2 for each in variances), shape)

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
