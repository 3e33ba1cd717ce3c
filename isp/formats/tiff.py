"""TIFF's directories of tags, which Exif, DNG and most raw formats share.

Reading trusts nothing: an entry that points outside the file, or has the wrong type, is absent.
"""

import io
import math
import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Type(IntEnum):
    BYTE = 1
    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    SBYTE = 6
    UNDEFINED = 7
    SSHORT = 8
    SLONG = 9
    SRATIONAL = 10
    FLOAT = 11
    DOUBLE = 12
    IFD = 13
    LONG8 = 16
    SLONG8 = 17
    IFD8 = 18


# The `struct` letters of one value. A rational is two integers.
LETTERS: dict[int, str] = dict(zip(Type, [*"BBHI", "II", *"bBhi", "ii", *"fdIQqQ"], strict=True))
_BYTE_ORDERS = {b"II": "<", b"MM": ">"}
_BIG_TIFF = 43
_SUB_DIRECTORIES = 330

MAX_DIRECTORIES = 64
MAX_ENTRIES = 1024
MAX_VALUE_BYTES = 64 << 20
MAX_NUMBERS = 1 << 20


class _Entry(NamedTuple):
    type: int
    length: int  # in values
    position: int


class Tiff:
    """A TIFF structure that starts at `base` in an open file."""

    def __init__(self, file: BinaryIO, base: int = 0) -> None:
        self.file, self.base = file, base
        self.size = file.seek(0, io.SEEK_END) - base
        header = self.read(0, 16).ljust(16, b"\0")
        self.order = _BYTE_ORDERS.get(header[:2], "<")
        self.is_big = struct.unpack_from(self.order + "H", header, 2)[0] == _BIG_TIFF
        (start,) = struct.unpack_from(self.order + ("8xQ" if self.is_big else "4xI"), header)
        self.first = Directory(self, start if header[:2] in _BYTE_ORDERS else 0)

    def read(self, position: int, length: int) -> bytes:
        if not 0 <= position < self.size:
            return b""
        self.file.seek(self.base + position)
        return self.file.read(length)

    def directories(self) -> Iterator["Directory"]:
        """The chain of pictures, with their sub-pictures."""
        waiting, seen = [self.first.position], {0}
        while waiting and len(seen) <= MAX_DIRECTORIES:
            if (position := waiting.pop(0)) not in seen:
                seen.add(position)
                yield (directory := Directory(self, position))
                waiting += [*directory.integers(_SUB_DIRECTORIES)[:MAX_DIRECTORIES], directory.next]


class Directory:
    """One table of tags. Values are read when they are asked for."""

    def __init__(self, tiff: Tiff, position: int) -> None:
        self.tiff, self.position, self.next = tiff, position, 0
        self.lost: list[int] = []  # tags whose values are too long, or lie past the end
        self._entries: dict[int, _Entry] = {}
        letters = ("Q", "HHQQ", "Q") if tiff.is_big else ("H", "HHII", "I")
        counter, entry, pointer = (struct.Struct(tiff.order + each) for each in letters)
        head = tiff.read(position, counter.size) if position else b""
        if len(head) < counter.size:
            return
        length = min(counter.unpack(head)[0], MAX_ENTRIES) * entry.size
        start = position + counter.size
        table = tiff.read(start, length + pointer.size)
        for at in range(0, min(length, len(table) - entry.size + 1), entry.size):
            code, kind, count, where = entry.unpack_from(table, at)
            size = count * struct.calcsize("<" + LETTERS.get(kind, ""))
            if size <= pointer.size:
                where = start + at + entry.size - pointer.size
            if 0 < size <= min(MAX_VALUE_BYTES, tiff.size - where):
                self._entries.setdefault(code, _Entry(kind, count, where))
            elif size:
                self.lost.append(code)
        if len(table) == length + pointer.size:
            (self.next,) = pointer.unpack_from(table, length)

    def __contains__(self, code: int) -> bool:
        return code in self._entries

    def data(self, code: int) -> bytes:
        """A tag's bytes as they are stored."""
        if code not in self:
            return b""
        kind, count, position = self._entries[code]
        return self.tiff.read(position, count * struct.calcsize("<" + LETTERS[kind]))

    def place(self, code: int) -> int:
        """Where a tag's bytes start; 0 without the tag."""
        return self._entries[code].position if code in self else 0

    def array(self, code: int) -> NDArray[np.float32]:
        """As `numbers`, for the long tables that are stored as floats."""
        if code not in self or self._entries[code].type != Type.FLOAT:
            return np.array(self.numbers(code), float).clip(-1e30, 1e30).astype(np.float32)
        values = np.frombuffer(self.data(code), self.tiff.order + "f4").astype(np.float32)
        return values if np.isfinite(values).all() else values[:0]

    def text(self, code: int) -> str:
        return decode_text(self.data(code))

    def numbers(self, code: int) -> tuple[float, ...]:
        """A tag's values, or none if any is not a finite number."""
        kind, count, _ = self._entries.get(code, (Type.ASCII, 0, 0))
        if kind == Type.ASCII or count > MAX_NUMBERS:
            return ()
        letters = LETTERS[kind]
        layout = f"{self.tiff.order}{count * len(letters)}{letters[0]}"
        values = struct.unpack(layout, self.data(code))
        if len(letters) == 2:
            pairs = zip(values[::2], values[1::2], strict=True)
            values = tuple(above / below if below else math.nan for above, below in pairs)
        return values if all(map(math.isfinite, values)) else ()

    def integers(self, code: int) -> tuple[int, ...]:
        return tuple(map(round, self.numbers(code)))

    def integer(self, code: int, default: int = 0) -> int:
        return (self.integers(code) or (default,))[0]

    def child(self, code: int) -> "Directory":
        """The directory that a tag points to; an empty one without the tag."""
        return Directory(self.tiff, self.integer(code))


def decode_text(data: bytes) -> str:
    """Text up to the first NUL. The standard says ASCII; files hold UTF-8 or Latin-1."""
    data = data.partition(b"\0")[0]
    try:
        return data.decode().strip()
    except UnicodeDecodeError:
        return data.decode("latin-1").strip()
