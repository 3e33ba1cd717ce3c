"""YUV4MPEG2: a line of text, then planar frames that each follow a line of their own."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from typing import Any

from isp.base.errors import InputError, UsageError
from isp.base.limits import check_size
from isp.formats.format import Format
from isp.formats.pixels import pixel_format
from isp.formats.pixels.buffers import frame_bytes
from isp.formats.pixels.samples import channels
from isp.frames.frame import Frame
from isp.io.byte_streams import PIPE, ByteReader, ByteWriter
from isp.io.clips import video_tags as tags
from isp.io.clips.byte_source import ByteSource
from isp.io.clips.clocks import Clock
from isp.io.clips.stream_formats import grey_name, grey_range, planar_name, rate_fraction
from isp.io.sink import Sink
from isp.io.source import DEFAULT_RATE, Source

MAGIC = b"YUV4MPEG2 "
_MARKER = b"FRAME\n"
_MAX_LINE = 4096
_FIELD_ORDERS = {"p": tags.PROGRESSIVE, "t": tags.TOP_FIRST, "b": tags.BOTTOM_FIRST}
_SLACK = 0.75  # frames by which a time may miss its place, so that jitter changes nothing
_BURST_SECONDS = 0.5  # a live source's frames may come this much early
_LONGEST_GAP_SECONDS = 60.0
_REMEDY = "write .mkv, which keeps each frame's time"
_SITINGS = {"420jpeg": "center", "420mpeg2": "left", "420paldv": "top_left", "420": "center"}
_GREY_DEPTHS = (8, 9, 10, 12, 14, 16)
_LAYOUTS = {
    **dict.fromkeys(_SITINGS, "yuv420p"),
    "422": "yuv422p",
    "444": "yuv444p",
    "mono": "grey8",
    **{f"mono{depth}": f"grey{depth}" for depth in _GREY_DEPTHS[1:]},
    **{
        f"{ratio}p{depth}": f"yuv{ratio}p{depth}"
        for ratio in (420, 422, 444)
        for depth in _GREY_DEPTHS[1:]
    },
}


class Y4mSource(ByteSource):
    """The format has no field for the matrix, so we read and write one of our own, XMATRIX."""

    def __init__(self, reader: ByteReader, rate: float | None) -> None:
        super().__init__(reader)
        try:
            fields = _fields(reader.line(_MAX_LINE))
            self._layout = _layout(fields)
            stated_rate = _ratio(fields, "F")
            self._aspect = _ratio(fields, "A") or 1.0
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        self.rate = rate or stated_rate
        if fields.get("I") in ("t", "b", "m"):
            self._warn(tags.INTERLACED)
        layout = self._layout
        order = _FIELD_ORDERS.get(fields.get("I", "p"), tags.PROGRESSIVE)
        self._extra = {} if order == tags.PROGRESSIVE else {tags.FIELDS: (order, layout["height"])}
        self._length = frame_bytes(
            pixel_format(layout["format"]), layout["width"], layout["height"]
        )
        if (size := reader.remaining) is not None and size % (self._length + len(_MARKER)) == 0:
            self.count = size // (self._length + len(_MARKER))

    def _read(self) -> Iterator[Frame]:
        for index in itertools.count():
            line = self._reader.read(len(_MARKER))
            if not line and index:
                return
            if line == b"FRAME ":
                line += self._reader.line(_MAX_LINE)
            if len(line) > _MAX_LINE or not (_MARKER.startswith(line) or line[:6] == b"FRAME "):
                raise InputError(
                    f"{self.name}: frame {index} does not start with a FRAME line, "
                    "so the stream is damaged or its header is wrong"
                )
            data = self._reader.array(self._length)
            if data.size < self._length:
                self._cut_short(index, data.size, self._length)
                return
            timestamp = index / (self.rate or DEFAULT_RATE)
            frame = Frame.from_buffer(data, **self._layout, timestamp=timestamp)
            format = frame.format.replace(pixel_aspect=self._aspect)
            yield Frame(format, frame.planes, frame.metadata.replace(extra=self._extra))


def _fields(line: bytes) -> dict[str, str]:
    if not line.startswith(MAGIC):
        raise InputError("it is not Y4M, which starts with YUV4MPEG2" if line else "it is empty")
    if not line.endswith(b"\n"):
        raise InputError(f"its Y4M header is cut short, or longer than {_MAX_LINE} bytes")
    fields = {}
    for word in line[len(MAGIC) :].decode("latin-1").split():
        name, value = word.partition("=")[::2] if word[0] == "X" else (word[0], word[1:])
        fields[name] = value.lower()
    return fields


def _layout(fields: dict[str, str]) -> dict[str, Any]:
    if not all(re.fullmatch("[0-9]{1,12}", fields.get(name, "")) for name in "WH"):
        raise InputError("its Y4M header needs a whole width (W) and height (H)")
    width, height = int(fields["W"]), int(fields["H"])
    check_size(width, height)
    chroma = fields.get("C", fields.get("XYSCSS", "420jpeg"))
    if chroma not in _LAYOUTS:
        raise InputError(
            f"Y4M's colour space {chroma[:40]!r} is not supported; "
            f"convert it to one of {', '.join(_LAYOUTS)}"
        )
    layout: dict[str, Any] = {"format": _LAYOUTS[chroma], "width": width, "height": height}
    range = fields.get("XCOLORRANGE")
    if not chroma.startswith("mono"):
        matrix = fields.get("XMATRIX")
        layout["matrix"] = matrix if matrix in ("bt601", "bt709", "bt2020") else None
        layout["range"] = "full" if range == "full" else "limited"
        layout["siting"] = _SITINGS.get(chroma)
    elif range == "limited":
        unit = 2 ** (pixel_format(layout["format"]).depth - 8)
        layout |= {"black": 16 * unit, "white": 235 * unit}
    return layout


def _ratio(fields: dict[str, str], name: str) -> float | None:
    """None stands for unknown, which the format spells 0:0."""
    if not (terms := re.fullmatch("([0-9]{1,10}):([0-9]{1,10})", fields.get(name, "0:0"))):
        raise InputError(f"{name}{fields[name][:40]!r} in its Y4M header is not like {name}25:1")
    numerator, denominator = map(int, terms.groups())
    return numerator / denominator if numerator and denominator else None


class Y4mSink(Sink):
    """Takes grey, and YUV in any layout.

    The format has one rate and no times. Where that rate is known, a frame is repeated until the
    next is due; and of a source's pictures, those that come too early are left out.
    """

    def __init__(self, path: str, rate: float | None) -> None:
        super().__init__(path, rate)
        self._repeats, self._lead = rate is not None, math.inf  # in frames
        self._clock = Clock(self.rate)
        self._stored, self._due, self._cut = 0, 0.0, 0.0  # likewise
        self._gaps = deque([0.0, 0.0], maxlen=2)

    def _wanted(self, offered: Format) -> str | None:
        return grey_name(offered) or planar_name(offered)

    def _follow(self, source: Source) -> None:
        super()._follow(source)
        self._repeats = True
        if self.rate == (source.rate or DEFAULT_RATE):  # a caller's own rate loses no frame
            self._lead = max(_SLACK, _BURST_SECONDS * self.rate if source.live else 0)

    def _start(self, frame: Frame) -> None:
        header = self._header(frame)
        self._file = ByteWriter(self._path)
        self._unwritten = header.encode()

    def _write(self, frame: Frame) -> None:
        due = self._clock.elapsed(frame.metadata.timestamp) * self.rate - self._cut
        if (excess := due - self._due - _LONGEST_GAP_SECONDS * self.rate) > 0 and self._repeats:
            self._warn(f"long gaps are cut to {_LONGEST_GAP_SECONDS:g} s; {_REMEDY}")
            self._cut, due = self._cut + excess, due - excess
        self._gaps.append(due - self._due)
        self._due = due
        self._repeat_until(due)
        if self._stored > due + self._lead:
            self._warn(f"frames beyond its {self.rate:g} a second are left out; {_REMEDY}")
            return
        format = frame.format
        assert format.storage is not None
        planes = channels(frame.planes, format.storage, format.width, format.height)
        self._last = [plane.astype(plane.dtype.newbyteorder("<"), "C") for plane in planes]
        self._append()

    def _repeat_until(self, due: float) -> None:
        if not self._repeats or self._stored >= due - _SLACK:
            return
        while self._stored < round(due):
            self._warn(f"frames are repeated to fill its {self.rate:g} a second; {_REMEDY}")
            self._append()

    def _append(self) -> None:
        self._file.append([self._unwritten + _MARKER, *self._last])
        self._stored, self._unwritten = self._stored + 1, b""

    def _finish(self) -> None:
        with closing(self._file):
            if (gap := min(self._gaps)) > 1 + _SLACK:  # the last lasts as long as those before it
                self._repeat_until(self._due + gap)
        if not self._repeats and abs(self._due + 1 - self._stored) > 1 + self._stored / 20:
            self._warn(f"it plays at {self.rate:g} frames a second, unlike its source; give `rate`")

    def _header(self, frame: Frame) -> str:
        format, storage = frame.format, frame.format.storage
        assert storage is not None
        layout = planar_name(format) if format.model == "yuv" else f"grey{storage.depth}"
        spaces = [name for name, known in _LAYOUTS.items() if known == layout]
        if format.model not in ("grey", "yuv") or storage.is_float or not spaces:
            headerless = ", or ask for bare frames with --ext raw" * (self._path == PIPE)
            remedy = f"set encode.format to yuv420p{headerless}"
            raise UsageError(
                f"{self.name}: Y4M holds YUV or grey, not {format}; "
                + ("record a mosaic as .ser or .dng" if format.cfa else remedy)
            )
        space = next((name for name in spaces if _SITINGS.get(name) == format.siting), spaces[0])
        rate = rate_fraction(self.rate)
        aspect = Fraction(format.pixel_aspect).limit_denominator(1000)
        range = format.range or grey_range(frame)
        order = {code: name for name, code in _FIELD_ORDERS.items()}[tags.field_order(frame)]
        return (
            f"{MAGIC.decode()}W{format.width} H{format.height} "
            f"F{rate.numerator}:{rate.denominator} I{order} "
            f"A{aspect.numerator}:{aspect.denominator} C{space} XCOLORRANGE={range.upper()}"
            + (f" XMATRIX={format.matrix.upper()}\n" if format.matrix else "\n")
        )
