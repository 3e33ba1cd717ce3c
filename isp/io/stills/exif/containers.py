"""Find the Exif record and the maker's tags in each family of raw files."""

import io
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

from isp.formats.tiff import Directory, Tiff, decode_text
from isp.io.stills.exif import maker_notes
from isp.io.stills.exif.maker_notes import Notes
from isp.io.stills.exif.record import read_record

_CANON_UUID = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_CIFF_MAKE_AND_MODEL = 0x080A
_CIFF_HEAPS = (0x28, 0x30)  # the high bytes of the entries that hold further entries
_PANASONIC_JPEG = 0x2E
_MAX_PARTS = 256  # boxes, segments or entries looked at


def container_record(file: BinaryIO) -> dict[str, Any]:
    """What the file says of its shot; nothing when the container is unknown or damaged."""
    return container_notes(file).record


def container_notes(file: BinaryIO) -> Notes:
    """That record, with what the maker's own tags add."""
    head, record = _read(file, 0, 16), dict[str, Any]()
    try:
        if head[4:12] == b"ftypcrx ":
            return _cr3(file)
        if head.startswith(b"FUJIFILM"):
            record = {"Make": "FUJIFILM", "Model": decode_text(_read(file, 28, 32))}
            record |= _jpeg(file, _unpack(file, 84, ">I")[0])
            return maker_notes.from_fuji(file, record)
        if head[6:14] == b"HEAPCCDR":
            return Notes(_ciff(file, _unpack(file, 2, "<I")[0], file.seek(0, io.SEEK_END)))
        if head.startswith(b"\0MRM"):
            return Notes(_minolta(file))
        main = Tiff(file).first
        record = read_record(main)
        if head[2:3] == b"U":
            in_preview = _jpeg(io.BytesIO(main.data(_PANASONIC_JPEG)), 0)
            return maker_notes.from_panasonic(main, in_preview | record)
        for base in (0, 8):
            if head[base : base + 4] in (b"IIII", b"MMMM"):
                return maker_notes.from_phase_one(file, base, record)
        return maker_notes.from_exif(main, record)
    except struct.error:
        return Notes(record)


def _read(file: BinaryIO, position: int, length: int) -> bytes:
    file.seek(position)
    return file.read(length)


def _unpack(file: BinaryIO, position: int, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, _read(file, position, struct.calcsize(layout)))


def _jpeg(file: BinaryIO, start: int) -> dict[str, Any]:
    position = start + 2
    for _ in range(_MAX_PARTS):
        head = _read(file, position, 10)
        if not head.startswith(b"\xff"):
            break
        if head[1:2] == b"\xe1" and head[4:] == b"Exif\0\0":
            return read_record(Tiff(file, position + 10).first)
        position += 2 + int.from_bytes(head[2:4])
    return {}


def exif_item(data: bytes) -> Directory:
    """The first directory of Exif as HEIF and JPEG XL hold it: after the count of bytes to skip."""
    return Tiff(io.BytesIO(data[4 + int.from_bytes(data[:4]) :])).first


def boxes(
    file: BinaryIO, start: int, end: int, most: int = _MAX_PARTS
) -> Iterator[tuple[bytes, int, int]]:
    """The name, first byte and end of each box of an ISO base media file."""
    for _ in range(most):
        if start + 8 > end:
            return
        size, name = _unpack(file, start, ">I4s")
        content = start + 8
        if size == 1:
            size, content = _unpack(file, content, ">Q")[0], content + 8
        if name == b"uuid":
            name, content = _read(file, content, 16), content + 16
        start = min(start + size, end) if size else end
        yield name, content, start


def _cr3(file: BinaryIO) -> Notes:
    start, end = 0, file.seek(0, io.SEEK_END)
    for wanted in (b"moov", _CANON_UUID):
        inside = (box[1:] for box in boxes(file, start, end) if box[0] == wanted)
        start, end = next(inside, (0, 0))
    starts = {name: content for name, content, _ in boxes(file, start, end)}
    main, shot, note, gps = (
        Tiff(file, starts[name]).first if name in starts else None
        for name in (b"CMT1", b"CMT2", b"CMT3", b"CMT4")
    )
    record = read_record(main, shot, gps) if main else {}
    return maker_notes.from_canon(note, record) if note else Notes(record)


def _ciff(file: BinaryIO, start: int, end: int) -> dict[str, Any]:
    """Make and model from a CRW, where each heap ends with the place of its own table."""
    heaps = [(start, end)]
    for _ in range(_MAX_PARTS):
        if not heaps:
            break
        start, end = heaps.pop()
        table = start + _unpack(file, max(end - 4, 0), "<I")[0]
        for index in range(min(_unpack(file, table, "<H")[0], _MAX_PARTS)):
            kind, size, offset = _unpack(file, table + 2 + 10 * index, "<HII")
            if kind == _CIFF_MAKE_AND_MODEL:
                make, _, model = _read(file, start + offset, min(size, 128)).partition(b"\0")
                return {"Make": decode_text(make), "Model": decode_text(model)}
            if kind >> 8 in _CIFF_HEAPS:
                heaps.append((start + offset, start + offset + size))
    return {}


def _minolta(file: BinaryIO) -> dict[str, Any]:
    position = 8
    for _ in range(_MAX_PARTS):
        name, size = _unpack(file, position, ">4sI")
        if name == b"\0TTW":
            return read_record(Tiff(file, position + 8).first)
        position += 8 + size
    return {}
