"""What every source of frames shares."""

import threading
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from isp.base.errors import InputError
from isp.frames.frame import Frame
from isp.frames.levels import warn_if_above_white
from isp.io.end import End

if TYPE_CHECKING:
    from isp.io.clips.tracks import Tracks

DEFAULT_RATE = 30.0


class Source(End):
    """An iterator of frames, each of which owns its pixels. Close it, or use `with`."""

    live = False  # frames keep coming whether or not they are read, so a stream may drop some
    still = False  # one photograph, not a stream
    _is_pipe = False  # it ends wherever its writer is stopped

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rate: float | None = None  # frames a second, where known
        self.count: int | None = None  # frames in all, where known
        self.skipped = 0  # frames that were short or damaged
        self._is_cut_short = False  # a file or a download has ended before it said it would
        self._files: list[str] = []  # what it reads, which no output may replace
        self._overrides: dict[str, Any] = {}  # keywords of `Frame.from_buffer`
        self._tracks: Tracks | None = None  # a clip's sound and tags
        self._is_unread = True
        self._resources = ExitStack()
        self._closed = threading.Event()
        self._reading = threading.Lock()

    @abstractmethod
    def _read(self) -> Iterator[Frame]:
        """The frames. A source that waits does so on `_closed`, or for a limited time."""

    @cached_property
    def _frames(self) -> Iterator[Frame]:
        return self._read()

    def _skip(self, problem: str, kind: str = "frame") -> None:
        """Count a bad frame, and warn of the first of its kind."""
        self.skipped += 1
        self._warn(problem, kind)

    def _end_early(self, problem: str) -> None:
        self._is_cut_short = not self._is_pipe
        self._skip(problem, kind="cut")

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        try:
            with self._reading:
                if self._closed.is_set():
                    raise StopIteration
                frame = next(self._frames)
        except OSError as error:
            raise InputError(f"{self.name}: cannot read: {error.strerror or error}") from error
        finally:
            if self._closed.is_set():
                self.close()
        captured = time.monotonic() if self.live else None
        name = frame.metadata.name or self.name
        frame = frame.replace(**self._overrides, name=name, captured=captured)
        if self._is_unread:
            self._is_unread = False
            warn_if_above_white(frame)
        return frame

    def close(self) -> None:
        """End the frames and free the file or device. Any thread may call it; it never waits."""
        self._closed.set()
        # A device must not be freed under a read, so a reader that is busy frees it afterwards.
        if self._reading.acquire(blocking=False):
            try:
                self._resources.close()
            finally:
                self._reading.release()


def first_frame(frames: Iterator[Frame], name: str) -> Frame:
    """Of the source with this name, which must have one."""
    if (frame := next(frames, None)) is None:
        raise InputError(f"{name}: it holds no frames")
    return frame
