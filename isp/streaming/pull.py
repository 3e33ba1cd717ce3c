"""The pictures of a source, as an iterator."""

import os
import time
import weakref
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Self

from isp.base.closing import Closing
from isp.base.errors import UsageError
from isp.frames.frame import Frame
from isp.io.options import checked_name
from isp.io.sink import Sink
from isp.io.sinks import open_recording, refuse_to_overwrite
from isp.io.source import Source
from isp.io.sources import open_source
from isp.streaming.counters import Counters
from isp.streaming.processor import Processing, Processor
from isp.streaming.reader import Reader


def pictures(
    pipeline: Processing,
    source: Iterable[Frame] | str | os.PathLike[str],
    *,
    frames: int | None = None,
    record: Sink | str | os.PathLike[str] | None = None,
    on_first: Callable[[Frame], object] | None = None,
) -> "Pictures":
    """Process a source, or the one that `isp.open` gives for a name, up to `frames` pictures.

    `record` saves every frame as it came, also those that are dropped. `on_first` sees the first
    frame before the pipeline does.
    """
    if frames is not None and (not isinstance(frames, int) or frames < 1):
        raise UsageError(f"frames must be a whole number above zero, not {frames!r}")
    with ExitStack() as owned:
        if isinstance(source, str | os.PathLike):
            source = owned.enter_context(open_source(checked_name(source)))
        if not isinstance(source, Iterable):
            raise UsageError(f"a source is isp.open(...) or frames, not {type(source).__name__}")
        if record is not None and not isinstance(record, Sink):
            record = open_recording(checked_name(record), getattr(source, "rate", None))
        if record is not None and isinstance(source, Source):
            refuse_to_overwrite(source, record)
        reader = Reader(source, frames, record, owned.pop_all())
    return Pictures(Processor(pipeline), reader, on_first)


class Pictures(Closing):
    """Processing runs on the caller's thread, while the next frames are read on another."""

    def __init__(
        self, processor: Processor, reader: Reader, on_first: Callable[[Frame], object] | None
    ) -> None:
        self._processor, self._reader, self._on_first = processor, reader, on_first
        self._started = False
        # A loop that is left with `break`, or an interpreter that exits, still ends the recording.
        self._finish = weakref.finalize(self, reader.close)

    @property
    def counters(self) -> Counters:
        """Frames, drops, latency and time per stage so far."""
        skipped = getattr(self._reader.source, "skipped", 0)
        return self._processor.tally.counters(self._reader.channel.dropped, skipped)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        try:
            if (frame := self._reader.get()) is not None:
                return self._processor(frame if self._started else self._start(frame))
        except BaseException:
            with self:
                raise
        self.close()
        raise StopIteration

    def _start(self, first: Frame) -> Frame:
        """Compile before reading on, or a live source would spend that time dropping frames."""
        self._started = True
        if self._on_first:
            self._on_first(first)
        self._processor.pipeline.prepare(first)
        self._reader.start()
        return first.replace(captured=time.monotonic()) if self._reader.live else first

    def stop(self) -> None:
        """End the loop after the picture in hand. Any thread may call it; it never waits."""
        self._reader.channel.end(discard=True)

    def close(self) -> None:
        """Stop reading and complete the recording. A source that the caller opened stays open."""
        self._finish()
