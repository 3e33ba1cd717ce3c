"""Encode a JPEG's first strips while the rest of its picture is still being made."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from numpy.typing import NDArray

from isp.base.closing import Closing
from isp.frames.frame import Frame
from isp.io.stills.pictures import jpeg


class HeadStart(Closing):
    """For one picture. It changes no byte of the file."""

    def __init__(self, quality: int) -> None:
        self._encode = jpeg.strip_encoder(quality)
        self._pool = ThreadPoolExecutor(1, "isp-write")  # more would push the tiles' threads aside
        self._strips: list[Future[bytes]] = []
        self._memory: dict[str, Any] | None = None

    def take_rows(self, frame: Frame, finished: int) -> None:
        format, pixels, step = frame.format, frame.planes[0], jpeg.STRIP_ROWS
        if format.storage and format.storage.name in ("rgb8", "grey8") and format.orientation == 1:
            self._memory = pixels.__array_interface__
            for bottom in range((len(self._strips) + 1) * step, finished + 1, step):
                rows = pixels[bottom - step : bottom]
                self._strips.append(self._pool.submit(self._encode, rows))

    def strips_of(self, pixels: NDArray[Any]) -> Sequence[Future[bytes]]:
        """Those that were begun, or none if the picture had to be converted after all."""
        while self._strips and self._strips[-1].cancel():  # the writer has more threads
            self._strips.pop()
        return self._strips if pixels.__array_interface__ == self._memory else ()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
