"""Times that only go forward, from times that may restart or jump."""

from typing import Any

_JUMP_SECONDS = 10.0  # in a broadcast stream, a longer gap is a new clock
_JITTER_SECONDS = 0.1  # sound may go back this far without having restarted


class Clock:
    """A sink's seconds since its start. A time that does not advance comes one period later."""

    def __init__(self, rate: float, origin: float | None = None) -> None:
        self.period, self._origin = 1 / rate, origin
        self._last: float | None = None

    def elapsed(self, timestamp: float | None) -> float:
        following = 0.0 if self._last is None else self._last + self.period
        if timestamp is None:
            self._last = following
            return following
        if self._origin is None or (
            self._last is not None and timestamp - self._origin <= self._last
        ):
            self._origin = timestamp - following
        self._last = timestamp - self._origin
        return self._last


class Splicer:
    """Moves a file's packets so that each part follows the last, with its streams in step.

    The first stream to meet a new clock decides the shift. Each other takes it when it gets there.
    """

    def __init__(self, period: float, may_jump: bool) -> None:
        self._period, self._may_jump = period, may_jump
        self._shift, self._end = 0.0, -float("inf")
        self._streams: dict[int, tuple[float, float]] = {}  # each one's last time, and its shift

    def move(self, packet: Any) -> None:
        stream, tick = packet.stream, float(packet.time_base)
        last, shift = self._streams.get(stream.index, (None, self._shift))
        if stream.type in ("video", "audio") and None not in (packet.dts, packet.pts):
            time, start = packet.dts * tick, packet.pts * tick
            slack = 1.5 * self._period if stream.type == "video" else _JITTER_SECONDS
            if last is not None and (time < last - slack or self._jumps(start + shift)):
                if shift == self._shift:
                    self._shift = self._end - start
                shift = self._shift
            self._streams[stream.index] = time, shift
            self._end = max(self._end, start + shift + (packet.duration or 0) * tick)
        if ticks := round(shift / tick):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks

    def _jumps(self, time: float) -> bool:
        return self._may_jump and time > self._end + max(_JUMP_SECONDS, 3 * self._period)
