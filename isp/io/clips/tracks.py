"""What a clip holds besides its pictures: sound, subtitles, chapters and tags.

It goes from the source to the sink around the pipeline, as packets that are not decoded.
"""

import io
import math
import re
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from isp.io.clips.video_tags import SITING_TAG

# Tags that describe the old file's bytes, and those that say where it was shot.
_STALE = re.compile(
    rf"major_brand|minor_version|compatible_brands|encoder|vendor_id|rotate|{SITING_TAG}"
    r"|(duration|bps|number_of_\w+|_statistics\w+)(-\w+)?",
    re.IGNORECASE,
)
_PLACE = re.compile("location|gps|xyz", re.IGNORECASE)
# The codecs that players expect in each container. Other sound is converted to AAC.
_HELD = {
    "mp4": "aac|mp3|e?ac3|alac|opus|flac|mov_text",
    "mov": "aac|mp3|e?ac3|alac|pcm_[suf][0-9]+[lb]e|pcm_(a|mu)law|mov_text",
    "matroska": "aac|mp[23]|e?ac3|alac|opus|flac|vorbis|dts|truehd|pcm_(s[0-9]+[lb]e|f32le|u8)"
    "|subrip|ass|webvtt|dv[db]_subtitle|hdmv_pgs_subtitle",
    "mpegts": "aac|mp[23]|e?ac3|opus|dvb_subtitle",
}
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000)
_AAC_LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}
_AAC_BITS = 96_000  # a second, for each channel


class Track(NamedTuple):
    template: Any  # a stream with the codec's parameters, which outlives the source
    tags: dict[str, str]
    disposition: int
    start: float
    packets: deque[tuple[float, Any]]  # each with its time

    @property
    def codec(self) -> str:
        return str(self.template.codec_context.codec.canonical_name)


class Tracks:
    """The source's end. The reader's thread adds packets, and the writer's takes them."""

    def __init__(self, container: Any, video: Any, obstacle: str | None) -> None:
        self.obstacle = obstacle  # why they could not stay in step with the pictures
        self.tags, self.video_tags = _kept(container.metadata), _kept(video.metadata)
        self.chapters = container.chapters()
        self.taken: dict[int, Track] = {}
        self.last_picture: float | None = None  # its time, once the source has ended
        self._streams = [
            stream
            for stream in container.streams
            # Data tracks hold time codes and chapters, which the muxer makes anew, or telemetry.
            if stream.index != video.index and (stream.type != "data" or stream.name == "bin_data")
            if not (stream.type == "data" and self.chapters)
        ]
        self.has_sound = bool(container.streams.audio)

    def take(self, muxer: str) -> list[str]:
        """Keep the packets that this container can hold from now on. Names what it cannot."""
        import av

        holder, left_out = av.open(io.BytesIO(), "w", "null"), []
        for stream in self._streams:
            if _can_go_into(muxer, stream):
                template = holder.add_stream_from_template(stream)
                start = float((stream.start_time or 0) * stream.time_base)
                about = _kept(stream.metadata), stream.disposition
                self.taken[stream.index] = Track(template, *about, start, deque())
            else:
                left_out.append(f"{stream.type} track {stream.index}")
        return left_out

    def add(self, packet: Any) -> None:
        if (track := self.taken.get(packet.stream.index)) and packet.pts is not None:
            track.packets.append((float(packet.pts * packet.time_base), packet))

    def origin(self, first_picture: float) -> float:
        """When the clip begins: its sound may come before its first picture."""
        tracks = [track for track in self.taken.values() if track.packets]
        # A codec's lead-in lies before the track's start, and is not heard.
        return min([first_picture, *(max(track.packets[0][0], track.start) for track in tracks)])


class Copier:
    """One track's end in the sink's container."""

    def __init__(
        self, track: Track, container: Any, muxer: str, origin: float, warn: Callable[[str], None]
    ) -> None:
        from av.bitstream import BitStreamFilterContext

        self._track, self._container, self._origin, self._warn = track, container, origin, warn
        self._converts, self._last = not _holds(muxer, track.codec), -math.inf
        self._shares_times = muxer == "matroska"  # its milliseconds are longer than some packets
        if self._converts:
            warn(f"it cannot hold {track.codec} sound, so that is converted to AAC")
            self._stream = _aac_stream(container, track.template.codec_context)
        else:
            self._stream = container.add_stream_from_template(track.template)
        self._unwrapper = None
        if track.codec == "aac" and muxer in ("mp4", "mov"):
            # MPEG-TS gives each packet a header, which the muxer leaves on in fragments.
            self._unwrapper = BitStreamFilterContext("aac_adtstoasc", track.template)
        self._stream.metadata.update(track.tags)
        self._stream.disposition = track.disposition

    def copy(self, until: float) -> None:
        """Write the packets that start before this time of the source's."""
        packets = self._track.packets
        while packets and packets[0][0] < until:
            time, packet = packets.popleft()
            is_late = time < self._last or (time == self._last and not self._shares_times)
            if is_late and self._stream.type == "audio":
                continue  # two parts of a spliced clip overlap
            self._last = time
            tick = packet.time_base
            packet.pts = packet.dts = packet.pts - round(self._origin / tick)
            if self._converts:
                self._convert(packet)
                continue
            for framed in self._unwrapper.filter(packet) if self._unwrapper else [packet]:
                framed.stream, framed.time_base = self._stream, tick
                self._container.mux(framed)

    def finish(self) -> None:
        if self._converts:
            self._container.mux(self._stream.encode(None))

    def _convert(self, packet: Any) -> None:
        import av

        try:
            sounds = self._track.template.codec_context.decode(packet)
        except av.FFmpegError:
            self._warn("some of the source's sound is damaged, and is left out")
            return
        for sound in sounds:
            self._container.mux(self._stream.encode(sound))


def _aac_stream(container: Any, source: Any) -> Any:
    rate = source.sample_rate if source.sample_rate in _AAC_RATES else 48000
    channels = source.channels if source.channels in _AAC_LAYOUTS else 2
    stream = container.add_stream("aac", rate, layout=_AAC_LAYOUTS[channels])
    stream.bit_rate = min(_AAC_BITS, 4 * rate) * channels
    stream.codec_context.time_base = Fraction(1, rate)
    return stream


def _can_go_into(muxer: str, stream: Any) -> bool:
    if stream.type not in ("audio", "subtitle") or (context := stream.codec_context) is None:
        return False
    if stream.type == "audio":  # a broadcast may list a track that it never sends
        return bool(context.sample_rate and context.channels)
    return _holds(muxer, context.codec.canonical_name)


def _holds(muxer: str, codec: str) -> bool:
    return bool(re.fullmatch(_HELD.get(muxer, "aac"), codec))


def _kept(tags: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not _STALE.fullmatch(name)}


def without_place(tags: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not _PLACE.search(name)}
