"""Resample a picture along a smooth field of displacements, which is given on a coarse grid.

The grid also holds a gain, so that vignetting is undone in the same sweep.

Eight neighbours nearly always share one whole-pixel shift, so their sixteen taps are plain loads.
Where they do not, each shift that occurs is worked out for all eight and kept by its own lanes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import (
    LANES,
    Integers,
    Lanes,
    broadcast,
    floor,
    lane_numbers,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    to_integers,
)
from isp.contract.steps import Tiled
from isp.formats.format import Format

Field = NDArray[np.float32]
"""By channel, quantity, row and column. The quantities are DOWN, ACROSS and GAIN."""

DOWN, ACROSS, GAIN = range(3)  # how far below and to the right a pixel comes from, and its factor

Weights = tuple[Lanes, Lanes, Lanes, Lanes]

_STEEPEST = 1.0  # pixels of displacement a pixel; no lens comes near it
_UNDERSHOOT = 0.25


def grid(format: Format) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows and columns of the grid points, which reach just past the frame."""
    pitch = _pitch(format)
    return (
        np.arange(0, format.height + pitch, pitch),
        np.arange(0, format.width + pitch, pitch),
    )


def identity(format: Format, channels: int) -> Field:
    """A field that changes nothing, to be filled in."""
    field = np.zeros((channels, 3, *map(len, grid(format))), np.float32)
    field[:, GAIN] = 1
    return field


def _pitch(format: Format) -> int:
    """Whole vectors; even strong distortion is then off by only hundredths of a pixel."""
    return LANES * max(1, max(format.width, format.height) // 1500)


def is_usable(format: Format, field: Field) -> bool:
    """Whether the field is one that a lens could cause."""
    moves = field[:, :GAIN]
    steepest = max(np.abs(np.diff(moves, axis=axis)).max() for axis in (2, 3)) / _pitch(format)
    return bool(steepest < _STEEPEST and np.abs(moves).max() < max(format.width, format.height))


def displace(source: Format, field: Field) -> Tiled:
    """A step that resamples with the Catmull-Rom cubic. One channel of field serves them all."""
    pitch, moves = _pitch(source), field[:, :GAIN]
    bounds = (np.floor(each).astype(np.int32) for each in (moves.min(axis=0), moves.max(axis=0)))
    reach = _Reach(pitch, moves.shape[3], *(each.tobytes() for each in bounds))
    return Tiled(source, _resample, args=(field, pitch), region=reach, align=(1, LANES), effort=8)


@dataclass(frozen=True)
class _Reach:
    """The input that a tile needs. Equal fields compare equal, and so keep their plan."""

    pitch: int
    columns: int
    least: bytes  # whole pixels down and across at each grid point, over all the channels
    most: bytes

    def __call__(self, out: Region) -> Region:
        rows = slice(out.top // self.pitch, (out.top + out.height - 1) // self.pitch + 2)
        columns = slice(out.left // self.pitch, (out.left + out.width - 1) // self.pitch + 2)
        least, most = (
            np.frombuffer(each, np.int32).reshape(2, -1, self.columns)[:, rows, columns]
            for each in (self.least, self.most)
        )
        # The taps reach one pixel back and two on; one more each way allows for rounding.
        up, left = (least.min(axis=(1, 2)) - 2).tolist()
        down, right = (most.max(axis=(1, 2)) + 3).tolist()
        height, width = out.height + down - up, out.width + right - left
        return Region(out.top + up, out.left + left, height, width)


def _across_cell(
    field: Field, plane: int, quantity: int, row: int, column: int, down: Lanes
) -> tuple[Lanes, Lanes]:
    """A quantity at a cell's left edge, this far down it, and its change to the right edge."""
    top_left = broadcast(field, plane, quantity, row, column)
    top_right = broadcast(field, plane, quantity, row, column + 1)
    left = top_left + down * (broadcast(field, plane, quantity, row + 1, column) - top_left)
    right = top_right + down * (broadcast(field, plane, quantity, row + 1, column + 1) - top_right)
    return left, right - left


def _weights(t: Lanes) -> Weights:
    """Catmull-Rom, for the samples at -1, 0, 1 and 2."""
    rest = 1.0 - t
    outer = -0.5 * t * rest
    return outer * rest, rest - outer * (2.0 - 3.0 * t), t - outer * (3.0 * t - 1.0), outer * t


def _along_row(source: Planes, channel: int, y: int, x: int, weights: Weights) -> Lanes:
    return (
        weights[0] * load(source, channel, y, x - 1)
        + weights[1] * load(source, channel, y, x)
        + weights[2] * load(source, channel, y, x + 1)
        + weights[3] * load(source, channel, y, x + 2)
    )


def _cubic(source: Planes, channel: int, y: int, x: int, down: Weights, across: Weights) -> Lanes:
    value = (
        down[0] * _along_row(source, channel, y - 1, x, across)
        + down[1] * _along_row(source, channel, y, x, across)
        + down[2] * _along_row(source, channel, y + 1, x, across)
        + down[3] * _along_row(source, channel, y + 2, x, across)
    )
    # In linear light the negative lobes would draw a black line beside every highlight.
    darkest = minimum(
        minimum(load(source, channel, y, x), load(source, channel, y, x + 1)),
        minimum(load(source, channel, y + 1, x), load(source, channel, y + 1, x + 1)),
    )
    return maximum(value, darkest - _UNDERSHOOT * abs(darkest))


def _shifts(whole: Integers) -> range:
    """A displacement is linear along a vector, so its extremes are at the ends."""
    first, last = whole[0], whole[LANES - 1]
    return range(min(first, last), max(first, last) + 1)


def _sample(source: Planes, channel: int, y: int, x: int, dy: Lanes, dx: Lanes) -> Lanes:
    whole_y, whole_x = floor(dy), floor(dx)
    down, across = _weights(dy - whole_y), _weights(dx - whole_x)
    rows, columns = to_integers(whole_y), to_integers(whole_x)
    if rows[0] == rows[LANES - 1] and columns[0] == columns[LANES - 1]:
        return _cubic(source, channel, y + rows[0], x + columns[0], down, across)
    result = splat(0.0)
    for shift_y in _shifts(rows):
        for shift_x in _shifts(columns):
            value = _cubic(source, channel, y + shift_y, x + shift_x, down, across)
            result = select((whole_y == shift_y) & (whole_x == shift_x), value, result)
    return result


@kernel
def _resample(
    out: Planes, source: Planes, place: Region, source_place: Region, field: Field, pitch: int
) -> None:
    per_pixel, right = splat(1.0 / pitch), place.left + out.shape[2]
    for channel in range(out.shape[0]):
        plane = min(channel, field.shape[0] - 1)
        for y in range(place.top, place.top + out.shape[1]):
            row, down = y // pitch, splat(y % pitch) * per_pixel
            for column in range(place.left // pitch, (right - 1) // pitch + 1):
                dy, dy_change = _across_cell(field, plane, DOWN, row, column, down)
                dx, dx_change = _across_cell(field, plane, ACROSS, row, column, down)
                gain, gain_change = _across_cell(field, plane, GAIN, row, column, down)
                edge = column * pitch
                for x in range(max(edge, place.left), min(edge + pitch, right), LANES):
                    across = (lane_numbers() + (x - edge)) * per_pixel
                    value = _sample(
                        source,
                        channel,
                        y - source_place.top,
                        x - source_place.left,
                        dy + across * dy_change,
                        dx + across * dx_change,
                    )
                    value = value * (gain + across * gain_change)
                    store(out, channel, y - place.top, x - place.left, value)
