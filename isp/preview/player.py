"""A source on a thread of its own, of which only the newest frame is kept."""

import os
import threading
import time
from collections.abc import Callable

from isp.frames.frame import Frame
from isp.io.source import DEFAULT_RATE, Source, first_frame

OpenSource = Callable[[str], Source]

_STOP_SECONDS = 1.0  # a thread that takes longer is inside a read, and ends when that does


class Player:
    """A still is read once. A clip plays at its own rate, over and over."""

    def __init__(self, name: str, open_source: OpenSource) -> None:
        self.name, self._open = name, open_source
        self.source = open_source(name)
        try:
            self.frame = first_frame(self.source, self.source.name)
        except BaseException:
            self.source.close()
            raise
        self.paused = False
        self.ended = self.source.still
        self.tap: Callable[[Frame], object] | None = None  # sees every frame that is read
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def resting(self) -> bool:
        """Whether `frame` is going to stay."""
        return self.paused or self.ended

    def start(self, on_frame: Callable[[], None], on_end: Callable[[str], None]) -> None:
        """`on_end` is told why no more frames will come."""

        def run() -> None:
            try:
                self._play(on_frame)
                reason = f"{self.source.name}: it has ended"
            except Exception as error:
                reason = str(error)
            self.ended = True
            if not self._closed.is_set():
                on_end(reason)

        if not self.ended:
            self._thread = threading.Thread(target=run, name="isp-player", daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self.source.close()
        if self._thread:
            self._thread.join(_STOP_SECONDS)

    def _play(self, on_frame: Callable[[], None]) -> None:
        live, period = self.source.live, 1 / (self.source.rate or DEFAULT_RATE)
        due = time.monotonic()
        while (frame := self._next()) is not None:
            if not live:
                due = max(due + period, time.monotonic())
                self._closed.wait(due - time.monotonic())
                while self.paused and not self._closed.is_set():
                    self._closed.wait(0.02)
                frame = frame.replace(captured=time.monotonic())
            if tap := self.tap:
                tap(frame)
            # A camera is read during a pause too, or it would resume with old frames.
            if not self.paused:
                self.frame = frame
                on_frame()

    def _next(self) -> Frame | None:
        frame = next(self.source, None)
        repeatable = not self.source.live and all(map(os.path.isfile, self.source._files))
        if frame is None and repeatable and not self._closed.is_set():
            self.source.close()
            self.source = self._open(self.name)
            frame = next(self.source, None)
        if self._closed.is_set():
            self.source.close()
            return None
        return frame
