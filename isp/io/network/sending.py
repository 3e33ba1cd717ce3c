"""H.264 for players that join at any time: to an RTSP server, over UDP, or as HLS."""

import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from isp.base.atomic import refuse_read_only
from isp.base.errors import OutputError, UsageError
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.io.byte_streams import make_folder_for
from isp.io.clips.clocks import Clock
from isp.io.clips.video_sink import VideoSink
from isp.io.network import addresses

_KEY_SECONDS = 1.0
_LIVE_SEGMENTS = 6
_DATAGRAM_BYTES = 7 * 188  # whole packets of MPEG-TS, within Ethernet's limit


class Pacer:
    """Holds a file's frames back to their own times, since a receiver cannot take a burst."""

    def __init__(self, rate: float) -> None:
        self._clock = Clock(rate)
        self._start: float | None = None

    def wait_for(self, frame: Frame) -> None:
        if frame.metadata.captured is None:  # a live frame is due already
            now, elapsed = time.monotonic(), self._clock.elapsed(frame.metadata.timestamp)
            self._start = max(self._start or now, now - elapsed - _KEY_SECONDS)
            time.sleep(max(0.0, self._start + elapsed - now))


class _Broadcast(VideoSink):
    def __init__(self, name: str, muxer: str, rate: float | None, **options: Any) -> None:
        super().__init__(name, (muxer, ("h264",)), rate, **options)
        self._keys = -1

    def _wanted(self, offered: Format) -> str | None:
        return "yuv420p"  # few players take more

    def _codec_options(self, frame: Frame) -> dict[str, str]:
        return super()._codec_options(frame) | {"tune": "zerolatency", "forced-idr": "1"}

    def _is_key(self, seconds: float) -> bool:
        before, self._keys = self._keys, math.floor(seconds / _KEY_SECONDS + 1e-6)
        return self._keys > before


class HlsSink(_Broadcast):
    """A playlist, with its segments beside it. Of a live source only the newest are kept."""

    def __init__(self, path: str, rate: float | None, **options: Any) -> None:
        super().__init__(path, "hls", rate, **options)
        if re.search("%[0-9]*[dv%]", os.path.abspath(path)):
            raise UsageError(f"{path}: FFmpeg would take the % in its path for a segment's number")

    def _open(self, frame: Frame, resources: ExitStack) -> Any:
        path = os.path.abspath(self._path)  # so that FFmpeg takes no part of it for a protocol
        refuse_read_only(path)
        make_folder_for(path)
        options = {
            "hls_time": f"{_KEY_SECONDS:g}",
            "hls_segment_filename": f"{path}-%06d.ts",
            "hls_flags": "independent_segments+temp_file",
        }
        if frame.metadata.captured is None:
            options["hls_playlist_type"] = "event"
        else:
            options["hls_list_size"] = str(_LIVE_SEGMENTS)
            options["hls_flags"] += "+delete_segments"
        return self._av.open(path, "w", "hls", container_options=options)


class SendingSink(_Broadcast):
    """MPEG-TS over UDP, or a stream that is published to an RTSP server."""

    def __init__(self, address: str, rate: float | None, **options: Any) -> None:
        muxer = "mpegts" if address.lower().startswith("udp") else "rtsp"
        super().__init__(addresses.without_secrets(address), muxer, rate, **options)
        scheme, _, rest = address.partition(":")
        self._address, self._pacer = f"{scheme.lower()}:{rest}", Pacer(self.rate)

    def _open(self, frame: Frame, resources: ExitStack) -> Any:
        options = {"timeout": str(int(addresses.TIMEOUT_SECONDS * 1e6))}
        if self._muxer == "rtsp":
            options["rtsp_transport"] = "tcp"
        else:
            options |= {"pkt_size": str(_DATAGRAM_BYTES), "flush_packets": "1"}
        return self._av.open(self._address, "w", self._muxer, container_options=options)

    def _write(self, frame: Frame) -> None:
        self._pacer.wait_for(frame)
        super()._write(frame)

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except self._av.FFmpegError as error:
            # The error holds the address, with its password.
            raise OutputError(
                f"{self.name}: cannot send: {error.strerror}; {addresses.remedy_for(error)}"
            ) from None
