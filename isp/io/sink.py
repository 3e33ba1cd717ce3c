"""What every destination of frames shares."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from isp.base.errors import OutputError, UsageError
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.io.byte_streams import PIPE
from isp.io.end import End
from isp.io.source import DEFAULT_RATE, Source
from isp.io.takes import set_aside

# What a file states once, for all of its frames.
_FIXED = ["width", "height", "storage", "cfa", "primaries", "transfer", "matrix", "range"]
_FIXED += ["siting", "orientation", "pixel_aspect"]


class ClosedPipeError(OutputError):
    """The program that was reading our output has gone."""


class Sink(End):
    """Takes frames one by one. Nothing is created or replaced before the first of them."""

    _fixed_format = True  # whether every frame must be like the first
    _even = False  # whether it needs an even width and height
    _turns = False  # whether it can say which way is up
    _is_recording = False  # an earlier file of its name is moved aside, not replaced
    address: str | None = None  # where viewers find a sink that is a server, with any token

    def __init__(self, path: str, rate: float | None = None) -> None:
        super().__init__("standard output" if path == PIPE else path)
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

    def _follow(self, source: Source) -> None:
        """Learn whose pictures will come, before any of them is read."""
        if source._tracks and source._tracks.has_sound:
            self._warn(f"the sound of {source.name} is left out; .mp4 and .mkv files keep it")

    def _head_start(
        self, threads: int
    ) -> AbstractContextManager[Callable[[Frame, int], None] | None]:
        """Around a `write`: what to call, if anything, as `threads` finish rows of its frame."""
        return nullcontext()

    def _earlier_take(self) -> tuple[list[Path], Path, bool]:
        """The arguments of `set_aside`."""
        path = Path(self._path)
        path = path.resolve() if path.is_symlink() else path
        is_there = self._path != PIPE and path.is_file() and path.stat().st_size
        is_there = is_there and not self._path.startswith(("/dev/stdout", "/dev/fd/"))
        return [path] if is_there else [], path, False

    def write(self, frame: Frame) -> None:
        """Add a frame. Its pixels are the caller's again on return."""
        check_frame(frame)
        if self._closed:
            raise OutputError(f"{self.name}: cannot write: it is closed")
        with self._reporting():
            if self._format is None:
                self._write_first(frame)
            else:
                self._check_like(self._format, frame.format)
                self._write(frame)
        self.count += 1

    def _write_first(self, frame: Frame) -> None:
        with set_aside(*self._earlier_take()) if self._is_recording else nullcontext() as place:
            self._start(frame)
            self._format = frame.format
            self._write(frame)
        if place:
            self._warn(f"the earlier recording is now {place}")
        if self._fixed_format and frame.format.orientation != 1 and not self._turns:
            self._warn("it cannot say which way is up; add `orient` to the pipeline")

    def _check_like(self, first: Format, format: Format) -> None:
        if not self._fixed_format or format == first:
            return
        if fields := [name for name in _FIXED if getattr(format, name) != getattr(first, name)]:
            is_size = fields[0] in ("width", "height")
            remedy = "resize to one size" if is_size else f"give all frames one {fields[0]}"
            raise OutputError(
                f"{self.name}: frame {self.count} is {format}, but the file holds {first}; "
                f"{remedy}, or write numbered pictures"
            )
        if first.model == "grey" and (format.source_storage or first).channels > 1:
            self._warn("it is grey, as its first frame is; for colour, set encode.format")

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
