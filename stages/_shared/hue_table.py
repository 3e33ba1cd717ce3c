"""Apply a camera profile's table of hue, saturation and value, as the DNG specification has it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.color.transfer import TRANSFERS
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import (
    LANES,
    Lanes,
    floor,
    gather,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    to_bits,
    to_floats,
    to_integers,
)
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.metadata import HueTable
from isp.stages._shared.math import clamp, power

_Three = tuple[Lanes, Lanes, Lanes]

_TINY = 1e-12
_GAMMA, _OFFSET, _SLOPE, _THRESHOLD = TRANSFERS["srgb"]
_BITS = (11, 11, 10)


class Packed(NamedTuple):
    """Gathers take most of the time, so the three numbers of an entry share one word."""

    words: NDArray[np.float32]  # by value, hue and saturation. The first hue comes again at the end
    least: tuple[float, ...]  # what each number is at 0, with hue in sixths of the circle
    steps: tuple[float, ...]
    values: float
    hues: float
    saturations: float
    encoded: bool


@lru_cache(maxsize=8)
def _packed(table: HueTable) -> Packed:
    entries = np.concatenate([table.entries, table.entries[:, :1]], axis=1).reshape(-1, 3)
    changes = entries / (60, 1, 1) - (0, 1, 1)
    # Each number counts from no change, so that grey stays exactly as it is.
    lowest, highest = np.minimum(changes.min(axis=0), 0), np.maximum(changes.max(axis=0), 0)
    steps = np.maximum(highest - lowest, 1e-6) / (2 ** np.array(_BITS) - 2)
    first = np.rint(lowest / steps)
    codes = (np.rint(changes / steps) - first).astype(np.uint32)
    words = codes[:, 0] | codes[:, 1] << 11 | codes[:, 2] << 22
    least = tuple((first * steps + (0, 1, 1)).tolist())
    values, hues, saturations = map(float, table.shape)
    return Packed(
        words.view(np.float32),
        least,
        tuple(steps.tolist()),
        values,
        hues,
        saturations,
        table.encoded,
    )


def _cell(place: Lanes, last: float) -> tuple[Lanes, Lanes]:
    """The entry below a place, and how far the place lies toward the next."""
    place = clamp(place, 0.0, last)
    below = minimum(floor(place), last - 1)
    return below, place - below


def _entry(table: Packed, index: Lanes) -> _Three:
    word = to_bits(gather(table.words, to_integers(index)))
    return to_floats(word & 2047), to_floats((word >> 11) & 2047), to_floats((word >> 22) & 1023)


def _between(first: _Three, second: _Three, share: Lanes) -> _Three:
    return (
        first[0] + (second[0] - first[0]) * share,
        first[1] + (second[1] - first[1]) * share,
        first[2] + (second[2] - first[2]) * share,
    )


def _in_layer(table: Packed, index: Lanes, by_hue: Lanes, by_saturation: Lanes) -> _Three:
    """Bilinear, among the entries of one value."""
    onward = index + table.saturations
    return _between(
        _between(_entry(table, index), _entry(table, index + 1.0), by_saturation),
        _between(_entry(table, onward), _entry(table, onward + 1.0), by_saturation),
        by_hue,
    )


def _wrapped(sixths: Lanes) -> Lanes:
    return sixths - floor(sixths * (1 / 6)) * 6.0


@in_place
@wide_kernel
def _map_hues(out: Planes, source: Planes, table: Packed) -> None:
    layer = (table.hues + 1) * table.saturations
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red, green, blue = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            high = maximum(maximum(red, green), blue)
            gap = high - minimum(minimum(red, green), blue)
            turn = select(red == high, green - blue, select(green == high, blue - red, red - green))
            start = select(red == high, splat(0), select(green == high, splat(2), splat(4)))
            hue = _wrapped(start + turn / maximum(gap, _TINY))
            saturation, value = gap / maximum(high, _TINY), high
            if table.encoded:
                curved = power(high, 1 / _GAMMA) * (1 + _OFFSET) - _OFFSET
                value = select(high > _THRESHOLD, curved, high * _SLOPE)

            hue_cell, by_hue = _cell(hue * (table.hues / 6), table.hues)
            index, by_saturation = _cell(
                saturation * (table.saturations - 1), table.saturations - 1
            )
            index += hue_cell * table.saturations
            if table.values > 1:
                value_cell, by_value = _cell(value * (table.values - 1), table.values - 1)
                index += value_cell * layer
                lower = _in_layer(table, index, by_hue, by_saturation)
                upper = _in_layer(table, index + layer, by_hue, by_saturation)
                codes = _between(lower, upper, by_value)
            else:
                codes = _in_layer(table, index, by_hue, by_saturation)

            hue += codes[0] * table.steps[0] + table.least[0]
            # No colour is pushed out of the gamut, and none that lies outside is clipped.
            vivid = saturation * (codes[1] * table.steps[1] + table.least[1])
            saturation = minimum(vivid, maximum(saturation, 1.0))
            value *= codes[2] * table.steps[2] + table.least[2]
            if table.encoded:
                straight = value * (1 / _SLOPE)
                curved = power((value + _OFFSET) * (1 / (1 + _OFFSET)), _GAMMA)
                value = select(straight > _THRESHOLD, curved, straight)
            color = red, green, blue
            for channel in range(3):
                phase = _wrapped(hue + (5.0 - 2 * channel))
                absence = clamp(minimum(phase, 4.0 - phase), 0.0, 1.0)
                mapped = value - value * saturation * absence
                store(out, channel, y, x, select(high > _TINY, mapped, color[channel]))


def hue_mapped(source: Operand, table: HueTable) -> Tiled:
    """Linear ProPhoto RGB through a table. Light above white takes the entries for white."""
    return Tiled(format_of(source), _map_hues, inputs=(source,), args=(_packed(table),))
