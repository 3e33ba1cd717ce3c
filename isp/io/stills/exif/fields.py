"""Pack tags into a TIFF directory."""

import struct
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from isp.formats.tiff import LETTERS, Type


class Field(NamedTuple):
    """A tag's value, ready to be written little-endian."""

    type: Type
    length: int  # in values
    data: bytes


Fields = Mapping[int, "Field | Fields"]  # a nested mapping is a directory that the tag points to


def field(kind: Type, value: Any) -> Field:
    """Pack text, bytes, a number or several numbers. Raises `ValueError` if they do not fit."""
    if kind == Type.ASCII:
        value = str(value).encode(errors="replace") + b"\0"
    if isinstance(value, bytes) and LETTERS[kind] == "B":
        return Field(kind, len(value), value)
    values = value if isinstance(value, Sequence) else (value,)
    letters = LETTERS[kind]
    try:
        parts = [ratio(each) if len(letters) == 2 else (round(each),) for each in values]
        data = b"".join(struct.pack("<" + letters, *part) for part in parts)
    except (struct.error, TypeError, OverflowError) as error:
        raise ValueError(f"{value!r} is no {kind.name}") from error
    return Field(kind, len(values), data)


def ratio(value: float) -> tuple[int, int]:
    largest = max(1, min(1_000_000, int((2**31 - 1) / (abs(value) + 1))))
    return Fraction(float(value)).limit_denominator(largest).as_integer_ratio()


def serialize(fields: Fields) -> bytes:
    """A TIFF header and one directory, with all that it points to."""
    return b"II*\0" + struct.pack("<I", 8) + _serialize(fields, 8)


def _serialize(fields: Fields, position: int) -> bytes:
    table, heap = struct.pack("<H", len(fields)), b""
    heap_start = position + 2 + 12 * len(fields) + 4
    for code, value in sorted(fields.items()):
        here = heap_start + len(heap)
        if not isinstance(value, Field):
            table += struct.pack("<HHII", code, Type.LONG, 1, here)
            heap += _serialize(value, here)
        elif len(value.data) <= 4:
            table += struct.pack("<HHI4s", code, *value)
        else:
            table += struct.pack("<HHII", code, value.type, value.length, here)
            heap += value.data + b"\0" * (len(value.data) % 2)
    return table + bytes(4) + heap
