"""The one engine behind every separable filter: weighted sums down columns and across rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import LANES, WIDE, load, load_wide, local_array, store, transpose
from isp.contract.steps import Operand, Tiled, Whole, format_of
from isp.stages._shared.resampling.taps import Axes, Filter, Taps, taps_for
from isp.stages._shared.resampling.twofold import across_twofold, find_run

_Values = NDArray[np.float32]

_SUMS = 4  # independent sums, which hide the delay of each multiply-add
_CHUNK = 256  # output columns whose source is turned at a time, so that it stays in cache
_STEEP = 256  # with more source pixels than this for each one, even a small tile reads too much


def _sum_rows(out: Planes, source: Planes, top: int, source_top: int, taps: Taps) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            first, weights = taps.first[top + y] - source_top, taps.weights[top + y]
            for x in range(0, out.shape[2], _SUMS * WIDE):
                a = load_wide(source, channel, first, x) * weights[0]
                b = load_wide(source, channel, first, x + WIDE) * weights[0]
                c = load_wide(source, channel, first, x + 2 * WIDE) * weights[0]
                d = load_wide(source, channel, first, x + 3 * WIDE) * weights[0]
                for tap in range(1, len(weights)):
                    a += load_wide(source, channel, first + tap, x) * weights[tap]
                    b += load_wide(source, channel, first + tap, x + WIDE) * weights[tap]
                    c += load_wide(source, channel, first + tap, x + 2 * WIDE) * weights[tap]
                    d += load_wide(source, channel, first + tap, x + 3 * WIDE) * weights[tap]
                store(out, channel, y, x, a)
                store(out, channel, y, x + WIDE, b)
                store(out, channel, y, x + 2 * WIDE, c)
                store(out, channel, y, x + 3 * WIDE, d)


@kernel
def _down(out: Planes, source: Planes, place: Region, source_place: Region, taps: Taps) -> None:
    _sum_rows(out, source, place.top, source_place.top, taps)


@kernel
def _down_whole_frame(out: Planes, source: Planes, taps: Taps) -> None:
    _sum_rows(out, source, 0, 0, taps)


def _turn_in(columns: _Values, source: Planes, channel: int, y: int, left: int, count: int) -> None:
    """Lay `count` columns of sixteen rows end to end. Rows past the tile's last repeat it."""
    last = source.shape[1] - 1
    for half in range(0, WIDE, LANES):
        top = y + half
        for x in range(0, count, LANES):
            block = (
                load(source, channel, min(top, last), left + x),
                load(source, channel, min(top + 1, last), left + x),
                load(source, channel, min(top + 2, last), left + x),
                load(source, channel, min(top + 3, last), left + x),
                load(source, channel, min(top + 4, last), left + x),
                load(source, channel, min(top + 5, last), left + x),
                load(source, channel, min(top + 6, last), left + x),
                load(source, channel, min(top + 7, last), left + x),
            )
            turned = transpose(block)
            for column in range(LANES):
                store(columns, (x + column) * WIDE + half, turned[column])


def _sum_columns(sums: _Values, columns: _Values, origin: int, left: int, taps: Taps) -> None:
    """The output's columns from `left` on, where `columns` starts at the source's `origin`."""
    for x in range(0, len(sums), _SUMS):
        first, weights = taps.first[left + x :], taps.weights[left + x :]
        a = load_wide(columns, (first[0] - origin) * WIDE) * weights[0, 0]
        b = load_wide(columns, (first[1] - origin) * WIDE) * weights[1, 0]
        c = load_wide(columns, (first[2] - origin) * WIDE) * weights[2, 0]
        d = load_wide(columns, (first[3] - origin) * WIDE) * weights[3, 0]
        for tap in range(1, weights.shape[1]):
            a += load_wide(columns, (first[0] - origin + tap) * WIDE) * weights[0, tap]
            b += load_wide(columns, (first[1] - origin + tap) * WIDE) * weights[1, tap]
            c += load_wide(columns, (first[2] - origin + tap) * WIDE) * weights[2, tap]
            d += load_wide(columns, (first[3] - origin + tap) * WIDE) * weights[3, tap]
        store(sums, x, 0, a)
        store(sums, x + 1, 0, b)
        store(sums, x + 2, 0, c)
        store(sums, x + 3, 0, d)


def _turn_out(out: Planes, channel: int, y: int, left: int, sums: _Values) -> None:
    last = out.shape[1] - 1
    for half in range(0, WIDE, LANES):
        for x in range(0, len(sums), LANES):
            block = (
                load(sums, x, half),
                load(sums, x + 1, half),
                load(sums, x + 2, half),
                load(sums, x + 3, half),
                load(sums, x + 4, half),
                load(sums, x + 5, half),
                load(sums, x + 6, half),
                load(sums, x + 7, half),
            )
            turned = transpose(block)
            for row in range(LANES):
                store(out, channel, min(y + half + row, last), left + x, turned[row])


@kernel
def _across(
    out: Planes, source: Planes, place: Region, source_place: Region, columns: _Values, taps: Taps
) -> None:
    """Sixteen rows at a time are turned on their side, so that each column is one vector."""
    room = local_array((_CHUNK, WIDE))
    for channel in range(out.shape[0]):
        for y in range(0, out.shape[1], WIDE):
            for x in range(0, out.shape[2], _CHUNK):
                left, count = place.left + x, min(_CHUNK, out.shape[2] - x)
                origin = taps.first[left]
                needed = taps.first[left + count - 1] + taps.weights.shape[1] - origin
                sums = room[: (count + LANES - 1) // LANES * LANES]
                _turn_in(columns, source, channel, y, origin - source_place.left, needed)
                _sum_columns(sums, columns, origin, left, taps)
                _turn_out(out, channel, y, x, sums)


@dataclass(frozen=True)
class Window:
    """The map from a tile to the source that its taps cover. Equal taps keep their plan."""

    vertical: bool
    first: bytes
    count: int

    def __call__(self, tile: Region) -> Region:
        first = np.frombuffer(self.first, np.int64)
        start, length = (tile.top, tile.height) if self.vertical else (tile.left, tile.width)
        low, high = (int(first[min(end, len(first) - 1)]) for end in (start, start + length - 1))
        if self.vertical:
            return Region(low, tile.left, high + self.count - low, tile.width)
        return Region(tile.top, low, tile.height, high + self.count - low)


def down(source: Operand, taps: Taps) -> Tiled:
    """Filter along columns, to as many rows as `taps` has."""
    format = format_of(source).replace(height=len(taps.first))
    window = Window(True, taps.first.tobytes(), taps.weights.shape[1])
    return Tiled(format, _down, inputs=(source,), region=window, args=(taps,))


def across(source: Operand, taps: Taps) -> Tiled:
    """Filter along rows, to as many columns as `taps` has."""
    format = format_of(source).replace(width=len(taps.first))
    window = Window(False, taps.first.tobytes(), taps.weights.shape[1])
    if run := find_run(taps, format_of(source).width):
        return Tiled(
            format, across_twofold, inputs=(source,), region=window, args=(taps, run), align=(1, 2)
        )
    first = np.pad(taps.first, (0, _CHUNK), mode="edge")
    padded = Taps(first, np.pad(taps.weights, ((0, LANES), (0, 0))))
    widest = int((first[_CHUNK:] - first[:-_CHUNK]).max()) + window.count + LANES
    return Tiled(
        format, _across, inputs=(source,), region=window, args=(padded,), workspace=widest * WIDE
    )


def filtered(source: Operand, rows: Taps | None, columns: Taps | None) -> Operand:
    """Both passes, with the dearer one, along rows, done where there are fewer rows."""
    if rows is None or columns is None:
        source = source if rows is None else down(source, rows)
        return source if columns is None else across(source, columns)
    format, height, width = format_of(source), len(rows.first), len(columns.first)
    ratios = format.height / height, format.width / width
    if ratios[0] * ratios[1] > _STEEP and min(ratios) > 4:
        # Narrow the frame in a pass of its own, and keep only that.
        narrow = across(source, columns)
        result = narrow.format.replace(height=height)
        return Whole(result, _down_whole_frame, inputs=(narrow,), args=(rows,))
    if height < format.height:
        return across(down(source, rows), columns)
    return down(across(source, columns), rows)


def resampled(source: Operand, axes: Axes, filter: Filter) -> Operand:
    """An axis that does not change is left alone, even by a filter that would blur it."""
    rows, columns = (None if axis.is_unchanged else taps_for(axis, filter) for axis in axes)
    return filtered(source, rows, columns)
