"""Fit a camera profile to the mode that its sensor is in: binned, cut, flipped, at any depth."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from isp.formats.cfa import Pattern
from isp.formats.format import Format
from isp.formats.metadata import as_rows
from isp.profiles.camera_profile import CameraProfile, Grids, layout_of

Array = NDArray[Any]

_MOST_POINTS = 129


@dataclass(frozen=True)
class Mode:
    """What a user says of the sensor. What is None is worked out from the frame."""

    region: tuple[int, int, int, int] | None = None  # left, top, width and height, in its pixels
    mirror: bool | None = None
    flip: bool | None = None


class _Axis(NamedTuple):
    """How the sensor's rows, or its columns, become the frame's."""

    start: int
    length: int
    binning: int
    backward: bool
    period: int  # binning joins samples that lie this far apart

    def on_frame(self, places: Array) -> Array:
        """Negative for places before the region."""
        along = self.start + self.length - 1 - places if self.backward else places - self.start
        return np.asarray(along // (self.binning * self.period) * self.period + along % self.period)

    def some_places(self, period: int) -> Array:
        return self.start + np.arange(min(self.length, 2 * self.binning * period))


def fitted(profile: CameraProfile, format: Format, white: float, mode: Mode) -> CameraProfile:
    """The profile as if it had been measured on these frames. A `ValueError` says why not."""
    rows, columns = _axes(profile, format, mode)
    changes: dict[str, Any] = {"pattern": layout_of(format), "white": white}
    changes["size"] = format.width, format.height
    if profile.black:
        levels = _black(np.array(profile.black), format, rows, columns)
        changes["black"] = as_rows(levels * 2.0 ** round(math.log2(white / profile.white)))
    for name in ("hot_pixels", "dead_pixels"):
        x, y = np.array(getattr(profile, name), int).reshape(-1, 2).T
        places = np.column_stack([columns.on_frame(x), rows.on_frame(y)])
        inside = ((places >= 0) & (places < changes["size"])).all(axis=1)
        changes[name] = tuple(map(tuple, places[inside].tolist()))
    # A flip may change which of four colours comes first.
    order: list[int] | slice = slice(None)
    if format.cfa and not format.cfa.needs_separating:
        order = list(map(Pattern.parse(profile.pattern).colors.index, format.cfa.colors))

    def of_a_light(light: Any) -> dict[str, Any]:
        return {
            "gains": light.gains and as_rows(np.array(light.gains)[order])[0],
            "matrix": light.matrix and as_rows(np.array(light.matrix)[:, order]),
            "shading": light.shading
            and _shading(np.array(light.shading)[order], profile, rows, columns),
        }

    if profile.noise:
        noise = np.array(profile.noise) / (rows.binning * columns.binning)
        changes["noise"] = as_rows(noise[order])
    lights = (msgspec.structs.replace(light, **of_a_light(light)) for light in profile.lights)
    return profile.replace(**changes, **of_a_light(profile), lights=tuple(lights))


def _axes(profile: CameraProfile, format: Format, mode: Mode) -> tuple[_Axis, _Axis]:
    """The first way of reading the sensor that gives the frame's size and pattern."""
    left, top, width, height = _region(profile, format, mode)
    down, across = height // format.height, width // format.width
    wrong = f"is for the pattern {profile.pattern}, but the frame is {layout_of(format)}"
    pattern = None if profile.pattern in ("grey", "rgb") else Pattern.parse(profile.pattern)
    if not (pattern and format.cfa) and profile.pattern != layout_of(format):
        raise ValueError(wrong)
    for flip, mirror, period in itertools.product(
        (False, True) if mode.flip is None else (mode.flip,),
        (False, True) if mode.mirror is None else (mode.mirror,),
        (format.period, (1, 1)),  # like sites of neighbouring periods, or quad Bayer's blocks
    ):
        rows = _Axis(top, height, down, flip, period[0])
        columns = _Axis(left, width, across, mirror, period[1])
        if not (pattern and format.cfa) or _gives(pattern, format.cfa, rows, columns):
            return rows, columns
    raise ValueError(wrong)


def _region(profile: CameraProfile, format: Format, mode: Mode) -> tuple[int, int, int, int]:
    left, top, width, height = mode.region or (0, 0, *profile.size)
    if left + width > profile.size[0] or top + height > profile.size[1]:
        raise ValueError(f"has {profile.size[0]}x{profile.size[1]} pixels, too few for the region")
    down, across = height // format.height, width // format.width
    # Binning leaves out what does not fill a last period.
    is_whole = (
        height - down * format.height <= (down - 1) * format.period[0]
        and width - across * format.width <= (across - 1) * format.period[1]
    )
    if is_whole and (mode.region or down == across):
        return left, top, across * format.width, down * format.height
    if not (mode.region or profile.is_by_position):
        return 0, 0, format.width, format.height
    raise ValueError(
        f"is for {width}x{height} pixels, but the frame has {format.width}x{format.height}, which "
        "is no binning of them; give the part that is read as `region: [left, top, width, height]`"
    )


def _sites(rows: _Axis, columns: _Axis, ours: Any, theirs: Any) -> tuple[Any, Any]:
    """Some of the sensor's pixels, as indices into a period of its own and of the frame's."""
    y, x = np.meshgrid(rows.some_places(ours[0]), columns.some_places(ours[1]), indexing="ij")
    on_frame = rows.on_frame(y) % theirs[0], columns.on_frame(x) % theirs[1]
    return (y % ours[0], x % ours[1]), on_frame


def _gives(pattern: Pattern, wanted: Pattern, rows: _Axis, columns: _Axis) -> bool:
    ours, theirs = _sites(rows, columns, pattern.period, wanted.period)
    letters = [np.array([list(row) for row in each.rows]) for each in (pattern, wanted)]
    return bool((letters[0][ours] == letters[1][theirs]).all())


def _black(levels: Array, format: Format, rows: _Axis, columns: _Axis) -> Array:
    if format.cfa is None:
        return levels
    ours, theirs = _sites(rows, columns, levels.shape, format.cfa.period)
    totals, counts = np.zeros((2, *format.cfa.period))
    np.add.at(totals, theirs, levels[ours])
    np.add.at(counts, theirs, 1)
    return np.where(counts, totals / np.maximum(counts, 1), levels.mean())


def _shading(grids: Array, profile: CameraProfile, rows: _Axis, columns: _Axis) -> Grids:
    for number, axis, whole in ((1, rows, profile.size[1]), (2, columns, profile.size[0])):
        if axis.length != whole:
            count = grids.shape[number]
            known = np.linspace(0, whole - 1, count)
            ends = axis.start, axis.start + axis.length - 1
            wanted = np.linspace(*ends, min(2 * count - 1, _MOST_POINTS))
            weights = np.array([np.interp(wanted, known, only) for only in np.eye(count)])
            grids = np.moveaxis(np.tensordot(grids, weights, (number, 0)), 2, number)
        if axis.backward:
            grids = np.flip(grids, number)
    return tuple(map(as_rows, grids))
