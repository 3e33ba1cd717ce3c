"""Video files, decoded by PyAV to their own planes."""

import re
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

import numpy as np

from isp.base.errors import InputError, IspWarning, UsageError
from isp.base.extras import import_extra
from isp.base.limits import check_size
from isp.formats.format import Siting
from isp.formats.pixels import PixelFormat, pixel_format
from isp.frames.frame import Frame
from isp.frames.keywords import describe
from isp.io.byte_streams import ByteReader
from isp.io.clips import video_tags as tags
from isp.io.clips.byte_source import ByteSource
from isp.io.source import DEFAULT_RATE

_ORIENTATIONS = {90: 8, 180: 3, 270: 6}  # degrees anticlockwise, to Exif's code
_CENTRED_CODECS = ("mjpeg", "mpeg1video", "h261", "h263")
_END_MARGIN = 0.25  # seconds: muxers differ on how long the last frame lasts
_MISLEADING_NAMES = ("rgb8", "bgr8")  # FFmpeg's are one byte a pixel


class VideoSource(ByteSource):
    """The first video stream of a file or a pipe."""

    def __init__(self, reader: ByteReader, rate: float | None) -> None:
        super().__init__(reader)
        self._av = import_extra("av", "video", f"{self.name}: reading a video file")
        try:
            if reader.size is not None:
                reader.seek(0)
            # No protocol is allowed, so a playlist cannot make us open other files or hosts.
            self._container = self._av.open(
                _Unseekable(reader) if reader.size is None else reader.file,
                options={"protocol_whitelist": "none"},
                metadata_errors="replace",
            )
        except (self._av.FFmpegError, OSError) as error:
            raise InputError(f"{self.name}: cannot read it as video: {error.strerror}") from error
        self._resources.callback(self._container.close)
        streams = self._container.streams.video
        if not streams or streams[0].codec_context is None:
            self.close()
            raise InputError(f"{self.name}: it holds no video that can be decoded")
        self._stream = streams[0]
        self._stream.thread_type = "AUTO"
        self._retimed = rate is not None
        self.rate = (
            rate or float(self._stream.guessed_rate or self._stream.average_rate or 0) or None
        )
        self.count = self._stream.frames or None

    def _read(self) -> Iterator[Frame]:
        index, end = 0, 0.0
        try:
            for packet in self._container.demux(self._stream):
                if packet.pts is not None:
                    end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
                try:
                    pictures = packet.decode()
                except self._av.FFmpegError as error:
                    self._skip(f"skipped a damaged frame after frame {index}: {error.strerror}")
                    continue
                for picture in pictures:
                    yield self._frame(picture, index)
                    index += 1
        except self._av.FFmpegError as error:
            raise InputError(
                f"{self.name}: it is damaged after frame {index}: {error.strerror}"
            ) from error
        if self._closed.is_set():
            return
        if not index:
            raise InputError(f"{self.name}: none of its frames can be decoded")
        if end < (stated := self._stated_end()) - _END_MARGIN:
            self._skip(f"it is cut short: it stops at {end:.2f} of {stated:.2f} seconds")

    def _stated_end(self) -> float:
        """Zero where the length would be only FFmpeg's estimate."""
        stream = self._stream
        if "mp4" in self._container.format.name:
            return float((stream.duration or 0) * stream.time_base)
        clock = re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", stream.metadata.get("DURATION", ""))
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else 0.0

    def _frame(self, picture: Any, index: int) -> Frame:
        check_size(picture.width, picture.height)
        if index == 0 and (curve := tags.HIGH_DYNAMIC_RANGE.get(picture.color_trc)):
            problem = f"its {curve} curve is not supported, so its colours and tags will be wrong"
            warnings.warn(f"{self.name}: {problem}", IspWarning, stacklevel=2)
        primaries = tags.PRIMARIES.get(picture.color_primaries, "srgb")
        orientation = _ORIENTATIONS.get(picture.rotation % 360, 1)
        timed = picture.time is not None and not self._retimed
        stated: dict[str, Any] = {
            "timestamp": picture.time if timed else index / (self.rate or DEFAULT_RATE),
            "transfer": tags.TRANSFERS.get(picture.color_trc),
        }
        if (storage := _known(picture.format.name)) is None:
            picture = picture.reformat(format=_nearest_known(picture.format))
            storage = pixel_format(picture.format.name)
        range = tags.RANGES.get(picture.color_range)
        if storage.model == "yuv":
            matrix = tags.MATRICES.get(picture.colorspace)
            stated |= {"matrix": matrix, "range": range, "siting": self._siting()}
        elif storage.model == "grey" and range == "limited" and not storage.cfa:
            unit = 2 ** (storage.depth - 8)
            stated |= {"black": 16 * unit, "white": 235 * unit}
        format, metadata = describe(storage, picture.width, picture.height, **stated)
        format = format.replace(
            primaries=format.primaries if storage.cfa else primaries,
            orientation=orientation,
            pixel_aspect=float(self._stream.sample_aspect_ratio or 1),
        )
        # The decoder predicts later frames from its own planes, so ours must be a copy.
        frame = Frame._allocate(format, metadata)
        for target, plane in zip(frame.planes, picture.planes, strict=True):
            rows = np.frombuffer(plane, np.uint8).reshape(-1, abs(plane.line_size))
            rows = rows[: len(target), : target[0].nbytes]
            target.reshape(len(target), -1).view(np.uint8)[:] = rows[
                :: 1 if plane.line_size > 0 else -1
            ]
        return frame

    def _siting(self) -> str:
        if (tagged := self._stream.metadata.get(tags.SITING_TAG)) in get_args(Siting):
            return str(tagged)
        return "center" if self._stream.codec_context.name in _CENTRED_CODECS else "left"


class _Unseekable:
    def __init__(self, reader: ByteReader) -> None:
        self.read = reader.read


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
