"""Cameras and network streams, through OpenCV."""

import math
import os
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from isp.base.errors import InputError, IspWarning, UsageError
from isp.base.extras import import_opencv
from isp.formats.pixels import pixel_format
from isp.formats.pixels.aliases import four_letter_codes
from isp.formats.pixels.buffers import MisfitError
from isp.frames.frame import Frame
from isp.io.source import DEFAULT_RATE, Source

CAMERA = "camera:"
SCHEMES = ("rtsp://", "rtsps://", "http://", "https://")
RECONNECTS = 5
_CODECS = {"MJPG": "MJPG", "MJPEG": "MJPG", "H264": "H264"}  # OpenCV decodes these to BGR
_TIMEOUT_MILLISECONDS = 5000
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_MAX_BAD_FRAMES = 100  # in a row
_OPTIONS_VARIABLE = "OPENCV_FFMPEG_CAPTURE_OPTIONS"


class _Clocks(NamedTuple):
    ours: float
    sender: float


class CaptureSource(Source):
    """Gives `bgr8`, or the driver's own bytes when a pixel format is asked for.

    A driver may report success and choose something else, so every setting is read back.
    """

    _capture: Any = None

    def __init__(
        self,
        address: str,
        *,
        format: str | None = None,
        width: int | None = None,
        height: int | None = None,
        rate: float | None = None,
        reconnects: int = RECONNECTS,
        **layout: Any,
    ) -> None:
        super().__init__(without_secrets(address))
        self._device = _device(address) if address.lower().startswith(CAMERA) else None
        if self._device is None and (format or width or height or layout):
            raise UsageError(f"{self.name}: the sender chooses a network stream's size and format")
        self._address, self._reconnects, self._layout = address, reconnects, layout
        self._asked_size, self._asked_rate = (width, height), rate
        self._asked_code = format and (_CODECS.get(format.upper()) or _code_of(format))
        if layout and self._asked_code in (None, *_CODECS):
            raise UsageError(f"{self.name}: {', '.join(layout)} needs a pixel format as well")
        self._cv2 = import_opencv(f"reading {self.name}")
        self._resources.callback(self._release)
        if not self._connect():
            remedy = "the address" if self._device is None else "that no other program is using it"
            raise InputError(f"{self.name}: cannot open; check {remedy}")
        frames = self._capture.get(self._cv2.CAP_PROP_FRAME_COUNT)
        # A file that is served over HTTP has a length, and waits for its reader.
        self.live = self._device is not None or not 0 < frames < 2**31
        self.count = None if self.live else int(frames)

    def _connect(self) -> bool:
        cv2 = self._cv2
        self._release()
        if self._device is None:
            limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, _TIMEOUT_MILLISECONDS]
            limits += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, _TIMEOUT_MILLISECONDS]
            with _brief_probe() if self._address.lower().startswith("http") else nullcontext():
                self._capture = cv2.VideoCapture(self._address, cv2.CAP_FFMPEG, limits)
        else:
            self._capture = cv2.VideoCapture(self._device)
        if not self._capture.isOpened():
            return False
        if self._device is not None:
            self._ask()
        self._read_back()
        return True

    def _ask(self) -> None:
        cv2 = self._cv2
        code = self._asked_code and int.from_bytes(self._asked_code.ljust(4).encode(), "little")
        for setting, value in (  # the format first, since it limits the sizes and rates
            (cv2.CAP_PROP_FOURCC, code),
            (cv2.CAP_PROP_FRAME_WIDTH, self._asked_size[0]),
            (cv2.CAP_PROP_FRAME_HEIGHT, self._asked_size[1]),
            (cv2.CAP_PROP_FPS, self._asked_rate),
            (cv2.CAP_PROP_BUFFERSIZE, 2),  # V4L2's usual four are lag; one can halve the rate
        ):
            if value:
                self._capture.set(setting, value)

    def _read_back(self) -> None:
        cv2, get = self._cv2, self._capture.get
        self._size = int(get(cv2.CAP_PROP_FRAME_WIDTH)), int(get(cv2.CAP_PROP_FRAME_HEIGHT))
        rate = get(cv2.CAP_PROP_FPS)
        self.rate = rate if 0 < rate <= 10_000 else self._asked_rate
        self._raw_code = None
        letters = (int(get(cv2.CAP_PROP_FOURCC)) % 2**32).to_bytes(4, "little")
        code = letters.decode("ascii", "replace").strip("\0 ")
        # MJPEG states no rate or times; FFmpeg makes them up, at 25 frames a second.
        self._is_stamped = self._device is None and code.upper() != "MJPG"
        if self._device is None:
            self.rate = self._asked_rate or self.rate
            return
        if self._asked_size[0] and self._size != self._asked_size:
            self._differs("{}x{}".format(*self._asked_size), "{}x{}".format(*self._size))
        if self._asked_rate and not math.isclose(self.rate or 0, self._asked_rate, rel_tol=0.01):
            self._differs(f"{self._asked_rate:g} frames a second", f"{self.rate:g}")
        if self._asked_code and code != self._asked_code:
            self._differs(
                self._asked_code, repr(code) if code else "a format that it does not name"
            )
        if self._asked_code not in (None, *_CODECS) and code in four_letter_codes():
            self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
            self._raw_code = None if get(cv2.CAP_PROP_CONVERT_RGB) > 0 else code

    def _differs(self, asked: str, given: str) -> None:
        message = f"{self.name}: asked for {asked}, but the camera gives {given}"
        warnings.warn(message, IspWarning, stacklevel=2)

    def _release(self) -> None:
        if self._capture is not None:
            self._capture.release()
            self._capture = None

    def _read(self) -> Iterator[Frame]:
        index, bad, timestamp = 0, 0, 0.0
        before = None
        while (pixels := self._grab(index)) is not None:
            now = _Clocks(time.monotonic(), self._capture.get(self._cv2.CAP_PROP_POS_MSEC) / 1000)
            timestamp += self._interval(before, now, index) if before else 0.0
            before = now
            try:
                frame = self._frame(pixels, timestamp)
            except MisfitError as error:
                if (bad := bad + 1) >= (_MAX_BAD_FRAMES if index else 5):
                    raise InputError(f"{self.name}: {error}") from None
                self._skip(f"skipped a frame: {error}")
                continue
            index, bad = index + 1, 0
            yield frame
        if not self._closed.is_set() and not index:
            raise InputError(f"{self.name}: none of its frames can be read; download it first")

    def _interval(self, before: _Clocks, now: _Clocks, index: int) -> float:
        """By the sender's clock where it has one, since a network delivers in bursts."""
        if self._is_stamped and now.sender > before.sender:
            return now.sender - before.sender
        if index == 1:  # a stream compiles its kernels between the first two reads
            return 1 / (self.rate or DEFAULT_RATE)
        return now.ours - before.ours

    def _frame(self, pixels: Any, timestamp: float) -> Frame:
        if self._raw_code:
            return Frame.from_buffer(
                pixels, self._raw_code, *self._size, **self._layout, timestamp=timestamp
            )
        name = "bgr8" if pixels.ndim == 3 else f"grey{8 * pixels.itemsize}"
        return Frame.from_buffer(pixels, name, timestamp=timestamp)

    def _grab(self, index: int) -> Any:
        """The next array, after reconnecting if need be, or None at the end."""
        for attempt in range(self._reconnects + 1):
            if attempt:
                if self._closed.wait(min(_FIRST_PAUSE * 2 ** min(attempt - 1, 8), _LONGEST_PAUSE)):
                    return None
                if not self._connect():
                    continue
            try:
                received, pixels = self._capture.read()
            except self._cv2.error:
                received = False
            if received and not self._closed.is_set():
                return pixels
            if self._closed.is_set() or not self.live:
                return None
        raise InputError(
            f"{self.name}: the stream stopped after {index} frames, "
            f"and {self._reconnects} tries to reconnect failed"
        )


@contextmanager
def _brief_probe() -> Iterator[None]:
    """Keep FFmpeg from holding back some 40 frames of MJPEG to guess at their rate.

    OpenCV takes such options only from the environment. The host's own are left as they are.
    """
    ours = _OPTIONS_VARIABLE not in os.environ
    os.environ.setdefault(_OPTIONS_VARIABLE, "fpsprobesize;2")
    try:
        yield
    finally:
        if ours:
            os.environ.pop(_OPTIONS_VARIABLE, None)


def without_secrets(address: str) -> str:
    """An address for messages and files: no password, and no query, which may hold a token."""
    return re.sub(r"\?.*", "?...", re.sub(r"(?<=://).*@", "***@", address, flags=re.S), flags=re.S)


def _device(address: str) -> int | str:
    text = address[len(CAMERA) :].strip() or "0"
    if re.fullmatch("[0-9]{1,2}", text):
        return int(text)
    if text.startswith("/dev/"):
        return text
    raise UsageError(f"{address}: name a camera as camera:0, or as camera:/dev/video0")


def _code_of(name: str) -> str:
    """V4L2's code for a pixel format that may be named in another SDK's way."""
    wanted = pixel_format(name)
    for code in four_letter_codes():
        known = pixel_format(code)
        if (known.layout, known.cfa) == (wanted.layout, wanted.cfa):
            return code
    raise UsageError(
        f"OpenCV cannot ask a camera for {name}; use its SDK, with isp.Frame.from_buffer"
    )
