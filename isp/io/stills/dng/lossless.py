"""Lossless JPEG (ITU-T T.81, annex H), as DNGs hold it.

Libraries take longer over it than the whole of `develop` takes over the picture.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import kernel
from isp.compiler.vector import load_word
from isp.engine.calls import call_once

_FRAME, _TABLES, _SCAN, _RESTARTS = 0xC3, 0xC4, 0xDA, 0xDD
_LONGEST = 16  # bits of a code, and of a difference
_QUICK = 11  # codes up to this long are looked up at once
_SHORT = 19  # bits of a code with its difference, so that a word holds three
_LOWEST_BITS = np.uint64(0x0101010101010101)
_SYMBOLS = 256
_PADDING = 16  # bytes after the last sample, with the end's marker
_TABLE = _LONGEST + _SYMBOLS  # the count of codes of each length, and then their meanings

Bytes = NDArray[np.uint8]
Samples = NDArray[np.uint16]


class RareError(ValueError):
    """A sound JPEG, of a kind that is left to LibRaw."""


class DoubtfulError(ValueError):
    """Its samples do not end where it does."""


class Place(NamedTuple):
    """Where a tile's samples go, and how many of them lie inside the picture."""

    top: int
    left: int
    rows: int
    columns: int


class _Tile(NamedTuple):
    """What a JPEG's headers say."""

    height: int
    length: int  # samples in a row
    components: int
    predictor: int
    middle: int  # what the first sample is expected to be
    size: int  # bytes of its coded samples
    spare: int  # how many of those may be left over


def _unstuff(clean: Bytes, data: Bytes, place: int, end: int) -> int:
    """Drop the zero after each 0xFF, and count what is left. `data` goes on past `end`."""
    count = 0
    while place < end:
        word, taken = load_word(data, place), min(end - place, 8)
        for index in range(8):
            clean[np.uint64(count + index)] = word >> np.uint64(56 - 8 * index)
        if (~word - _LOWEST_BITS) & word & _LOWEST_BITS << np.uint64(7):  # some byte is 0xFF
            taken = 1
            while data[place + taken - 1] != 0xFF and place + taken < end:
                taken += 1
            place += data[place + taken] == 0
        place, count = place + taken, count + taken
    return count


def _entry(length: int, size: Any) -> Any:
    """The bits of a code and its difference together; higher up, a mask for the difference."""
    if size == _LONGEST:  # it has no bits, and this mask makes 2 ** 15 of any
        return length | 1 << 31
    return length + size | ((1 << size) - 1) << 16


def _fill(quick: NDArray[np.uint32], first: int, table: Bytes) -> None:
    """An entry for each way in which the stream may go on, or zero if it takes many bits."""
    length = symbol = last = entry = end = 0
    for place in range(1 << _QUICK):
        if place == end:
            while symbol == last and length < _QUICK:
                length, last = length + 1, last + table[length]
            entry = 0
            if symbol < last:
                entry = _entry(length, np.int64(table[_LONGEST + symbol]))
                symbol, end = symbol + 1, end + (1 << (_QUICK - length))
        quick[np.uint64(first + place)] = entry if entry & 63 <= _SHORT else 0


def _search(table: Bytes, ahead: Any) -> Any:
    """The entry of any code, from the next 16 bits."""
    first = symbol = 0
    for length in range(1, len(table) - _SYMBOLS + 1):
        rank, count = (ahead >> (_LONGEST - length)) - first, table[length - 1]
        if 0 <= rank < count:
            return _entry(length, np.int64(table[_LONGEST + symbol + rank]))
        first, symbol = 2 * (first + count), symbol + count
    raise ValueError


def _read_row(sums: Samples, clean: Bytes, bit: int, codes: Any, step: int, length: int) -> int:
    """Add each difference to the sum `step` before it, and give the next row's first bit."""
    quick, starts, tables, first_table = codes
    x, made = 0, sums[step:]
    while x < length:
        ahead, stop = load_word(clean, bit >> 3) << np.uint64(bit & 7), min(x + 3, length)
        while x < stop:
            start = starts[np.uint64(x)]
            entry: Any = np.int64(quick[start + (ahead >> np.uint64(64 - _QUICK))])
            if entry == 0:
                ahead, stop = load_word(clean, bit >> 3) << np.uint64(bit & 7), x
                table = tables[first_table + (start >> _QUICK)]
                entry = _search(table, np.int64(ahead >> np.uint64(64 - _LONGEST)))
            ahead = ahead << np.uint64(entry & 63) | ahead >> np.uint64(-entry & 63)
            ones = entry >> 16
            difference = np.int64(ahead) & ones
            difference -= ones * (2 * difference <= ones)  # a leading zero means less than nothing
            made[np.uint64(x)] = sums[np.uint64(x)] + difference
            x, bit = x + 1, bit + (entry & 63)
    return bit


def _predicted(left: Any, up: Any, corner: Any, predictor: int) -> Any:
    return (
        left,
        up,
        corner,
        left + up - corner,
        left + ((up - corner) >> 1),
        up + ((left - corner) >> 1),
        (left + up) >> 1,
    )[predictor - 1]


def _predict_again(
    out: Samples,
    row: int,
    step: int,
    length: int,
    predictor: int,
    sums: Samples,
) -> None:
    for x in range(step, length):
        here = row + x
        left, up = np.int64(out[np.uint64(here - step)]), np.int64(out[np.uint64(here - length)])
        expected = _predicted(left, up, np.int64(out[np.uint64(here - length - step)]), predictor)
        out[np.uint64(here)] = expected + sums[np.uint64(x + step)] - sums[np.uint64(x)]


def _place(picture: Samples, place: Any, out: Samples, width: int, curve: Samples) -> None:
    """A JPEG may have another shape than its tile, such as two colours at half the width."""
    top, left, rows, columns = place
    for y in range(rows):
        for x in range(columns):
            sample: Any = out[np.uint64(y * width + x)]
            if len(curve):
                sample = curve[sample if sample < len(curve) else len(curve) - 1]
            picture[np.uint64(top + y), np.uint64(left + x)] = sample


@kernel
def _decode(
    picture: Samples,
    width: int,
    curve: Samples,
    data: Bytes,
    tiles: NDArray[np.int64],
    places: NDArray[np.int64],
    tables: Bytes,
    out: Samples,
    clean: Bytes,
    quick: NDArray[np.uint32],
    starts: NDArray[np.uint32],
    sums: Samples,
) -> None:
    """From `out` on, it is room for one tile at a time; `clean` has some for a row past its end."""
    start = table = 0
    for tile in range(len(tiles)):
        height, length, step, predictor, middle, size, spare = tiles[tile]
        row, bit, end = 0, 0, _unstuff(clean, data, start, start + size)
        for component in range(step):
            _fill(quick, component << _QUICK, tables[table + component])
            sums[component] = middle
        for x in range(length):
            starts[x] = x % step << _QUICK
        for y in range(height):
            bit = _read_row(sums, clean, bit, (quick, starts, tables, table), step, length)
            if bit > 8 * end:
                raise ValueError
            for x in range(length):
                out[np.uint64(row + x)] = sums[np.uint64(step + x)]
            if y and predictor != 1:
                _predict_again(out, row, step, length, predictor, sums)
            for component in range(step):
                sums[component] = sums[step + component]
            row += length
        if bit < 8 * (end - spare):
            raise ValueError
        _place(picture, places[tile], out, width, curve)
        start, table = start + size, table + step


def _tables(segment: bytes) -> dict[int, bytes]:
    found = {}
    while segment:
        end = 1 + _LONGEST + sum(segment[1 : 1 + _LONGEST])
        sizes = segment[1 + _LONGEST : end]
        if end > min(len(segment), 1 + _TABLE) or max(sizes, default=0) > _LONGEST:
            raise ValueError("a Huffman table is damaged")
        found[segment[0]], segment = segment[1:end].ljust(_TABLE, b"\0"), segment[end:]
    return found


def _parsed(data: bytes, most: int) -> tuple[_Tile, bytes, memoryview]:
    """Its headers, each component's Huffman table, and its coded samples."""
    segments: dict[int, bytes] = {}
    tables: dict[int, bytes] = {}
    position = 2
    if not data.startswith(b"\xff\xd8\xff"):
        raise ValueError("a tile holds no JPEG")
    try:
        while _SCAN not in segments:
            marker, length = struct.unpack_from(">xBH", data, position)
            segments[marker] = data[position + 4 : position + 2 + length]
            tables |= _tables(segments[marker]) if marker == _TABLES else {}
            position += 2 + length
        frame, scan = segments[_FRAME], segments[_SCAN]
        bits, height, width, count = struct.unpack_from(">BHHB", frame)
        used = b"".join(tables[choice >> 4] for choice in scan[2:-3:2])
        predictor, _, shift = scan[-3:]
    except (struct.error, KeyError) as error:
        raise RareError("it is not a lossless JPEG") from error
    restarts = 0 < int.from_bytes(segments.get(_RESTARTS, b"")) < height * width
    is_plain = frame[7::3] == b"\x11" * count and not shift and not restarts
    if not (is_plain and 0 < len(used) == count * _TABLE and 0 < predictor < 8 and 1 < bits < 17):
        raise RareError("it is a rare kind of lossless JPEG")
    if height * width * count > most:
        raise RareError("a JPEG is larger than its tile")
    stream = memoryview(data)[position:]
    # Some writers pad a tile after its end, and then its length tells nothing.
    spare = _PADDING if data.endswith(b"\xff\xd9") else len(stream)
    tile = _Tile(height, width * count, count, predictor, 1 << (bits - 1), len(stream), spare)
    return tile, used, stream


def decode(
    jpegs: Sequence[bytes],
    places: Sequence[Place],
    shape: tuple[int, int],
    picture: Samples,
    curve: Samples,
) -> None:
    """Put tiles of this shape into the picture's rows, through the curve unless that is empty.

    One call does it all, since each return to Python must wait for the threads that are in it.
    What is no JPEG at all is a plain ValueError.
    """
    height, width = shape
    tiles, tables, streams = zip(*(_parsed(each, height * width) for each in jpegs), strict=True)
    for tile, place in zip(tiles, places, strict=True):
        rows, rest = divmod(tile.height * tile.length, width)
        if rest or rows < place.rows:
            raise RareError("a strip or tile does not hold what the tags say")
    greatest = _Tile(*map(max, zip(*tiles, strict=True)))
    if not call_once(
        _decode,
        picture,
        width,
        curve,
        np.frombuffer(b"".join([*streams, bytes(_PADDING)]), np.uint8),
        np.array(tiles, np.int64),
        np.array(places, np.int64),
        np.frombuffer(b"".join(tables), np.uint8).reshape(-1, _TABLE),
        np.empty(height * width, np.uint16),
        np.zeros(greatest.size + 4 * greatest.length + 2 * _PADDING, np.uint8),
        np.empty(greatest.components << _QUICK, np.uint32),
        np.empty(greatest.length, np.uint32),
        np.empty(2 * greatest.components + greatest.length, np.uint16),
    ):
        raise DoubtfulError("a tile seems damaged or cut short")
