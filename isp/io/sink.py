"""What every destination of frames shares."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from isp.base.closing import Closing
from isp.base.errors import OutputError, UsageError
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.io.byte_streams import PIPE
from isp.io.source import DEFAULT_RATE


class ClosedPipeError(OutputError):
    """The program that was reading our output has gone."""


class Sink(Closing):
    """Takes frames one by one. Nothing is created or replaced before the first of them."""

    _fixed_format = True  # whether every frame must be like the first

    def __init__(self, path: str, rate: float | None = None) -> None:
        self.name = "standard output" if path == PIPE else path
        self._path = path
        self.rate = rate or DEFAULT_RATE
        self.count = 0  # frames written
        self._format: Format | None = None
        self._closed = False

    @abstractmethod
    def _wanted(self, offered: Format) -> str | None:
        """The `encode.format` to ask of a pipeline that gives `offered`, or None to leave it."""

    @abstractmethod
    def _write(self, frame: Frame) -> None:
        """Save one frame, whole or not at all."""

    def _start(self, frame: Frame) -> None:
        """Check the first frame, then open the file."""

    def _finish(self) -> None:
        """Complete the file, also after `_write` has failed."""

    def write(self, frame: Frame) -> None:
        """Add a frame. Its pixels are the caller's again on return."""
        check_frame(frame)
        if self._closed:
            raise OutputError(f"{self.name}: cannot write: it is closed")
        with self._reporting():
            if self._format is None:
                self._start(frame)
                self._format = frame.format
            elif self._fixed_format and frame.format != self._format:
                raise OutputError(
                    f"{self.name}: frame {self.count} is {frame.format}, but the file holds "
                    f"{self._format}; resize to one size, or write numbered pictures"
                )
            self._write(frame)
        self.count += 1

    def close(self) -> None:
        """Complete the file."""
        if not self._closed:
            self._closed = True
            if self._format is not None:
                with self._reporting():
                    self._finish()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError as error:
            raise ClosedPipeError(f"{self.name}: the reader closed the pipe") from error
        except OSError as error:
            raise OutputError(f"{self.name}: cannot write: {error.strerror or error}") from error


def check_frame(frame: object) -> None:
    """Refuse what is no frame, such as a bare array."""
    if not isinstance(frame, Frame):
        raise UsageError(
            f"expected a Frame, not {type(frame).__name__}; wrap an array with Frame.from_array"
        )
