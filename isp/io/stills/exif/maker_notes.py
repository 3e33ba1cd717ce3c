"""The few facts in makers' own tags that change a picture, and that LibRaw keeps to itself."""

import math
import struct
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.formats.tiff import Directory, Tiff
from isp.formats.tiff_tags import Tag

_MAX_ENTRIES = 1024
_NIKON_LENS = 0x84
_CANON_LENS, _CANON_CUSTOM_FUNCTIONS, _CANON_LIGHTING = 0x95, 0x99, 0x4018
_CANON_TONE_PRIORITY = 0x203  # among the custom functions
_FUJI_EXPOSURE_BIAS = 0x9650
_PANASONIC_WIDTH, _PANASONIC_HEIGHT, _PANASONIC_FORMAT, _PANASONIC_START = 2, 3, 0x2D, 0x118
_PHASE_ONE_BLACK, _PHASE_ONE_CALIBRATION = 0x21D, 0x110
_PHASE_ONE_LINES = ((0x222, 0x223), (0x224, 0x225))  # where rows, then columns, split; their blacks


@dataclass
class Notes:
    """What a raw file's container says."""

    record: dict[str, Any] = field(default_factory=dict)  # Exif, by tag name
    stops: float = 0.0  # by which the camera underexposed on purpose, to save highlights
    bytes_needed: int = 0  # at least
    black: int = 0  # that LibRaw has left in the pixels, and does not report
    # For rows and then for columns: where each splits, and what to add to its two halves.
    line_offsets: list[tuple[int, NDArray[Any]]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def from_exif(main: Directory, record: dict[str, Any]) -> Notes:
    """For the makers whose raws are TIFFs."""
    tiff, make = main.tiff, str(record.get("Make", "")).upper()
    place = main.child(Tag.ExifDirectory).place(Tag.MakerNote)
    if place and make.startswith("CANON"):
        return from_canon(Directory(tiff, place), record)
    if place and make.startswith("NIKON"):
        has_header = tiff.read(place, 7) == b"Nikon\0\2"
        note = Tiff(tiff.file, place + 10).first if has_header else Directory(tiff, place)
        if len(lens := note.numbers(_NIKON_LENS)) == 4 and lens[0] > 0:
            record.setdefault("LensSpecification", lens)
    return Notes(record)


def from_canon(note: Directory, record: dict[str, Any]) -> Notes:
    """Highlight tone priority holds one stop back."""
    if lens := note.text(_CANON_LENS)[:128]:
        record.setdefault("LensModel", lens)
    lighting, functions = (
        np.frombuffer(data[: len(data) // 4 * 4], note.tiff.order + "i4")[:_MAX_ENTRIES].tolist()
        for data in map(note.data, (_CANON_LIGHTING, _CANON_CUSTOM_FUNCTIONS))
    )
    # A custom function is its number, a count of values, and the values.
    triples = zip(functions, functions[1:], functions[2:], strict=False)
    is_on = lighting[3:4] in ([1], [2]) or (_CANON_TONE_PRIORITY, 1, 1) in triples
    return Notes(record, stops=float(is_on))


def from_fuji(file: BinaryIO, record: dict[str, Any]) -> Notes:
    """The bias is under a stop for an ordinary shot, and grows by whole stops with DR200 and up."""
    file.seek(92)
    file.seek(int.from_bytes(file.read(4)))
    for _ in range(min(int.from_bytes(file.read(4)), _MAX_ENTRIES)):
        tag, length = struct.unpack(">HH", file.read(4))
        value = file.read(length)
        if tag == _FUJI_EXPOSURE_BIAS and len(value) == 4:
            above, below = struct.unpack(">hh", value)
            stops = math.floor(0.05 - above / below) if below else 0
            return Notes(record, stops=float(stops) if abs(stops) <= 4 else 0.0)
    return Notes(record)


def from_panasonic(main: Directory, record: dict[str, Any]) -> Notes:
    """LibRaw reads on past the end. Up to format 7, a pixel takes a byte and a bit at least."""
    pixels = main.integer(_PANASONIC_WIDTH) * main.integer(_PANASONIC_HEIGHT)
    length = pixels * 9 // 8 if main.integer(_PANASONIC_FORMAT) <= 7 else 0
    return Notes(record, bytes_needed=main.integer(_PANASONIC_START) + length)


def from_phase_one(file: BinaryIO, base: int, record: dict[str, Any]) -> Notes:
    """`base` is the place of its own header, whose entries are a tag, a type, a length, a value."""

    def read(position: int, length: int) -> bytes:
        file.seek(base + position)
        return file.read(length)

    order = "<" if read(0, 4) == b"IIII" else ">"
    (start,) = struct.unpack(order + "I", read(8, 4))
    count = min(struct.unpack(order + "I", read(start, 4))[0], _MAX_ENTRIES)
    table = struct.iter_unpack(order + "I4xII", read(start + 8, 16 * count))
    entries = {tag: (length, value) for tag, length, value in table}
    notes = Notes(record, black=entries.get(_PHASE_ONE_BLACK, (0, 0))[1] & 0xFFFF)
    for split, levels in _PHASE_ONE_LINES:
        length, position = entries.get(levels, (0, 0))
        data = read(position, min(length, 1 << 20))
        offsets = np.frombuffer(data[: len(data) // 4 * 4], order + "i2").reshape(-1, 2)
        notes.line_offsets.append((entries.get(split, (0, 0))[1], offsets))
    if _PHASE_ONE_CALIBRATION in entries:
        notes.skipped.append("Phase One's sensor calibration (`isp calibrate flat` can stand in)")
    return notes
