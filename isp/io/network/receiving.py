"""Network streams through PyAV, which says what OpenCV hides: damage, new sizes and refusals."""

from collections.abc import Iterator
from typing import Any

from isp.base.errors import InputError
from isp.frames.frame import Frame
from isp.io.cameras.reconnecting import RECONNECTS, ReconnectingSource
from isp.io.clips.decoding import DamageError, Decoder
from isp.io.network import addresses
from isp.io.source import DEFAULT_RATE

_OPTIONS = {
    "protocol_whitelist": "http,https,httpproxy,rtp,tcp,tls,udp,crypto",  # never a local file
    "rtsp_flags": "prefer_tcp",
    "fpsprobesize": "2",  # or some 40 frames of MJPEG are held back, to guess at their rate
}
_UNTIMED = ("mpjpeg", "mjpeg", "jpeg_pipe")  # FFmpeg makes up times for these
# Files that may state no duration. The size of a playlist or a snapshot says nothing of an end.
_UNMEASURED = ("mpegts", "mpeg", "flv", "matroska,webm")


class NetworkSource(ReconnectingSource):
    """Gives `bgr8`. A file that is served has a length, and waits for its reader."""

    _container: Any = None

    def __init__(self, address: str, rate: float | None, reconnects: int = RECONNECTS) -> None:
        import av

        super().__init__(addresses.without_secrets(address), reconnects)
        self._av, self._address, self._asked_rate = av, address, rate
        self._connect()
        self.live = self._decoder.live
        self.rate = rate or (self._decoder.rate if self._is_stamped else DEFAULT_RATE)
        self.count, self._tracks = self._decoder.count, self._decoder.tracks

    def _connect(self) -> None:
        try:
            self._container = self._av.open(
                self._address,
                container_options=_OPTIONS,
                timeout=addresses.TIMEOUT_SECONDS,
                metadata_errors="replace",
            )
        except (self._av.FFmpegError, OSError) as error:
            cause = "no answer" if isinstance(error, self._av.ExitError) else _cause(error)
            # The error holds the address, with its password.
            raise InputError(
                f"{self.name}: cannot open: {cause}; {addresses.remedy_for(error)}"
            ) from None
        self._is_stamped = self._container.format.name not in _UNTIMED
        has_size = self._container.format.name in _UNMEASURED and self._container.size > 0
        live = not (self._is_stamped and (self._container.duration or has_size))
        try:
            rate = None if live else self._asked_rate
            self._decoder = Decoder(self._container, self, rate, live=live, layout="bgr24")
        except BaseException:
            self._release()
            raise

    def _release(self) -> None:
        if self._container is not None:
            self._container.close()
            self._container = None

    def _receive(self) -> Iterator[Frame]:
        try:
            for frame in self._decoder.frames():
                yield frame if self._is_stamped else frame.replace(timestamp=None)
        except DamageError as error:
            if not self.live:
                self._end_early(f"it is cut short: {error.cause}; download it, or try again")


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or type(error).__name__)
