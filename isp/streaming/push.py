"""The push interface, for an SDK that calls back with each buffer."""

import inspect
import os
import threading
import time
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

from numpy.typing import NDArray

from isp.base.errors import IspWarning, UsageError
from isp.formats.pixels.buffers import MisfitError, whole_number
from isp.frames.frame import Frame
from isp.io.options import checked_name
from isp.io.sink import Sink, check_frame
from isp.io.sinks import open_recording
from isp.streaming.awaiting import AsyncPictures
from isp.streaming.channel import Channel
from isp.streaming.counters import Counters
from isp.streaming.processor import Arrays, Processing, Processor
from isp.streaming.writer import RECORDING_QUEUE, Writer

MAX_DEPTH = 1024
_NOT_ASYNC = (
    "a Stream calls its function on a thread, so that cannot be `async`; "
    "give none, and use `async for picture in stream`"
)


class Stream(AsyncPictures):
    """Processes pushed frames on a thread of its own, and calls `on_picture` there with each.

    `on_pictures` gets every output instead, by id. With neither, take the pictures with `for` or
    `async for`. `out` is as for `process`, or with `on_pictures` as for `process_all`.

    `depth` frames may wait. Beyond that the oldest gives way; with `drop=False`, `push` waits.
    `record` saves every pushed frame as it came, to a path or an open sink.

    An error in the pipeline, the function or the recording ends the stream. The next `push` raises
    it, and so does `close`, since an SDK may swallow what its callback raises.
    """

    def __init__(
        self,
        pipeline: Processing,
        on_picture: Callable[[Frame], object] | None = None,
        *,
        on_pictures: Callable[[dict[str, Frame]], object] | None = None,
        out: NDArray[Any] | Arrays | None = None,
        depth: int = 1,
        drop: bool = True,
        record: Sink | str | os.PathLike[str] | None = None,
    ) -> None:
        callback = _checked_callback(on_picture, on_pictures)
        if not hasattr(pipeline, "process"):
            raise UsageError("a Stream takes an isp.Pipeline, and a function to call with pictures")
        if out is not None and isinstance(out, Mapping) != (on_pictures is not None):
            raise UsageError("`out` is one array, or with `on_pictures` a mapping of ids to arrays")
        if not 1 <= whole_number("depth", depth) <= MAX_DEPTH:
            raise UsageError(f"depth must be from 1 to {MAX_DEPTH}, not {depth}")
        if record is not None and not isinstance(record, Sink):
            record = open_recording(checked_name(record), None)
        self._processor = Processor(pipeline)
        process: Any = self._processor.picture if on_pictures is None else self._processor.pictures
        self._queue = queue = _Queue(partial(process, out=out), depth, drop, record)
        self._closed = False
        self._start: float | None = None
        self._thread = None
        if callback is not None:
            self._thread = threading.Thread(
                target=queue.serve, args=(callback,), name="isp-stream", daemon=True
            )
            self._thread.start()
        # The threads hold only the queue, so a stream that is dropped without `close` ends them.
        weakref.finalize(self, queue.channel.end if self._thread else queue.abandon)

    @property
    def counters(self) -> Counters:
        """Frames, drops, latency and time per stage so far."""
        return self._processor.tally.counters(self._queue.channel.dropped)

    def push(self, frame: Frame) -> bool:
        """Copy a frame and return: its buffer is the caller's again.

        Once the stream is closed it returns False, since a last callback often comes that late.
        """
        check_frame(frame)
        queue = self._queue
        if queue.channel.ended:
            if queue.error is not None and not self._closed:
                raise queue.error.with_traceback(queue.traceback)
            return False
        now = time.monotonic()
        self._start = self._start or now
        timestamp = frame.metadata.timestamp
        timestamp = now - self._start if timestamp is None else timestamp
        return queue.put(frame.replace(captured=now, timestamp=timestamp))

    def push_buffer(self, buffer: Any, format: str, *size: int, **description: Any) -> bool:
        """Push `Frame.from_buffer(...)`. A buffer that does not fit is counted, and gives False."""
        try:
            frame = Frame.from_buffer(buffer, format, *size, **description)
        except MisfitError as error:
            if self._processor.tally.count_skipped() == 1:
                warnings.warn(f"skipped a frame: {error}", IspWarning, stacklevel=2)
            return False
        return self.push(frame)

    def __next__(self) -> Frame:
        if self._thread:
            raise UsageError("this Stream gives its pictures to its function, and not to a loop")
        try:
            picture: Frame | None = self._queue.take()
        except Exception:
            self._queue.abandon()
            raise
        if picture is None:
            raise StopIteration
        return picture

    def close(self, timeout: float | None = None) -> None:
        """Finish the frame in hand and those that wait, then the recording.

        `on_picture` is not called after this returns, unless `timeout` seconds ran out first.
        Any thread may call it, `on_picture` too. A loop goes on to the last frame that waits.
        """
        self._closed, queue = True, self._queue
        queue.channel.end()
        if self._thread is None:
            queue.end_recording()
            return
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout)
        queue.channel.end(discard=True)
        error, queue.error = queue.error, None
        if error is not None:
            raise error


def _checked_callback(*given: Any) -> Callable[[Any], object] | None:
    callbacks: list[Callable[[Any], object]] = [each for each in given if each is not None]
    if len(callbacks) > 1 or not all(map(callable, callbacks)):
        raise UsageError("a Stream takes one function to call: `on_picture` or `on_pictures`")
    if any(map(inspect.iscoroutinefunction, callbacks)):
        raise UsageError(_NOT_ASYNC)
    return callbacks[0] if callbacks else None


class _Queue:
    """Copies of pushed frames, on their way to the recording and to the pipeline."""

    def __init__(
        self, process: Callable[[Frame], Any], depth: int, drop: bool, record: Sink | None
    ) -> None:
        self.channel: Channel[Frame] = Channel(depth, drop=drop)
        self.error: BaseException | None = None
        self._process = process
        self._recorder = record and Writer(record, RECORDING_QUEUE)
        self._spares: deque[Frame] = deque(maxlen=depth + 1)  # to fill again: new memory is slow

    def put(self, frame: Frame) -> bool:
        copy = frame._copy(self._spare())
        if self._recorder:
            try:
                self._recorder.write(copy)
            except BaseException:
                self.channel.end()
                raise
        if (unused := self.channel.put(copy)) is not None:
            self._keep(unused)
        return unused is not copy

    def take(self) -> Any:
        """The next frame's result, or None at the end."""
        if (frame := self.channel.get()) is None:
            return None
        result = self._process(frame)
        self._keep(frame)
        return result

    def serve(self, callback: Callable[[Any], object]) -> None:
        try:
            with self._recorder or nullcontext():
                while (result := self.take()) is not None:
                    if inspect.iscoroutine(returned := callback(result)):
                        returned.close()
                        raise UsageError(_NOT_ASYNC)
        except BaseException as error:
            self.traceback = error.__traceback__  # or it would grow with each push that raises
            self.error = error
        finally:
            self.channel.end(discard=True)
            self._spares.clear()

    def end_recording(self) -> None:
        if self._recorder:
            self._recorder.close()

    def abandon(self) -> None:
        """End it all without waiting."""
        self.channel.end(discard=True)
        if self._recorder:
            self._recorder.end()

    def _keep(self, frame: Frame) -> None:
        if not self._recorder:  # which may still be writing it
            self._spares.append(frame)

    def _spare(self) -> Frame | None:
        try:
            return self._spares.pop()
        except IndexError:
            return None
