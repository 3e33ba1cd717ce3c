"""H.264, HEVC and lossless FFV1 files, with the sound and tags of the clip that they come from."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import Any

from isp.base.errors import OutputError, UsageError, unknown
from isp.base.extras import import_extra
from isp.color.high_range import HIGH_RANGE
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.io.byte_streams import ByteWriter
from isp.io.clips.clocks import Clock
from isp.io.clips.encoding import ENCODERS, Encoder
from isp.io.clips.muxer_file import MuxerFile
from isp.io.clips.stream_formats import grey_name, planar_name
from isp.io.clips.tracks import Copier, Tracks, without_place
from isp.io.sink import Sink
from isp.io.source import Source

# Each ending's container, and its codecs with the default first.
CONTAINERS = {
    ".mp4": ("mp4", ("h264", "hevc")),
    ".m4v": ("mp4", ("h264", "hevc")),
    ".mov": ("mov", ("h264", "hevc")),
    ".ts": ("mpegts", ("h264", "hevc")),
    ".mkv": ("matroska", ("ffv1", "h264", "hevc")),
}
_DEFAULT_QUALITY = 80


class VideoSink(Sink):
    """Writes in fragments, so that a file which is cut off plays up to the cut."""

    def __init__(
        self,
        path: str,
        container: tuple[str, tuple[str, ...]],
        rate: float | None,
        codec: str | None = None,
        quality: int = _DEFAULT_QUALITY,
        gps: bool = True,
    ) -> None:
        super().__init__(path, rate)
        self._muxer, codecs = container
        self._codec = (codec or codecs[0]).lower().replace(".", "")
        if self._codec not in ENCODERS:
            raise UsageError(unknown("codec", codec, ENCODERS))
        if self._codec not in codecs:
            raise UsageError(f"{self.name}: it cannot hold {codec}; use .mkv")
        self._quality, self._gps, self._even = quality, gps, self._codec != "ffv1"
        self._av = import_extra("av", "video", f"{self.name}: writing video")
        self._turns = self._muxer in ("mp4", "mov", "matroska") and hasattr(
            self._av.VideoStream, "set_display_matrix"
        )
        self._tracks: Tracks | None = None
        self._file: MuxerFile | None = None

    def _wanted(self, offered: Format) -> str | None:
        planar = planar_name(offered)
        if offered.transfer in HIGH_RANGE and planar.endswith("p"):
            planar += "10"
        if self._codec != "ffv1":
            return "yuv420p" if planar.endswith("p") else "yuv420p10"
        source = offered.source_storage
        if offered.model == "rgb" and source and source.model == "rgb":
            return "rgb16" if source.depth > 8 or offered.transfer in HIGH_RANGE else "rgb8"
        return grey_name(offered) or planar

    def _follow(self, source: Source) -> None:
        if (tracks := source._tracks) is None:
            return
        if not self.count:
            self._tracks = tracks
        if obstacle := "it is not the first clip" if self.count else tracks.obstacle:
            if tracks.has_sound:
                self._warn(f"the sound of {source.name} is left out, since {obstacle}")
        elif left_out := tracks.take(self._muxer):
            self._warn(f"it cannot hold these of {source.name}: {', '.join(left_out)}")

    def _start(self, frame: Frame) -> None:
        self._encoder = Encoder(self.name, self._codec, frame)
        origin = frame.metadata.timestamp or 0.0
        self._origin = self._tracks.origin(origin) if self._tracks else origin
        self._clock, self._reached = Clock(self.rate, self._origin), -math.inf
        with ExitStack() as resources, self._translating():
            self._container = self._open(frame, resources)
            resources.callback(self._container.close)
            video = self._encoder.add_to(self._container, self.rate, self._codec_options(frame))
            if self._codec == "hevc" and self._muxer in ("mp4", "mov"):
                video.codec_context.codec_tag = "hvc1"  # Apple's players take no other
            self._copiers = self._add_tracks(self._tracks, video) if self._tracks else []
            self._resources = resources.pop_all()

    def _open(self, frame: Frame, resources: ExitStack) -> Any:
        """The container."""
        writer = ByteWriter(self._path)
        resources.callback(writer.close)
        format, shape, options = frame.format, None, dict[str, str]()
        if self._muxer == "matroska":
            options = {"cluster_time_limit": "1000", "flush_packets": "1"}
            if format.pixel_aspect != 1:
                shape = Fraction(format.width * format.pixel_aspect / format.height)
                shape = shape.limit_denominator(max(1, int(0xFFFF / (shape + 1))))
                options["write_crc32"] = "0"
        elif self._muxer != "mpegts":
            # A hybrid file is made of fragments until it is closed, and is then an ordinary one.
            style = "hybrid_fragmented" if writer.is_file else "empty_moov"
            options = {"movflags": f"{style}+delay_moov", "frag_duration": "1000000"}
            options["flush_packets"] = "1"
        self._file = MuxerFile(writer, shape)
        return self._av.open(self._file, "w", self._muxer, options)

    def _codec_options(self, frame: Frame) -> dict[str, str]:
        lossy = {"crf": f"{(100 - self._quality) * 0.4 + 10:g}", "preset": "veryfast"}
        if self._codec == "h264":
            return lossy
        if self._codec == "hevc":
            return lossy | {"x265-params": "log-level=none"}
        is_sliced = min(frame.format.width, frame.format.height) >= 16
        return {"level": "3" if is_sliced else "1", "g": "1"}

    def _add_tracks(self, tracks: Tracks, video: Any) -> list[Copier]:
        self._container.metadata.update(tracks.tags if self._gps else without_place(tracks.tags))
        video.metadata.update(tracks.video_tags)
        if tracks.chapters and not tracks.obstacle:
            self._container.set_chapters(tracks.chapters)
        return [
            Copier(track, self._container, self._muxer, self._origin, self._warn)
            for track in tracks.taken.values()
        ]

    def _is_key(self, seconds: float) -> bool:
        """Whether a player must be able to start at this frame. Otherwise the codec chooses."""
        return False

    def _write(self, frame: Frame) -> None:
        seconds = self._clock.elapsed(frame.metadata.timestamp)
        self._reached = self._origin + seconds
        with self._translating():
            self._container.mux(self._encoder.packets(frame, seconds, self._is_key(seconds)))
            for copier in self._copiers:
                copier.copy(self._reached)
        if self._file:
            self._file.check()

    def _finish(self) -> None:
        end = self._reached + self._clock.period
        last = self._tracks.last_picture if self._tracks else None
        if last is not None and end > last + self._clock.period / 2:
            end = math.inf  # no picture was left out, so the sound may outlast them
        with self._translating(), self._resources:
            self._container.mux(self._encoder.last_packets())
            for copier in self._copiers:
                copier.copy(end)
                copier.finish()
        if self._file:
            self._file.check()
            if self._file.lacks_shape:
                self._warn("the shape of its pixels is lost; add `resize`, which makes them square")

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except self._av.FFmpegError as error:
            raise OutputError(f"{self.name}: cannot encode: {error.strerror}") from error
