"""The push interface, for an SDK that calls back with each buffer."""

import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from isp.base.closing import Closing
from isp.base.errors import IspWarning, UsageError
from isp.formats.pixels.buffers import MisfitError
from isp.frames.frame import Frame
from isp.io.options import checked_name
from isp.io.sink import Sink, check_frame
from isp.io.sinks import open_recording
from isp.streaming.channel import Channel
from isp.streaming.counters import Counters
from isp.streaming.processor import Processing, Processor
from isp.streaming.writer import RECORDING_QUEUE, Writer


class Stream(Closing):
    """Processes pushed frames on a thread of its own, and calls `on_picture` there with each.

    If the pipeline falls behind, the newest frame wins; with `drop=False`, `push` waits instead.
    `record` saves every pushed frame as it came, to a path or an open sink.

    An error in the pipeline, `on_picture` or the recording ends the stream. The next `push` raises
    it, and so does `close`, since an SDK may swallow what its callback raises.
    """

    def __init__(
        self,
        pipeline: Processing,
        on_picture: Callable[[Frame], object],
        *,
        drop: bool = True,
        record: Sink | str | os.PathLike[str] | None = None,
    ) -> None:
        if not hasattr(pipeline, "process") or not callable(on_picture):
            raise UsageError("a Stream takes an isp.Pipeline, and a function to call with pictures")
        if record is not None and not isinstance(record, Sink):
            record = open_recording(checked_name(record), None)
        self._processor, self._on_picture = Processor(pipeline), on_picture
        self._recorder = record and Writer(record, RECORDING_QUEUE)
        self._channel: Channel[Frame] = Channel(1, drop=drop)
        self._spares: deque[Frame] = deque(maxlen=2)  # copies to fill again: new memory is slow
        self._error: BaseException | None = None
        self._closed = False
        self._start: float | None = None
        self._thread = threading.Thread(target=self._run, name="isp-stream", daemon=True)
        self._thread.start()

    @property
    def counters(self) -> Counters:
        """Frames, drops, latency and time per stage so far."""
        return self._processor.tally.counters(self._channel.dropped)

    def push(self, frame: Frame) -> bool:
        """Copy a frame and return: its buffer is the caller's again.

        Once the stream is closed it returns False, since a last callback often comes that late.
        """
        check_frame(frame)
        if self._channel.ended:
            if self._error is not None and not self._closed:
                raise self._error.with_traceback(self._traceback)
            return False
        now = time.monotonic()
        self._start = self._start or now
        timestamp = frame.metadata.timestamp
        timestamp = now - self._start if timestamp is None else timestamp
        copy = frame.replace(captured=now, timestamp=timestamp)._copy(self._spare())
        if self._recorder:
            try:
                self._recorder.write(copy)
            except BaseException:
                self._channel.end()
                raise
        if (unused := self._channel.put(copy)) is not None:
            self._keep(unused)
        return unused is not copy

    def push_buffer(self, buffer: Any, format: str, *size: int, **description: Any) -> bool:
        """Push `Frame.from_buffer(...)`. A buffer that does not fit is counted, and gives False."""
        try:
            frame = Frame.from_buffer(buffer, format, *size, **description)
        except MisfitError as error:
            if self._processor.tally.count_skipped() == 1:
                warnings.warn(f"skipped a frame: {error}", IspWarning, stacklevel=2)
            return False
        return self.push(frame)

    def close(self, timeout: float | None = None) -> None:
        """Finish the frame in hand and the one that waits, then the recording.

        `on_picture` is not called after this returns, unless `timeout` seconds ran out first.
        Any thread may call it, `on_picture` too.
        """
        self._closed = True
        self._channel.end()
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout)
        self._channel.end(discard=True)
        error, self._error = self._error, None
        if error is not None:
            raise error

    def _run(self) -> None:
        try:
            with self._recorder or nullcontext():
                while (frame := self._channel.get()) is not None:
                    picture = self._processor(frame)
                    self._keep(frame)
                    self._on_picture(picture)
        except BaseException as error:
            self._traceback = error.__traceback__  # or it would grow with each push that raises
            self._error = error
        finally:
            self._channel.end(discard=True)
            self._spares.clear()

    def _keep(self, frame: Frame) -> None:
        if not self._recorder:  # which may still be writing it
            self._spares.append(frame)

    def _spare(self) -> Frame | None:
        try:
            return self._spares.pop()
        except IndexError:
            return None
