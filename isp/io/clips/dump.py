"""Frames with no header, one after another, in a file or a pipe."""

import itertools
from collections.abc import Iterator
from typing import Any

from isp.base.errors import InputError, UsageError
from isp.base.limits import check_size
from isp.formats.format import Format
from isp.formats.pixels import pixel_format
from isp.formats.pixels.buffers import Spacing, arrangement, frame_bytes, least_bytes, strides_hint
from isp.frames.frame import Frame
from isp.io.byte_streams import ByteReader, ByteWriter
from isp.io.clips.byte_source import ByteSource
from isp.io.clips.stream_formats import planar_name
from isp.io.sink import Sink
from isp.io.source import DEFAULT_RATE

# What a file's ending says of its bytes. With None they are whatever the pipeline gives.
SUFFIXES = {
    ".raw": None,
    ".bin": None,
    ".yuv": None,
    ".rgb": "rgb8",
    ".bgr": "bgr8",
    ".grey": "grey8",
    ".gray": "grey8",
    **{f".{name}": name for name in ("nv12", "nv21", "i420", "yuyv", "uyvy", "p010")},
}


class DumpSource(ByteSource):
    """The caller states the layout, in the keywords of `Frame.from_buffer`."""

    def __init__(self, reader: ByteReader, rate: float | None, **layout: Any) -> None:
        super().__init__(reader)
        self.rate = rate
        self._layout = layout
        storage = pixel_format(layout["format"])
        width, height = layout["width"], layout["height"]
        check_size(width, height, UsageError)
        spacing = Spacing.checked(storage, *map(layout.get, Spacing._fields))
        planes = arrangement(storage, width, height, spacing)
        self._length = frame_bytes(storage, width, height, spacing)
        self._least = least_bytes(planes)
        if (size := reader.remaining) is None:
            return
        self.count, spare = divmod(size, self._length)
        if spare == self._least:
            self.count += 1
        elif spare or not self.count:
            hint = strides_hint(size, planes, self.count)
            if len(planes) == 1:
                hint = _hint(size, planes[0].stride, planes[0].shape[0])
            raise InputError(
                f"{self.name}: it has {size:,} bytes, but a frame of {width}x{height} "
                f"{layout['format']}{spacing} has {self._length:,}; "
                f"check the format, size and stride{hint}"
            )
        self.still = self.count == 1

    def _read(self) -> Iterator[Frame]:
        for index in itertools.count():
            data = self._reader.array(self._length)
            if data.size < self._least:
                if data.size or not index:
                    self._cut_short(index, data.size, self._length)
                return
            timestamp = index / (self.rate or DEFAULT_RATE)
            yield Frame.from_buffer(data, **self._layout, timestamp=timestamp)


def _hint(size: int, row: int, rows: int) -> str:
    """What would make the file one frame."""
    if size > row * rows and size % rows == 0 and rows > 1:
        return f" (a stride of {size // rows} would fit)"
    if size and size % row == 0:
        return f" (a height of {size // row} would fit)"
    return ""


class DumpSink(Sink):
    """Each frame's planes as they are stored, with no padding."""

    def __init__(self, path: str, suffix: str) -> None:
        super().__init__(path)
        self._suffix = suffix

    def _wanted(self, offered: Format) -> str | None:
        return planar_name(offered) if self._suffix == ".yuv" else SUFFIXES[self._suffix]

    def _start(self, frame: Frame) -> None:
        self._file = ByteWriter(self._path)

    def _write(self, frame: Frame) -> None:
        self._file.append(frame.planes)

    def _finish(self) -> None:
        self._file.close()
