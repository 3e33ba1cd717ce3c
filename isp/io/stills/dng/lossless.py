"""Lossless JPEG (ITU-T T.81, annex H), as DNGs hold it.

Libraries take longer over it than the whole of `develop` takes over the picture.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import kernel
from isp.engine.calls import call_once

_FRAME, _TABLES, _SCAN, _RESTARTS = 0xC3, 0xC4, 0xDA, 0xDD
_LONGEST = 16  # bits of a code, and of a difference
_QUICK = 11  # codes up to this long are looked up at once
_SYMBOLS = 256
_PADDING = 16  # bytes after the last sample, with the end's marker
_TABLE = _LONGEST + _SYMBOLS  # the count of codes of each length, and then their meanings

_Bits = tuple[Any, Any, Any]  # those in hand, the next one highest; their count; the words taken


class RareError(ValueError):
    """A sound JPEG, of a kind that is left to LibRaw."""


class DoubtfulError(ValueError):
    """Its samples do not end where it does."""


def _unstuff(clean: NDArray[np.uint8], stream: NDArray[np.uint8]) -> int:
    """Drop the zero after each 0xFF, and order the bytes as little-endian words. Gives a count."""
    count, last = 0, np.uint8(0)
    for byte in stream:
        clean[np.uint64(count ^ 3)] = byte
        count, last = count + ((last != 0xFF) | (byte != 0)), byte
    return count


def _entry(length: int, size: Any) -> Any:
    """The bits of a code and its difference together, and above them the difference's size."""
    return length + np.int64(size) % _LONGEST + (np.int64(size) << 8)  # the greatest has no bits


def _fill(quick: NDArray[np.uint16], table: NDArray[np.uint8]) -> None:
    """An entry for each way in which the stream may go on, or zero if its code is long."""
    place = symbol = 0
    for length in range(1, _QUICK + 1):
        for _ in range(table[length - 1]):
            end = min(place + (1 << (_QUICK - length)), len(quick))
            for each in range(place, end):
                quick[np.uint64(each)] = _entry(length, table[_LONGEST + symbol])
            place, symbol = end, symbol + 1


def _search(table: NDArray[np.uint8], ahead: Any) -> Any:
    """The entry of any code, from the next 16 bits."""
    first = symbol = 0
    for length in range(1, len(table) - _SYMBOLS + 1):
        rank, count = (ahead >> (_LONGEST - length)) - first, table[length - 1]
        if 0 <= rank < count:
            return _entry(length, table[_LONGEST + symbol + rank])
        first, symbol = 2 * (first + count), symbol + count
    raise ValueError


def _next(
    bits: _Bits, words: NDArray[np.uint32], quick: NDArray[np.uint16], tables: Any, which: Any
) -> tuple[Any, _Bits]:
    """A difference. Nothing branches on whether a word fits: a part of it does no harm."""
    waiting, held, taken = bits
    waiting |= np.uint64(words[np.uint64(taken)]) << np.uint64(32) >> np.uint64(held)
    fits = np.int64(held <= 32)
    entry = np.int64(quick[which << np.uint64(_QUICK) | waiting >> np.uint64(64 - _QUICK)])
    if entry == 0:
        entry = _search(tables[which], np.int64(waiting >> np.uint64(64 - _LONGEST)))
    used, size = entry & 63, entry >> 8
    ones = (1 << size) - 1
    difference = np.int64(waiting >> np.uint64(64 - used)) & ones
    difference -= ones * (2 * difference <= ones)  # a leading zero means less than nothing
    bits = waiting << np.uint64(used), held + 32 * fits - used, taken + fits
    return 1 << 15 if size == _LONGEST else difference, bits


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


@kernel
def _decode(
    out: NDArray[np.uint16],
    stream: NDArray[np.uint8],
    clean: NDArray[np.uint8],
    words: NDArray[np.uint32],
    tables: NDArray[np.uint8],
    quick: NDArray[np.uint16],
    predictor: int,
    middle: int,
    spare: int,
) -> None:
    """`words` are the memory of `clean`, which has room for a whole row past the stream's end."""
    step, length = len(tables), _unstuff(clean, stream)
    for component in range(step):
        _fill(quick[component << _QUICK : (component + 1) << _QUICK], tables[component])
    bits: _Bits = np.uint64(0), 0, 0
    for y in range(len(out)):
        row, above, which = out[y], out[max(y - 1, 0)], np.uint64(0)
        for x in range(len(row)):
            difference, bits = _next(bits, words, quick, tables, which)
            here, before = np.uint64(x), np.uint64(x - step)
            if x < step:
                expected = np.int64(above[here] if y else middle)
            elif predictor == 1 or y == 0:
                expected = np.int64(row[before])
            else:
                up, corner = np.int64(above[here]), np.int64(above[before])
                expected = _predicted(np.int64(row[before]), up, corner, predictor)
            row[here] = expected + difference
            which = np.uint64(0 if np.int64(which) + 1 == step else np.int64(which) + 1)
        if 32 * bits[2] - bits[1] > 8 * length:
            raise ValueError
    if 32 * bits[2] - bits[1] < 8 * (length - spare):
        raise ValueError


def _tables(segment: bytes) -> dict[int, bytes]:
    found = {}
    while segment:
        end = 1 + _LONGEST + sum(segment[1 : 1 + _LONGEST])
        sizes = segment[1 + _LONGEST : end]
        if end > min(len(segment), 1 + _TABLE) or max(sizes, default=0) > _LONGEST:
            raise ValueError("a Huffman table is damaged")
        found[segment[0]], segment = segment[1:end].ljust(_TABLE, b"\0"), segment[end:]
    return found


def decode(data: bytes, most: int) -> NDArray[Any]:
    """Rows of at most so many samples in all. What is no JPEG at all is a plain ValueError."""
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
    is_plain = frame[7::3] == b"\x11" * count and not shift and not any(segments.get(_RESTARTS, ()))
    if not (is_plain and 0 < len(used) == count * _TABLE and 0 < predictor < 8 and 1 < bits < 17):
        raise RareError("it is a rare kind of lossless JPEG")
    if height * width * count > most:
        raise RareError("a JPEG is larger than its tile")
    out, stream = np.empty((height, width * count), np.uint16), data[position:]
    words = np.zeros(len(stream) // 4 + width * count + 4, np.uint32)
    codes = np.frombuffer(used, np.uint8).reshape(count, _TABLE)
    rooms = words.view(np.uint8), words, codes, np.zeros(count << _QUICK, np.uint16)
    # Some writers pad a tile after its end, and then its length tells nothing.
    spare = _PADDING if data.endswith(b"\xff\xd9") else len(stream)
    settings = predictor, 1 << (bits - 1), spare
    if not call_once(_decode, out, np.frombuffer(stream, np.uint8), *rooms, *settings):
        raise DoubtfulError("a JPEG is damaged or cut short")
    return out
