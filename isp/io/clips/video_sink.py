"""H.264 and lossless FFV1 files, encoded by PyAV from our planes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import OutputError, UsageError, unknown
from isp.base.extras import import_extra
from isp.formats.format import Format
from isp.formats.pixels.samples import channels
from isp.frames.frame import Frame
from isp.io.byte_streams import ByteWriter
from isp.io.clips import video_tags as tags
from isp.io.clips.stream_formats import grey_name, grey_range, planar_name, rate_fraction
from isp.io.sink import Sink

# Each ending's container, and its codecs with the default first.
CONTAINERS = {
    ".mp4": ("mp4", ("h264",)),
    ".m4v": ("mp4", ("h264",)),
    ".mov": ("mov", ("h264",)),
    ".ts": ("mpegts", ("h264",)),
    ".mkv": ("matroska", ("ffv1", "h264")),
}
_ENCODERS = {"h264": "libx264", "ffv1": "ffv1"}
_DEFAULT_QUALITY = 80
_TICKS = 90_000  # in a second, where the rate needs no finer ones
_ROTATIONS = {8: 90, 3: 180, 6: -90}


class VideoSink(Sink):
    """Writes in fragments, so that a file which is cut off plays up to the cut."""

    def __init__(
        self, path: str, suffix: str, rate: float | None, codec: str | None, quality: int | None
    ) -> None:
        super().__init__(path, rate)
        self._muxer, codecs = CONTAINERS[suffix]
        self._codec = (codec or codecs[0]).lower().replace(".", "")
        if self._codec not in _ENCODERS:
            raise UsageError(unknown("codec", codec, _ENCODERS))
        if self._codec not in codecs:
            raise UsageError(f"{self.name}: a {suffix} file cannot hold {codec}; use .mkv")
        self._quality = _DEFAULT_QUALITY if quality is None else quality
        self._av = import_extra("av", "video", f"{self.name}: writing a video file")
        self._resources = ExitStack()
        self._last_tick = -1

    def _wanted(self, offered: Format) -> str | None:
        planar = planar_name(offered)
        if self._codec == "h264":
            return "yuv420p" if planar.endswith("p") else "yuv420p10"
        source = offered.source_storage
        if offered.model == "rgb" and source and source.model == "rgb":
            return "rgb16" if source.depth > 8 else "rgb8"
        return grey_name(offered) or planar

    def _start(self, frame: Frame) -> None:
        self._layout = self._ffmpeg_layout(frame.format)
        self._origin = frame.metadata.timestamp or 0.0
        with ExitStack() as resources, self._translating():
            self._file = _PatientFile(ByteWriter(self._path))
            resources.callback(self._file.writer.close)
            self._container = self._av.open(self._file, "w", self._muxer, self._muxer_options())
            resources.callback(self._container.close)
            self._add_stream(frame)
            self._resources = resources.pop_all()

    def _ffmpeg_layout(self, format: Format) -> str:
        storage = format.storage
        assert storage is not None
        wide = "le" * (storage.depth > 8)
        if format.model == "rgb" and self._codec == "h264" and storage.depth in (8, 16):
            layout = "yuv420p"
        elif format.model == "rgb":
            layout = "bgr0" if storage.depth == 8 else f"gbrp{storage.depth}le"
        elif format.model == "grey":
            layout = f"gray{storage.depth}le" if wide else "gray"
        else:
            layout = planar_name(format) + wide
        try:
            held = self._av.Codec(_ENCODERS[self._codec], "w").video_formats
        except ValueError:
            raise OutputError(
                f"{self.name}: this build of PyAV cannot encode {self._codec}"
            ) from None
        if format.cfa or storage.is_float or layout not in [known.name for known in held]:
            remedy = "record it as .ser or .dng" if format.cfa else "set encode.format to yuv420p"
            raise UsageError(f"{self.name}: {self._codec} cannot hold {format}; {remedy}")
        rows, columns = (2, 2) if layout.startswith("yuv420") else storage.subsampling
        if self._codec == "h264" and (format.height % rows or format.width % columns):
            raise OutputError(
                f"{self.name}: H.264 with subsampled chroma needs an even size, not "
                f"{format.width}x{format.height}; crop or resize it, or write .mkv"
            )
        return layout

    def _muxer_options(self) -> dict[str, str]:
        if self._muxer == "matroska":
            return {"cluster_time_limit": "1000", "flush_packets": "1"}
        if self._muxer == "mpegts":
            return {}
        # A hybrid file is made of fragments until it is closed, and is then an ordinary one.
        style = "hybrid_fragmented" if self._file.writer.is_file else "empty_moov"
        return {"movflags": f"{style}+delay_moov", "frag_duration": "1000000", "flush_packets": "1"}

    def _add_stream(self, frame: Frame) -> None:
        format, rate = frame.format, rate_fraction(self.rate)
        options = {"level": "3" if min(format.width, format.height) >= 16 else "1", "g": "1"}
        if self._codec == "h264":
            options = {"crf": f"{(100 - self._quality) * 0.4 + 10:g}", "preset": "veryfast"}
        if self._layout.startswith("yuv"):
            options["chroma_sample_location"] = (format.siting or "left").replace("_", "")
        stream = self._container.add_stream(_ENCODERS[self._codec], rate, options)
        stream.width, stream.height, stream.pix_fmt = format.width, format.height, self._layout
        exact = (_TICKS / rate).denominator == 1 or rate.numerator > _TICKS
        self._tick = Fraction(1, _TICKS if exact else _TICKS // rate.numerator * rate.numerator)
        self._duration = max(1, round(1 / rate / self._tick))
        context = stream.codec_context
        stream.time_base = context.time_base = self._tick
        context.thread_type = "AUTO"
        context.sample_aspect_ratio = Fraction(format.pixel_aspect).limit_denominator(1000)
        self._tags = self._color_tags(frame)
        for name, code in self._tags.items():
            setattr(context, name, code)
        if format.siting:
            stream.metadata[tags.SITING_TAG] = format.siting
        if (degrees := _ROTATIONS.get(format.orientation)) and hasattr(
            stream, "set_display_rotation"
        ):
            stream.set_display_rotation(degrees)
        self._stream = stream

    def _color_tags(self, frame: Frame) -> dict[str, int]:
        format = frame.format
        matrix, range = (
            tags.code_of(format.matrix, tags.MATRICES),
            format.range or grey_range(frame),
        )
        if format.model == "rgb" and self._codec == "h264":
            matrix, range = tags.code_of("bt709", tags.MATRICES), "limited"
        elif format.model == "rgb":
            matrix = tags.RGB_MATRIX
        return {
            "colorspace": matrix,
            "color_range": tags.code_of(range, tags.RANGES),
            "color_primaries": tags.code_of(format.primaries, tags.PRIMARIES),
            "color_trc": tags.code_of(format.transfer, tags.TRANSFERS),
        }

    def _write(self, frame: Frame) -> None:
        timestamp = frame.metadata.timestamp
        elapsed = self.count / self.rate if timestamp is None else timestamp - self._origin
        # Matroska counts in milliseconds, and no two frames may share a time.
        least = (
            self._last_tick + min(self._duration, round(0.001 / self._tick)) if self.count else 0
        )
        self._last_tick = max(round(elapsed / self._tick), least)
        with self._translating():
            picture = self._picture(frame)
            picture.pts, picture.time_base = self._last_tick, self._tick
            self._mux(picture)
        self._file.check()

    def _picture(self, frame: Frame) -> Any:
        format = frame.format
        assert format.storage is not None
        planes = channels(frame.planes, format.storage, format.width, format.height)
        layout = self._layout
        if layout == "bgr0":
            planes = [np.dstack([*planes[::-1], np.zeros_like(planes[0])])]
        elif format.model == "rgb":
            layout = "gbrp" if format.storage.depth == 8 else f"gbrp{format.storage.depth}le"
            planes = [planes[1], planes[2], planes[0]]
        picture = self._av.VideoFrame(format.width, format.height, layout)
        for target, plane in zip(picture.planes, planes, strict=True):
            _fill(target, plane.reshape(len(plane), -1))
        if layout != self._layout:
            picture = picture.reformat(
                format=self._layout, dst_colorspace="ITU709", dst_color_range="MPEG"
            )
        for name, code in self._tags.items():
            if hasattr(picture, name):
                setattr(picture, name, code)
        return picture

    def _mux(self, picture: Any) -> None:
        for packet in self._stream.encode(picture):
            packet.duration = packet.duration or self._duration
            self._container.mux(packet)

    def _finish(self) -> None:
        with self._translating(), self._resources:
            self._mux(None)
        self._file.check()

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except self._av.FFmpegError as error:
            raise OutputError(f"{self.name}: cannot encode: {error.strerror}") from error


class _PatientFile:
    """The muxer's file. After a failure it changes nothing more, and keeps the error for us.

    Otherwise the muxer would go on to point the header at an index that was never written.
    """

    def __init__(self, writer: ByteWriter) -> None:
        self.writer = writer
        self._position = 0
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        inside = max(0, self.writer.size - self._position)
        if self._error is None:
            try:
                if inside:
                    self.writer.overwrite(self._position, data[:inside])
                self.writer.append([data[inside:]])
            except OSError as error:
                self._error = error
        self._position += len(data)
        return len(data)

    def seekable(self) -> bool:
        return self.writer.is_file

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self.writer.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def check(self) -> None:
        if self._error is not None:
            raise self._error


def _fill(target: Any, values: NDArray[Any]) -> None:
    rows = np.frombuffer(target, values.dtype.newbyteorder("<"))
    rows.reshape(-1, target.line_size // values.itemsize)[: len(values), : values.shape[1]] = values
