"""Apply a camera profile's table of hue, saturation and value, as the DNG specification has it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.color.transfer import POWER_CURVES
from isp.compiler.kernels import Planes, in_place, kernel, wide_kernel
from isp.compiler.vector import (
    LANES,
    Lanes,
    floor,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    to_bits,
    to_floats,
    to_integers,
    transpose,
)
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.metadata import HueTable
from isp.stages._shared.math import clamp, power

_Three = tuple[Lanes, Lanes, Lanes]

_TINY = 1e-12
_GAMMA, _OFFSET, _SLOPE, _THRESHOLD = POWER_CURVES["srgb"]
_BITS = (11, 11, 10)


class Packed(NamedTuple):
    """An entry's three numbers share one word, and a cell's eight corners lie side by side.

    So a pixel takes one load, where it would take 24 gathers.
    """

    corners: NDArray[np.float32]  # by cell: value, hue, saturation. Within one, in that order too
    least: tuple[float, ...]  # what each number is at 0, with hue in sixths of the circle
    steps: tuple[float, ...]
    values: float
    hues: float
    saturations: float
    encoded: bool


@lru_cache(maxsize=8)
def _packed(table: HueTable) -> Packed:
    changes = table.entries.reshape(-1, 3) / (60, 1, 1) - (0, 1, 1)
    # Each number counts from no change, so that grey stays exactly as it is.
    lowest, highest = np.minimum(changes.min(axis=0), 0), np.maximum(changes.max(axis=0), 0)
    steps = np.maximum(highest - lowest, 1e-6) / (2 ** np.array(_BITS) - 2)
    first = np.rint(lowest / steps)
    codes = (np.rint(changes / steps) - first).astype(np.uint32)
    words = codes[:, 0] | codes[:, 1] << 11 | codes[:, 2] << 22
    # Hue goes round. A table of one value still gets cells, whose two layers are alike.
    around = np.pad(words.reshape(table.shape), ((0, 1), (0, 1), (0, 0)), mode="wrap")
    cells = np.lib.stride_tricks.sliding_window_view(around, (2, 2, 2))
    least = tuple((first * steps + (0, 1, 1)).tolist())
    values, hues, saturations = map(float, table.shape)
    corners = np.ascontiguousarray(cells).reshape(-1, 8).view(np.float32)
    return Packed(corners, least, tuple(steps.tolist()), values, hues, saturations, table.encoded)


def _cell(place: Lanes, last: float) -> tuple[Lanes, Lanes]:
    """The entry below a place, and how far the place lies toward the next."""
    place = clamp(place, 0.0, last)
    below = minimum(floor(place), last - 1)
    return below, place - below


def _corners(table: Packed, cell: Lanes) -> tuple[Lanes, ...]:
    at, rows = to_integers(cell), table.corners
    first = load(rows, at[0], 0), load(rows, at[1], 0), load(rows, at[2], 0), load(rows, at[3], 0)
    last = load(rows, at[4], 0), load(rows, at[5], 0), load(rows, at[6], 0), load(rows, at[7], 0)
    return transpose(first + last)


def _entry(corner: Lanes) -> _Three:
    word = to_bits(corner)
    return to_floats(word & 2047), to_floats((word >> 11) & 2047), to_floats((word >> 22) & 1023)


def _between(first: _Three, second: _Three, share: Lanes) -> _Three:
    return (
        first[0] + (second[0] - first[0]) * share,
        first[1] + (second[1] - first[1]) * share,
        first[2] + (second[2] - first[2]) * share,
    )


def _in_layer(corners: tuple[Lanes, ...], by_hue: Lanes, by_saturation: Lanes) -> _Three:
    """Bilinear, among four corners of one value."""
    return _between(
        _between(_entry(corners[0]), _entry(corners[1]), by_saturation),
        _between(_entry(corners[2]), _entry(corners[3]), by_saturation),
        by_hue,
    )


def _wrapped(sixths: Lanes) -> Lanes:
    return sixths - floor(sixths * (1 / 6)) * 6.0


@in_place
@wide_kernel
def _to_hue_chroma_value(out: Planes, source: Planes) -> None:
    """Hue is in sixths of the circle. Unlike saturation, chroma holds for values below black."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red, green, blue = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            value = maximum(maximum(red, green), blue)
            chroma = value - minimum(minimum(red, green), blue)
            turn = select(
                red == value, green - blue, select(green == value, blue - red, red - green)
            )
            start = select(red == value, splat(0), select(green == value, splat(2), splat(4)))
            store(out, 0, y, x, _wrapped(start + turn / maximum(chroma, _TINY)))
            store(out, 1, y, x, chroma)
            store(out, 2, y, x, value)


@in_place
@kernel
def _look_up(out: Planes, source: Planes, table: Packed) -> None:
    last = table.saturations - 1
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            hue, chroma, value = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            level = light = maximum(value, _TINY)
            if table.encoded:
                curved = power(light, 1 / _GAMMA) * (1 + _OFFSET) - _OFFSET
                level = select(light > _THRESHOLD, curved, light * _SLOPE)
            saturation_cell, by_saturation = _cell(chroma / light * last, last)
            hue_cell, by_hue = _cell(hue * (table.hues / 6), table.hues)
            value_cell, by_value = _cell(level * (table.values - 1), max(table.values - 1, 1))
            corners = _corners(table, (value_cell * table.hues + hue_cell) * last + saturation_cell)
            codes = _in_layer(corners[:4], by_hue, by_saturation)
            if table.values > 1:
                codes = _between(codes, _in_layer(corners[4:], by_hue, by_saturation), by_value)

            gain = codes[2] * table.steps[2] + table.least[2]
            if table.encoded:
                straight = level * gain * (1 / _SLOPE)
                curved = power((level * gain + _OFFSET) * (1 / (1 + _OFFSET)), _GAMMA)
                gain = select(straight > _THRESHOLD, curved, straight) / light
            # No colour is pushed out of the gamut, and none that lies outside is clipped.
            vivid = chroma * (codes[1] * table.steps[1] + table.least[1])
            store(out, 0, y, x, hue + codes[0] * table.steps[0] + table.least[0])
            store(out, 1, y, x, minimum(vivid, maximum(chroma, value)) * gain)
            store(out, 2, y, x, value * gain)


@in_place
@wide_kernel
def _to_rgb(out: Planes, source: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            hue, chroma, value = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            for channel in range(3):
                phase = _wrapped(hue + (5.0 - 2 * channel))
                absence = clamp(minimum(phase, 4.0 - phase), 0.0, 1.0)
                store(out, channel, y, x, value - chroma * absence)


def hue_mapped(source: Operand, table: HueTable) -> Tiled:
    """RGB through a table. Light above white takes the entries for white."""
    format = format_of(source)
    planes = Tiled(format.data(3), _to_hue_chroma_value, inputs=(source,))
    planes = Tiled(format.data(3), _look_up, inputs=(planes,), args=(_packed(table),))
    return Tiled(format, _to_rgb, inputs=(planes,))
