"""A source on a thread of its own."""

import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack

from isp.frames.frame import Frame
from isp.io.sink import Sink, check_frame
from isp.io.source import Source
from isp.streaming.channel import Channel
from isp.streaming.writer import RECORDING_QUEUE, Writer

_READ_AHEAD = 2
_STOP_SECONDS = 0.5  # a thread that takes longer is inside a read, and ends when that does


class Reader:
    """Reads and records frames ahead of their use. A live source keeps only its newest waiting."""

    def __init__(
        self, source: Iterable[Frame], limit: int | None, record: Sink | None, owned: ExitStack
    ) -> None:
        self.source = source
        self.live = bool(getattr(source, "live", False))
        self.channel: Channel[Frame] = Channel(1 if self.live else _READ_AHEAD, drop=self.live)
        self._frames = iter(source)
        self._limit, self._count, self._owned = limit, 0, owned
        self._recorder = record and owned.enter_context(Writer(record, RECORDING_QUEUE))
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None

    def start(self) -> None:
        """Begin to read ahead."""
        # The caller's own generator may be tied to its thread, so it stays there unless it is live.
        if self.live or isinstance(self.source, Source):
            self._thread = threading.Thread(target=self._run, name="isp-reader", daemon=True)
            self._thread.start()

    def get(self) -> Frame | None:
        """The next frame to process. An error comes after the frames that were read before it."""
        if self._thread is None:
            return self._read()
        if (frame := self.channel.get()) is None and self._error is not None:
            error, self._error = self._error, None
            raise error
        return frame

    def close(self) -> None:
        """Stop, and complete the recording."""
        self.channel.end(discard=True)
        with self._owned:
            if self._thread is not None and self._thread is not threading.current_thread():
                self._thread.join(_STOP_SECONDS)

    def _read(self) -> Frame | None:
        if self.channel.ended or self._count - self.channel.dropped == self._limit:
            return None
        try:
            frame = next(self._frames)
        except StopIteration:
            return None
        check_frame(frame)
        self._count += 1
        if not isinstance(self.source, Source):
            if self.live or self._recorder:  # it may fill the same buffer again
                frame = frame._copy()
            if self.live:
                frame = frame.replace(captured=time.monotonic())
        if self._recorder:
            # A recording that cannot start must say so before any output is replaced.
            (self._recorder.sink if self._count == 1 else self._recorder).write(frame)
        return frame

    def _run(self) -> None:
        try:
            while (frame := self._read()) is not None:
                self.channel.put(frame)
        except BaseException as error:
            self._error = error
        finally:
            self.channel.end()
