"""A sink on a thread of its own."""

import threading
from contextlib import nullcontext

from isp.base.closing import Closing
from isp.frames.frame import Frame
from isp.io.sink import Sink
from isp.streaming.channel import Channel

RECORDING_QUEUE = 16  # frames, to ride out a disk's pauses


class Writer(Closing):
    """Writes in the background and drops nothing: when the queue is full, `write` waits.

    It takes charge of each frame, whose pixels must not change afterwards, and if it `closes`
    the sink, of that too.
    """

    def __init__(self, sink: Sink, capacity: int = 2, closes: bool = True) -> None:
        self.sink, self._closes = sink, closes
        self._channel: Channel[Frame] = Channel(capacity)
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name="isp-writer", daemon=True)
        self._thread.start()

    def write(self, frame: Frame) -> None:
        """Queue a frame, or raise what went wrong with an earlier one."""
        self._channel.put(frame)
        if self._error is not None:
            raise self._error

    def end(self) -> None:
        """As `close`, without waiting."""
        self._channel.end()

    def close(self) -> None:
        """Write what is queued and complete the file."""
        self.end()
        self._thread.join()
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        try:
            with self.sink if self._closes else nullcontext():
                while (frame := self._channel.get()) is not None:
                    self.sink.write(frame)
        except BaseException as error:
            self._error = error
            self._channel.end(discard=True)
