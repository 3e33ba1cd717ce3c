"""The pictures of a source, as an iterator."""

import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack

from isp.base.errors import UsageError
from isp.frames.frame import Frame
from isp.io.clips.sequence import takes_one
from isp.io.options import checked_name
from isp.io.sink import Sink
from isp.io.sinks import open_recording
from isp.io.source import Source
from isp.streaming.awaiting import AsyncPictures
from isp.streaming.counters import Counters
from isp.streaming.ends import From, To, sink_for, source_from
from isp.streaming.processor import Processing, Processor
from isp.streaming.reader import Reader
from isp.streaming.writer import Writer

_QUEUE, _LIVE_QUEUE = 2, 8  # pictures; a camera cannot wait while an encoder starts up


def pictures(
    pipeline: Processing,
    source: From,
    *,
    frames: int | None = None,
    record: To | None = None,
    sink: To | None = None,
) -> "Pictures":
    """Process a source, or the one that `isp.open` gives for a name, up to `frames` pictures.

    `record` saves every frame as it came, also those that are dropped.
    """
    if frames is not None and (not isinstance(frames, int) or frames < 1):
        raise UsageError(f"frames must be a whole number above zero, not {frames!r}")
    with ExitStack() as owned:
        source = source_from(source, owned)
        if record is not None and not isinstance(record, Sink):
            record = open_recording(checked_name(record), getattr(source, "rate", None))
        if record is not None:
            record = sink_for(record, source, owned)
        write = None
        if sink is not None:
            sink = sink_for(sink, source, owned)
            if isinstance(source, Source):
                sink._follow(source)
            owned.callback(pipeline.agree, None)
            write = _writing(sink, getattr(source, "live", False), owned)
            frames = frames or (1 if takes_one(sink) else None)
        reader = Reader(source, frames, record, owned.pop_all())
    return Pictures(Processor(pipeline), reader, sink, write)


def _writing(sink: Sink, live: bool, owned: ExitStack) -> Callable[[Frame], None]:
    """A function that takes each picture. A file of one picture gets the last."""
    if not takes_one(sink):
        return owned.enter_context(
            Writer(sink, _LIVE_QUEUE if live else _QUEUE, closes=False)
        ).write
    last: deque[Frame] = deque(maxlen=1)
    owned.callback(lambda: sink.write(last.pop()) if last else None)
    return last.append


class Pictures(AsyncPictures):
    """Processing runs on the caller's thread, while frames are read and written on others."""

    def __init__(
        self,
        processor: Processor,
        reader: Reader,
        sink: Sink | None,
        write: Callable[[Frame], None] | None,
    ) -> None:
        self._processor, self._reader, self._sink, self._write = processor, reader, sink, write
        self._started = False
        # A loop that is left with `break`, or an interpreter that exits, still ends the recording.
        self._finish = weakref.finalize(self, reader.close)

    @property
    def counters(self) -> Counters:
        """Frames, drops, latency and time per stage so far."""
        skipped = getattr(self._reader.source, "skipped", 0)
        return self._processor.tally.counters(self._reader.channel.dropped, skipped)

    def __next__(self) -> Frame:
        try:
            if (frame := self._reader.get()) is not None:
                picture = self._processor.picture(frame if self._started else self._start(frame))
                if self._write:
                    self._write(picture)
                return picture
        except BaseException:
            with self:
                raise
        self.close()
        raise StopIteration

    def _start(self, first: Frame) -> Frame:
        """Compile before reading on, or a live source would spend that time dropping frames."""
        self._started = True
        if self._sink:
            self._processor.pipeline.agree(self._sink, first)
        if getattr(self._reader.source, "still", False):
            self._processor.pipeline.reset()
        else:
            self._processor.pipeline.prepare(first, sliders=False)
        self._reader.start()
        return first.replace(captured=time.monotonic()) if self._reader.live else first

    def stop(self) -> None:
        """End the loop after the picture in hand. Any thread may call it; it never waits."""
        self._reader.channel.end(discard=True)

    def close(self) -> None:
        """Stop reading and complete the files. What the caller opened stays open."""
        self._finish()
