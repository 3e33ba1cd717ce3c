"""From a container that PyAV has opened to frames."""

import re
import struct
from collections import deque
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

import numpy as np

from isp.base.errors import InputError, UsageError
from isp.base.limits import check_size
from isp.color.codes import UNSPECIFIED
from isp.formats.format import Format, Siting
from isp.formats.pixels import PixelFormat, pixel_format
from isp.frames.frame import Frame
from isp.frames.keywords import describe
from isp.io.clips import video_tags as tags
from isp.io.clips.clocks import Splicer
from isp.io.clips.tracks import Tracks
from isp.io.source import DEFAULT_RATE, Source

_CENTRED_CODECS = ("mjpeg", "mpeg1video", "h261", "h263")
_END_MARGIN = 0.25  # seconds: muxers differ on how long the last frame lasts
_MISLEADING_NAMES = ("rgb8", "bgr8")  # FFmpeg's are one byte a pixel
_SOUND_LAG, _MOST_HELD = 1.5, 360  # seconds by which a file's sound may trail; packets


class DamageError(InputError):
    """The container cannot be read on."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{name}: {cause}")
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


class Decoder:
    """The first video stream, as its own planes or in FFmpeg's `layout`, for a source."""

    def __init__(
        self,
        container: Any,
        source: Source,
        rate: float | None,
        *,
        live: bool = False,
        layout: str | None = None,
    ) -> None:
        import av

        self._av, self._container, self._source, self._layout = av, container, source, layout
        streams = container.streams.video
        if not streams or streams[0].codec_context is None:
            raise InputError(f"{source.name}: it holds no video that can be decoded")
        self._stream = stream = streams[0]
        stream.thread_type = "SLICE" if live else "AUTO"  # a thread for each frame adds delay
        if stream.codec_context.name == "mjpeg":  # or the rest of a cut picture is made up
            stream.codec_context.options = {"err_detect": "explode"}
        self.live, self._retimed = live, rate is not None
        self.rate = rate or _stated_rate(stream)
        self.count = stream.frames or None
        self._period = 1 / (self.rate or DEFAULT_RATE)
        obstacle = "its pictures have a new rate" if rate else "it is live" if live else None
        self.tracks = Tracks(container, stream, obstacle)
        self._count, self._end = 0, 0.0
        self._time: float | None = None
        self._orientation, self._field_order = 1, 0

    def frames(self) -> Iterator[Frame]:
        source = self._source
        try:
            for packet in self._packets():
                if source._closed.is_set():  # a live stream may never give another picture
                    return
                yield from self._decoded(packet)
        except self._av.FFmpegError as error:
            yield from self._decoded(None)
            problem = f"it is damaged after frame {self._count}: {error.strerror}"
            raise DamageError(source.name, problem) from None
        yield from self._decoded(None)
        self.tracks.last_picture = self._time
        if source._closed.is_set() or self.live:
            return
        if not self._count:
            raise InputError(f"{source.name}: none of its frames can be decoded")
        if self._end < (stated := self._stated_end()) - _END_MARGIN:
            problem = f"it is cut short: it stops at {self._end:.2f} of {stated:.2f} seconds"
            source._end_early(problem)

    def _packets(self) -> Iterator[Any]:
        """The video's, each after the sound that goes with it has been handed to `tracks`."""
        format, held = self._container.format, deque[Any]()
        may_jump = bool(format.flags & self._av.format.Flags.ts_discont.value)
        splicer = Splicer(self._period, may_jump)
        is_edited = "mp4" in format.name  # it has one clock, though its edits may overlap
        lag = min(_SOUND_LAG / self._period, _MOST_HELD)
        try:
            for packet in self._container.demux():
                if not packet.size:
                    continue
                if not is_edited:
                    splicer.move(packet)
                if packet.stream.index == self._stream.index:
                    held.append(packet)
                else:
                    self.tracks.add(packet)
                while len(held) > (lag if self.tracks.taken else 0):
                    yield held.popleft()
        except self._av.FFmpegError:
            yield from held
            raise
        yield from held

    def _decoded(self, packet: Any) -> Iterator[Frame]:
        """With None, the pictures that the codec still holds."""
        if packet is not None and packet.pts is not None:
            end = (packet.pts + (packet.duration or 0)) * packet.time_base
            self._end = max(self._end, float(end))
        try:
            pictures = self._stream.decode(packet)
        except self._av.FFmpegError as error:
            self._source._skip(f"skipped damaged frame {self._count}: {error.strerror}")
            return
        for picture in pictures:
            yield self._frame(picture)
            self._count += 1

    def _stated_end(self) -> float:
        """Zero where the length would be only FFmpeg's estimate."""
        stream = self._stream
        if "mp4" in self._container.format.name:
            return float((stream.duration or 0) * stream.time_base)
        clock = re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", stream.metadata.get("DURATION", ""))
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else 0.0

    def _timestamp(self, picture: Any) -> float:
        # AVI keeps only the order of decoding, from which FFmpeg's guess is out of order.
        ticks = picture.dts if self._container.format.name == "avi" else picture.pts
        if self._retimed:
            self._time = self._count / (self.rate or DEFAULT_RATE)
        elif ticks is None:
            self._time = 0.0 if self._time is None else self._time + self._period
        else:
            time = float(ticks * self._stream.time_base)
            is_later = self._time is None or time > self._time
            self._time = time if is_later else (self._time or 0) + min(self._period, 0.001)
        return self._time

    def _frame(self, picture: Any) -> Frame:
        check_size(picture.width, picture.height)
        if not self._count:
            self._orientation = self._shown_as(picture)
        timestamp, extra = self._timestamp(picture), dict[str, Any]()
        if picture.interlaced_frame:
            self._source._warn(tags.INTERLACED)
            self._field_order = self._field_order or self._order_of_fields(picture)
            extra[tags.FIELDS] = self._field_order, picture.height
        codes = {field: getattr(picture, tag.attribute) for field, tag in tags.COLOR_TAGS.items()}
        if self._layout or _known(picture.format.name) is None:
            picture = picture.reformat(format=self._layout or _nearest_known(picture.format))
        storage = pixel_format(picture.format.name)
        if storage.model != "yuv":
            del codes["matrix"]
        names = {field: _name(field, code) for field, code in codes.items()}
        primaries = names.pop("primaries") or "srgb"
        stated = names | self._levels(picture, storage)
        format, metadata = describe(
            storage, picture.width, picture.height, timestamp=timestamp, **stated
        )
        format = format.replace(
            primaries=format.primaries if storage.cfa else primaries,
            orientation=self._orientation,
            pixel_aspect=float(self._stream.sample_aspect_ratio or 1),
        )
        extra[tags.CODES] = self._codes_to_keep(codes, format)
        # The decoder predicts later frames from its own planes, so ours must be a copy.
        frame = Frame._allocate(format, metadata.replace(extra=extra))
        for target, plane in zip(frame.planes, picture.planes, strict=True):
            rows = np.frombuffer(plane, np.uint8).reshape(-1, abs(plane.line_size))
            rows = rows[: len(target), : target[0].nbytes]
            target.reshape(len(target), -1).view(np.uint8)[:] = rows[
                :: 1 if plane.line_size > 0 else -1
            ]
        return frame

    def _levels(self, picture: Any, storage: PixelFormat) -> dict[str, Any]:
        range = tags.RANGES.get(picture.color_range)
        if storage.model == "yuv":
            return {"range": range, "siting": self._siting()}
        if storage.model == "grey" and range == "limited" and not storage.cfa:
            unit = 2 ** (storage.depth - 8)
            return {"black": 16 * unit, "white": 235 * unit}
        return {}

    def _siting(self) -> str:
        if (tagged := self._stream.metadata.get(tags.SITING_TAG)) in get_args(Siting):
            return str(tagged)
        return "center" if self._stream.codec_context.name in _CENTRED_CODECS else "left"

    def _codes_to_keep(self, codes: dict[str, int], format: Format) -> tuple[Any, ...]:
        """What a sink needs to tag its clip as this one is. Warns of those that we lack."""
        kept, lacking = [], []
        for field, code in codes.items():
            tag, name = tags.COLOR_TAGS[field], getattr(format, field)
            if code not in (*tag.names, 0, UNSPECIFIED):
                title = tag.others[code][0] if code in tag.others else f"code {code}"
                lacking.append(f"{field} ({title}) as {name}")
            # A player would guess the matrix from the size, which the pipeline may change.
            if code and (field, code) != ("matrix", UNSPECIFIED):
                kept.append((field, name, code))
        if lacking:
            self._source._warn(
                f"isp has to take its {', '.join(lacking)}; a video file keeps the tags, but "
                "convert the clip first if the pipeline changes its colours"
            )
        return tuple(kept)

    def _order_of_fields(self, picture: Any) -> int:
        """The stream's own tag is often wrong, and only a filter can see the frame's."""
        graph = self._av.filter.Graph()
        select = graph.add("select", "eq(interlace_type,BOTTOMFIRST)")
        first = graph.add_buffer(template=self._stream)
        graph.link_nodes(first, select, graph.add("buffersink")).configure()
        try:
            graph.push(picture)
            graph.pull()
        except self._av.FFmpegError:
            return tags.TOP_FIRST
        return tags.BOTTOM_FIRST

    def _shown_as(self, picture: Any) -> int:
        """The Exif code of the clip's display matrix."""
        if (stored := picture.side_data.get("DISPLAYMATRIX")) is None:
            return 1
        a, b, _, c, d = struct.unpack_from("=5i", bytes(stored))
        largest = max(map(abs, (a, b, c, d)))
        signs = tuple(np.sign(each) if abs(each) > largest / 50 else 0 for each in (a, b, c, d))
        for code, turn in tags.TURNS.items():
            if turn == signs:
                return code
        self._source._warn("it asks to be shown at a slant, which is skipped; see `straighten`")
        return 1


def _stated_rate(stream: Any) -> float | None:
    rate = float(stream.guessed_rate or stream.average_rate or 0)
    is_only_the_clock = rate >= 1000 and not stream.average_rate  # as browsers record
    return None if is_only_the_clock or not rate else rate


def _name(field: str, code: int) -> str | None:
    tag = tags.COLOR_TAGS[field]
    return tag.others[code][1] if code in tag.others else tag.names.get(code)


@cache
def _known(name: str) -> PixelFormat | None:
    try:
        return None if name in _MISLEADING_NAMES else pixel_format(name)
    except UsageError:
        return None


def _nearest_known(format: Any) -> str:
    """A layout that we have, and that loses nothing of FFmpeg's but alpha."""
    deep = max(component.bits for component in format.components) > 8
    if format.is_rgb or format.has_palette:
        return "rgb48le" if deep else "rgb24"
    if len(format.components) < 3:
        return "gray16le" if deep else "gray"
    return "yuv444p16le" if deep else "yuv444p"
