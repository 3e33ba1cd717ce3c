"""Cameras through OpenCV, and network streams where PyAV is not installed."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from isp.base.errors import InputError, UsageError
from isp.base.extras import import_opencv
from isp.formats.pixels import pixel_format
from isp.formats.pixels.aliases import four_letter_codes
from isp.formats.pixels.buffers import MisfitError, arrangement
from isp.frames.frame import Frame
from isp.io.cameras.reconnecting import RECONNECTS, ReconnectingSource
from isp.io.network import addresses
from isp.io.source import DEFAULT_RATE

_CODECS = {"MJPG": "MJPG", "MJPEG": "MJPG", "H264": "H264"}  # OpenCV decodes these to BGR
_MAX_BAD_FRAMES = 100  # in a row
_OPTIONS_VARIABLE = "OPENCV_FFMPEG_CAPTURE_OPTIONS"
_CONVERSIONS = {
    "yuyv": "COLOR_YUV2BGR_YUYV",
    "uyvy": "COLOR_YUV2BGR_UYVY",
    "nv12": "COLOR_YUV2BGR_NV12",
    "nv21": "COLOR_YUV2BGR_NV21",
    "yuv420p": "COLOR_YUV2BGR_I420",
    "yv12": "COLOR_YUV2BGR_YV12",
    "rgb8": "COLOR_RGB2BGR",
}


class _OpenCvSource(ReconnectingSource):
    _capture: Any = None

    def __init__(self, name: str, reconnects: int) -> None:
        super().__init__(name, reconnects)
        self._cv2 = import_opencv(f"reading {self.name}")

    def _release(self) -> None:
        if self._capture is not None:
            self._capture.release()
            self._capture = None

    def _code(self) -> str:
        letters = (int(self._capture.get(self._cv2.CAP_PROP_FOURCC)) % 2**32).to_bytes(4, "little")
        return letters.decode("ascii", "replace").strip("\0 ")

    def _rate(self) -> float | None:
        rate = self._capture.get(self._cv2.CAP_PROP_FPS)
        return rate if 0 < rate <= 10_000 else None

    def _arrays(self) -> Iterator[Any]:
        try:
            while (result := self._capture.read())[0]:
                yield result[1]
        except self._cv2.error:
            return


class CameraSource(_OpenCvSource):
    """Gives `bgr8`, or the driver's own bytes when a pixel format is asked for.

    A driver may report success and choose something else, so every setting is read back.
    """

    live = True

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
        self._device, self._layout = _device(address), layout
        self._asked_size, self._asked_rate = (width, height), rate
        self._asked_code = format and (_CODECS.get(format.upper()) or _code_of(format))
        self._wants_bytes = self._asked_code not in (None, *_CODECS)
        if layout and not self._wants_bytes:
            raise UsageError(f"{address}: {', '.join(layout)} needs a pixel format as well")
        super().__init__(address, reconnects)
        self._patience = 5  # bad frames in a row; more once there has been a good one
        self._connect()

    def _connect(self) -> None:
        cv2 = self._cv2
        self._open()
        code = self._read_back()
        self._raw_code, self._stated = None, dict[str, Any]()
        if code not in four_letter_codes():
            return
        if pixel_format(code).model == "yuv":
            self._stated = {"matrix": "bt601"}  # a camera's default, whatever the size
        is_v4l2 = self._capture.get(cv2.CAP_PROP_BACKEND) == cv2.CAP_V4L2
        if is_v4l2 and self._ask_driver(code):
            self._raw_code = code
        elif self._wants_bytes:
            self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
            self._raw_code = None if self._capture.get(cv2.CAP_PROP_CONVERT_RGB) > 0 else code

    def _open(self) -> None:
        cv2 = self._cv2
        # Left to itself, OpenCV gives a path to FFmpeg, which takes no settings.
        by_path = isinstance(self._device, str) and sys.platform == "linux"
        self._capture = cv2.VideoCapture(self._device, *([cv2.CAP_V4L2] if by_path else []))
        if not self._capture.isOpened():
            raise self._unavailable()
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

    def _unavailable(self) -> InputError:
        return InputError(
            f"{self.name}: cannot open; check that it is there, and no other program is using it"
        )

    def _read_back(self) -> str:
        """Note the size and the rate, and return the code of the format."""
        cv2, get = self._cv2, self._capture.get
        self._size = int(get(cv2.CAP_PROP_FRAME_WIDTH)), int(get(cv2.CAP_PROP_FRAME_HEIGHT))
        self.rate, code = self._rate() or self._asked_rate, self._code()
        if self._asked_size[0] and self._size != self._asked_size:
            self._differs("{}x{}".format(*self._asked_size), "{}x{}".format(*self._size))
        if self._asked_rate and not math.isclose(self.rate or 0, self._asked_rate, rel_tol=0.01):
            self._differs(f"{self._asked_rate:g} frames a second", f"{self.rate:g}")
        if self._asked_code and code != self._asked_code:
            self._differs(
                self._asked_code, repr(code) if code else "a format that it does not name"
            )
        return code

    def _differs(self, asked: str, given: str) -> None:
        self._warn(f"asked for {asked}, but the camera gives {given}")

    def _ask_driver(self, code: str) -> bool:
        """Learn what OpenCV does not say. True if the rows are padded, so that we read them."""
        from isp.io.cameras import v4l2

        path = self._device if isinstance(self._device, str) else f"/dev/video{self._device}"
        self._release()  # the mode stays, and some drivers allow only one user
        mode, storage = v4l2.mode_of(path), pixel_format(code)
        if mode and storage.model == "yuv":
            self._stated = {"matrix": mode.matrix, "range": mode.range}
        if not mode or mode.stride <= arrangement(storage, self._size[0], 1)[0].length:
            self._open()
            return False
        self._stated["stride"] = mode.stride
        try:
            self._capture = v4l2.Device(path, addresses.TIMEOUT_SECONDS)
        except OSError as error:
            raise self._unavailable() from error
        return True

    def _receive(self) -> Iterator[Frame]:
        bad = 0
        for pixels in self._arrays():
            try:
                frame = self._frame(pixels)
            except MisfitError as error:
                if (bad := bad + 1) >= self._patience:
                    raise InputError(f"{self.name}: {error}") from None
                self._skip(f"skipped a frame: {error}")
                continue
            bad, self._patience = 0, _MAX_BAD_FRAMES
            yield frame

    def _frame(self, pixels: Any) -> Frame:
        if not self._raw_code:
            return _converted_frame(pixels)
        layout = self._stated | self._layout
        if "strides" in layout:
            layout["stride"] = self._layout.get("stride")
        frame = Frame.from_buffer(pixels, self._raw_code, *self._size, **layout)
        conversion = _CONVERSIONS.get(pixel_format(self._raw_code).name)
        if self._wants_bytes or not conversion:
            return frame
        conversion = getattr(self._cv2, conversion)
        return _converted_frame(self._cv2.cvtColor(np.asarray(frame), conversion))


class StreamSource(_OpenCvSource):
    """Gives `bgr8`, all of the first frame's size."""

    def __init__(self, address: str, rate: float | None, reconnects: int = RECONNECTS) -> None:
        super().__init__(addresses.without_secrets(address), reconnects)
        self._address = address
        self._connect()
        self._is_stamped = self._code().upper() != "MJPG"  # else FFmpeg makes the times up
        self.rate = rate or (self._rate() if self._is_stamped else DEFAULT_RATE)
        frames = self._capture.get(self._cv2.CAP_PROP_FRAME_COUNT)
        # A file that is served has a length, and waits for its reader.
        self.live = not 0 < frames < 2**31
        self.count = None if self.live else int(frames)

    def _connect(self) -> None:
        cv2, limit = self._cv2, int(1000 * addresses.TIMEOUT_SECONDS)
        limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, limit, cv2.CAP_PROP_READ_TIMEOUT_MSEC, limit]
        with _brief_probe() if self._address.lower().startswith("http") else nullcontext():
            self._capture = cv2.VideoCapture(self._address, cv2.CAP_FFMPEG, limits)
        if not self._capture.isOpened():
            raise InputError(
                f"{self.name}: cannot open; check the address, and the name and password if it "
                "needs them. With the 'video' extra, isp can say why"
            )

    def _receive(self) -> Iterator[Frame]:
        count = 0
        for pixels in self._arrays():
            count += 1
            time = self._capture.get(self._cv2.CAP_PROP_POS_MSEC) / 1000
            yield _converted_frame(pixels, time if self._is_stamped or not self.live else None)
        if self.count and not count:
            raise InputError(f"{self.name}: none of its frames can be read; download it first")
        if self.count and count < 0.98 * self.count - 1:  # OpenCV's count may be an estimate
            self._end_early(f"it is cut short, at {count} of {self.count} frames; try again")


def _converted_frame(pixels: Any, timestamp: float | None = None) -> Frame:
    name = "bgr8" if pixels.ndim == 3 else f"grey{8 * pixels.itemsize}"
    return Frame.from_buffer(pixels, name, timestamp=timestamp)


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


def _device(address: str) -> int | str:
    text = address.partition(":")[2].strip() or "0"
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
