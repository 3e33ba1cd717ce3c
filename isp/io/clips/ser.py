"""SER, the astronomers' uncompressed recording: a header, frames, then a time for each frame.

It has no place for levels, gains or a pattern other than Bayer's. `ser_notes` keeps ours.
"""

import bisect
import struct
import time
from array import array
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from isp.base.errors import InputError, UsageError
from isp.base.limits import check_size
from isp.formats.format import Format
from isp.formats.pixels import pixel_format
from isp.formats.pixels.buffers import frame_bytes
from isp.formats.pixels.samples import channels
from isp.frames.frame import Frame
from isp.io.byte_streams import ByteReader, ByteWriter
from isp.io.clips import ser_notes
from isp.io.clips.byte_source import ByteSource
from isp.io.clips.ser_notes import Journal, Levels, Notes, parse_notes
from isp.io.clips.stream_formats import grey_name, stored_depth
from isp.io.sink import Sink
from isp.io.source import DEFAULT_RATE

MAGICS = (b"LUCAM-RECORDER", b"INDI-RECORDER")  # the first is the specification's, and ours
# Magic, camera, colour, byte order, width, height, depth, frames, three names, local and UTC time.
_HEADER = struct.Struct("<14s7i40s40s40s2q")
_COUNT_POSITION = 38
_MONO, _RGB, _BGR = 0, 100, 101
_PATTERNS = {
    8: "RGGB",
    9: "GRBG",
    10: "GBRG",
    11: "BGGR",
    16: "CY/YM",
    17: "YC/MY",
    18: "YM/CY",
    19: "MY/YC",
}
_KEYWORDS = ("black", "white", "gains", "camera_matrix", "knees", "exposure_time", "gain")
_TICKS = 10_000_000  # in a second, counted from the year 1
_UNIX_EPOCH = 62_135_596_800 * _TICKS
_INSTRUMENT = b"isp recording"
_NOTES_MAGIC = b"\nisp notes\n"


class SerSource(ByteSource):
    """Reads any program's SER, and restores what `SerSink` noted."""

    def __init__(self, reader: ByteReader, rate: float | None, **words: str) -> None:
        super().__init__(reader)
        try:
            stated, instrument, telescope = self._read_header()
            journal = ser_notes.journal_position(telescope)
            if journal and not stated:
                raise InputError("the recording was stopped before its first frame")
            if journal and journal < (reader.size or 0):
                ticks, self._notes = self._read_journal(stated, journal)
            else:
                ticks, self._notes = self._read_trailer(stated)
            usable = ticks and ticks == sorted(ticks) and (ticks[0] < ticks[-1] or stated == 1)
            self._ticks = ticks if usable else []
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if notes := self._notes:
            family = self._layout["format"].rstrip("0123456789")
            if (notes.depth > 8) != (self._layout["format"] != f"{family}8") or notes.depth > 16:
                raise InputError(f"{self.name}: the depth in its notes is not that of its frames")
            self._layout |= {"format": f"{family}{notes.depth}", "cfa": notes.cfa}
            self._layout["transfer"] = notes.transfer
            self.rate = notes.rate
        elif instrument.startswith(_INSTRUMENT):
            cause = "comes through a pipe" if reader.size is None else "is cut short"
            self._warn(f"the recording {cause}, so its levels, gains and times are lost")
        elif len(self._ticks) > 1:
            self.rate = (len(self._ticks) - 1) * _TICKS / (self._ticks[-1] - self._ticks[0])
        if rate:
            self.rate, self._ticks = rate, []
        self._layout |= words
        if str(words.get("alignment")) == "high":
            self._layout["white"] = None  # an odd depth fills the even one's range from the top

    def _read_header(self) -> tuple[int, bytes, bytes]:
        header = self._reader.read(_HEADER.size)
        fields = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
        color, order, width, height, depth, stated, _, instrument, telescope = fields[2:11]
        is_sound = color in (_MONO, _RGB, _BGR, *_PATTERNS) and 1 <= depth <= 16 and stated >= 0
        # Programs put their own names first, so a sound header is enough.
        if len(header) < _HEADER.size or not (is_sound or header.startswith(MAGICS)):
            raise InputError(
                f"it is not SER, whose {_HEADER.size}-byte header starts with {MAGICS[0].decode()}"
            )
        check_size(width, height)
        if not is_sound:
            raise InputError(
                f"its SER header is wrong: colour {color}, {depth} bits, {stated} frames"
            )
        family = {_RGB: "rgb", _BGR: "bgr"}.get(color, "grey")
        bits = max(8, depth + depth % 2)  # fewer than eight bits sit at the top of their byte
        self._layout: dict[str, Any] = {
            "format": f"{family}{bits}",
            "width": width,
            "height": height,
            # The field is named LittleEndian, but capture programs write 0 for little-endian.
            "byte_order": "big" if order else "little",
            "cfa": _PATTERNS.get(color),
            "transfer": "linear",
            "white": 2**depth - 1 if 8 < depth < bits else None,
        }
        self._length = frame_bytes(pixel_format(self._layout["format"]), width, height)
        self._stated = stated or None  # a program that crashed leaves the count at zero
        return stated, instrument, telescope

    def _read_journal(self, stated: int, position: int) -> tuple[list[int], Notes | None]:
        self.count = min(stated, position // self._length)
        self._reader.seek(position)
        text = self._reader.read(ser_notes.MAX_BYTES)
        self._reader.seek(_HEADER.size)
        return ser_notes.parse_journal(text, stated)

    def _read_trailer(self, stated: int) -> tuple[list[int], Notes | None]:
        reader = self._reader
        if (size := reader.remaining) is None:
            return [], None
        self.count = min(stated or size, size // self._length)
        if not stated or size < stated * (self._length + 8):
            return [], None
        reader.seek(_HEADER.size + stated * self._length)
        ticks = np.frombuffer(reader.read(8 * stated), "<i8").tolist()
        ours = reader.read(len(_NOTES_MAGIC)) == _NOTES_MAGIC
        notes = parse_notes(reader.read(ser_notes.MAX_BYTES)) if ours else None
        reader.seek(_HEADER.size)
        return ticks, notes

    def _read(self) -> Iterator[Frame]:
        index = 0
        while index != self._stated:
            data = self._reader.array(self._length)
            if data.size < self._length:
                if data.size or self._stated or not index:
                    self._cut_short(index, data.size, self._length)
                return
            yield self._frame(data, index)
            index += 1

    def _frame(self, data: Any, index: int) -> Frame:
        if self._ticks:
            elapsed = (self._ticks[index] - self._ticks[0]) / _TICKS
        else:
            elapsed = index / (self.rate or DEFAULT_RATE)
        if (notes := self._notes) is None:
            return Frame.from_buffer(data, **self._layout, timestamp=elapsed)
        place = bisect.bisect(notes.levels, index, key=lambda levels: levels.frame)
        levels = msgspec.structs.asdict(notes.levels[max(0, place - 1)])
        checked = {name: levels[name] for name in _KEYWORDS}
        try:
            frame = Frame.from_buffer(
                data, **self._layout | checked, timestamp=notes.start + elapsed
            )
        except (InputError, UsageError) as error:
            raise InputError(f"{self.name}: its notes are damaged: {error}") from None
        return frame.replace(
            baseline_exposure=levels["baseline_exposure"], noise_profile=levels["noise_profile"]
        )


class SerSink(Sink):
    """Takes mosaics, grey and RGB. The count in the header is true after every frame."""

    def __init__(self, path: str, rate: float | None) -> None:
        super().__init__(path, rate)
        self._ticks = array("q")

    def _wanted(self, offered: Format) -> str | None:
        if offered.cfa:
            return "grey16"
        return grey_name(offered) or ("rgb16" if stored_depth(offered) > 8 else "rgb8")

    def _start(self, frame: Frame) -> None:
        format, storage = frame.format, frame.format.storage
        assert storage is not None
        if format.model == "yuv" or storage.depth > 16:
            raise UsageError(
                f"{self.name}: SER holds a mosaic, grey or RGB of up to 16 bits, not {format}; "
                "record YUV as .y4m or .mkv, and deeper samples as .dng"
            )
        cfa = str(format.cfa) if format.cfa else None
        codes = {pattern: code for code, pattern in _PATTERNS.items()}
        color = _RGB if format.model == "rgb" else codes.get(cfa or "", _MONO)
        depth = storage.depth
        if depth > 8 and frame.metadata.white:  # other programs take white from the depth
            depth = min(depth, max(9, int(frame.metadata.white).bit_length()))
        self._first_tick = _UNIX_EPOCH + time.time_ns() // 100
        local = self._first_tick + time.localtime().tm_gmtoff * _TICKS
        sizes = format.width, format.height, depth, 0
        names = b"", _INSTRUMENT, b""
        self._header = _HEADER.pack(MAGICS[0], 0, color, 0, *sizes, *names, local, self._first_tick)
        start = frame.metadata.timestamp or 0.0
        self._notes = Notes(
            ser_notes.VERSION, self.rate, start, storage.depth, cfa, format.transfer, []
        )
        self._file = ByteWriter(self.name)
        self._journal = Journal(self._file)

    def _write(self, frame: Frame) -> None:
        format, metadata, index = frame.format, frame.metadata, len(self._ticks)
        assert format.storage is not None
        planes = channels(frame.planes, format.storage, format.width, format.height)
        pixels = planes[0] if len(planes) == 1 else np.dstack(planes)
        pixels = np.asarray(pixels, pixels.dtype.newbyteorder("<"))
        self._length = pixels.nbytes

        start, runs = self._notes.start, self._notes.levels
        elapsed = index / self.rate if metadata.timestamp is None else metadata.timestamp - start
        tick = self._first_tick + round(elapsed * _TICKS)
        entries: list[Notes | Levels | int] = [tick]
        levels = tuple(getattr(metadata, name) for name in Levels.__struct_fields__[1:])
        if not runs or msgspec.structs.astuple(runs[-1])[1:] != levels:
            runs.append(Levels(index, *levels))
            entries.insert(0, runs[-1] if index else self._notes)
        if not self._file.size:
            self._file.append([self._header])
        if self._file.is_file:
            self._journal.add(entries, pixels.nbytes)
        self._file.append([pixels])
        self._ticks.append(tick)
        self._state_count()

    def _state_count(self) -> None:
        if self._file.is_file:
            self._file.overwrite(_COUNT_POSITION, struct.pack("<i", len(self._ticks)))

    def _finish(self) -> None:
        try:
            if self._ticks and self._file.is_file:
                try:
                    self._write_trailer()
                finally:
                    self._journal.remove()
        finally:
            self._file.close()

    def _write_trailer(self) -> None:
        """On a full disk, the last frames make room for the times and levels of all the rest."""
        notes = _NOTES_MAGIC + ser_notes.encode(self._notes)
        try:
            self._file.append([np.array(self._ticks, "<i8"), notes])
        except OSError:
            lost = -(-(8 * len(self._ticks) + len(notes)) // self._length)
            if lost < len(self._ticks):
                del self._ticks[-lost:]
                self.count = len(self._ticks)
                self._state_count()
                self._file.cut(self._file.size - lost * self._length)
                self._file.append([np.array(self._ticks, "<i8"), notes])
            raise
