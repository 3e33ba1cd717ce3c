"""What cameras and network streams share: a clock, and patience when the frames stop."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from isp.base.errors import InputError
from isp.frames.frame import Frame
from isp.io.source import DEFAULT_RATE, Source

RECONNECTS = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0


class _Clocks(NamedTuple):
    ours: float
    sender: float | None


class ReconnectingSource(Source):
    """A live one connects again when its frames stop, and counts each break as a skipped frame."""

    def __init__(self, name: str, reconnects: int) -> None:
        super().__init__(name)
        self._reconnects = reconnects
        self._resources.callback(self._release)

    @abstractmethod
    def _connect(self) -> None:
        """Raises `InputError` if it cannot."""

    @abstractmethod
    def _release(self) -> None:
        """End the connection, if there is one."""

    @abstractmethod
    def _receive(self) -> Iterator[Frame]:
        """The frames of one connection, with the sender's times if it has any."""

    def _read(self) -> Iterator[Frame]:
        if not self.live:
            yield from self._receive()
            return
        timestamp, before = 0.0, None
        for index, (frame, is_first) in enumerate(self._across_breaks()):
            now = _Clocks(time.monotonic(), frame.metadata.timestamp)
            if before and is_first:
                timestamp += now.ours - before.ours
                self._skip(
                    f"it stopped for {now.ours - before.ours:.1f} s after frame {index - 1}, "
                    "and was reconnected; check the cable or the network",
                    kind="break",
                )
            elif before:
                timestamp += self._interval(before, now, index)
            before = now
            yield frame.replace(timestamp=timestamp)

    def _interval(self, before: _Clocks, now: _Clocks, index: int) -> float:
        """By the sender's clock where it has one, since a network delivers in bursts."""
        if now.sender is not None and before.sender is not None and now.sender > before.sender:
            return now.sender - before.sender
        if index == 1:  # a stream compiles its kernels between the first two reads
            return 1 / (self.rate or DEFAULT_RATE)
        return now.ours - before.ours

    def _across_breaks(self) -> Iterator[tuple[Frame, bool]]:
        """Each frame, and whether it is the first of its connection."""
        count, tries, connected = 0, 0, True
        while True:
            for index, frame in enumerate(self._receive() if connected else ()):
                if self._closed.is_set():
                    return
                count, tries = count + 1, 0
                yield frame, index == 0
            if tries == self._reconnects and not self._closed.is_set():
                raise InputError(
                    f"{self.name}: the stream stopped after {count} frames, "
                    f"and {self._reconnects} tries to reconnect failed"
                )
            if self._closed.wait(min(_FIRST_PAUSE * 2 ** min(tries, 8), _LONGEST_PAUSE)):
                return
            tries, connected = tries + 1, False
            self._release()
            with suppress(InputError):
                self._connect()
                connected = True
