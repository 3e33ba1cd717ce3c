"""What a recording knows and SER has no field for: levels, gains and any filter pattern.

A finished file has them as JSON after its times, where other readers do not look. Until then they
are in a journal, with the times: lines of JSON that stay ahead of the frames, at a position that
the header's telescope field gives. So a recording that is killed loses at most its last frame.
"""

import re
from typing import Annotated, Any

import msgspec

from isp.base.errors import InputError
from isp.io.byte_streams import ByteWriter

VERSION = 1
MAX_BYTES = 256 << 20
_TELESCOPE_POSITION, _TELESCOPE_BYTES = 122, 40
_POINTER = b"isp journal at "
_LEAD = 8  # in lengths of the journal, so that moving it adds little to what the frames cost


class Levels(msgspec.Struct):
    """The metadata of one frame and of those after it, until the next change."""

    frame: int
    black: tuple[tuple[float, ...], ...]
    white: float | None = None
    gains: tuple[float, ...] | None = None
    camera_matrix: tuple[tuple[float, ...], ...] | None = None
    baseline_exposure: float = 0.0
    noise_profile: tuple[tuple[float, float], ...] | None = None
    knees: tuple[tuple[float, float], ...] | None = None
    exposure_time: float | None = None
    gain: float | None = None


class _Version(msgspec.Struct):
    version: int


class Notes(_Version):
    rate: Annotated[float, msgspec.Meta(gt=0)]
    start: float  # the first frame's timestamp
    depth: int
    cfa: str | None
    transfer: str
    levels: Annotated[list[Levels], msgspec.Meta(min_length=1)]


def encode(value: Any) -> bytes:
    return msgspec.json.encode(value, enc_hook=float)


def parse_notes(text: bytes) -> Notes:
    try:
        if (version := msgspec.json.decode(text, type=_Version).version) > VERSION:
            raise InputError(f"it is a recording of version {version}, which needs a newer isp")
        return msgspec.json.decode(text, type=Notes)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"its notes are damaged: {error}") from None


def journal_position(telescope: bytes) -> int | None:
    found = re.match(_POINTER + rb"(\d+)", telescope)
    return int(found[1]) if found else None


def parse_journal(text: bytes, count: int) -> tuple[list[int], Notes]:
    """The times of the first `count` frames, or none if any is missing; and the notes."""
    first, *lines = text.split(b"\n")
    notes, ticks = parse_notes(first), list[int]()
    decoder = msgspec.json.Decoder(int | Levels)
    for line in lines[:-1]:
        try:
            entry = decoder.decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            break
        if isinstance(entry, int):
            ticks.append(entry)
        else:
            notes.levels.append(entry)
    return ticks[:count] if len(ticks) >= count else [], notes


class Journal:
    """The notes as of the first frame, then each frame's time, after its levels if they changed."""

    def __init__(self, file: ByteWriter) -> None:
        self._file = file
        self._text = bytearray()
        self._position = 0

    def add(self, entries: list[Notes | Levels | int], frame_bytes: int) -> None:
        """Call it before the frame is written. It leaves room for that, and for the trailer."""
        written, end = len(self._text), self._file.size + frame_bytes
        self._text += b"".join(encode(entry) + b"\n" for entry in entries)
        if end + 2 * len(self._text) <= self._position:
            self._file.overwrite(self._position + written, self._text[written:])
            return
        position = max(end + _LEAD * len(self._text), self._position + written)
        self._file.overwrite(position, self._text)
        self._position = position
        self._point(_POINTER + b"%d" % position)

    def remove(self) -> None:
        """Cut the file off where the last record ended."""
        self._file.cut(self._file.size)
        self._point(b"")

    def _point(self, text: bytes) -> None:
        self._file.overwrite(_TELESCOPE_POSITION, text.ljust(_TELESCOPE_BYTES, b"\0"))
