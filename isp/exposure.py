"""Automatic exposure for a sensor that the host controls."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from isp.base.errors import UsageError
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.stages._shared.light import UNCLIPPED

_DEAD_BAND = 0.15  # stops; wider than that of `tone`, which makes up the rest
_LONGEST_DELAY = 100


class _Exposure(NamedTuple):
    time: float
    gain: float


class ExposureControl:
    """Meters each frame, and calls `request(exposure_time, gain)` when the sensor should change.

    `exposure_time` and `gain` are the sensor's least and greatest. `delay` is how many frames
    still have the old exposure after a request. `flicker` is the mains frequency, 50 or 60.
    `target`, `region` and `weights` are those of `tone`, and `profile` is a camera profile's file.
    """

    def __init__(
        self,
        request: Callable[[float, float], object],
        *,
        exposure_time: tuple[float, float] = (1e-5, 1 / 30),
        gain: tuple[float, float] = (1.0, 1.0),
        delay: int = 2,
        flicker: float | None = None,
        target: float = 0.12,
        region: Sequence[float] | None = None,
        weights: Sequence[Sequence[float]] | None = None,
        profile: str | os.PathLike[str] | None = None,
    ) -> None:
        if not callable(request):
            raise UsageError("`request` is a function that takes an exposure time and a gain")
        if not isinstance(delay, int) or not 0 <= delay <= _LONGEST_DELAY:
            raise UsageError(f"delay is from 0 to {_LONGEST_DELAY} whole frames, not {delay!r}")
        if flicker not in (None, 50, 60):
            raise UsageError(f"flicker is 50, 60 or None, not {flicker!r}")
        self._request, self._delay = request, delay
        self._times, self._gains = _limits("exposure_time", exposure_time), _limits("gain", gain)
        self._pulse = 1 / (2 * flicker) if flicker else None  # lamps pulse twice in a cycle
        metering = {"exposure": "auto", "target": target, "region": region, "weights": weights}
        stages = [
            {"isp.profile": {"file": profile and os.fspath(profile), "shading": False}},
            "isp.headroom",
            {"isp.tone": metering},
            {"isp.crop": {"width": 1, "height": 1}},  # so only the measured rows are decoded
        ]
        self._meter = Pipeline(stages, threads=1)
        self._aim: float | None = None  # time and gain together, before the sensor's limits
        self._asked: _Exposure | None = None
        self._coming: deque[_Exposure | None] = deque()  # for the next frames, as far as is known
        self._last: tuple[float, float] | None = None  # time and gain together; the stops it lacked
        self._unclipped = 0.0

    def update(self, frame: Frame) -> Frame:
        """Take each frame as it leaves the sensor. Gives it back with its exposure stated."""
        if not isinstance(frame, Frame):
            raise UsageError("`update` takes a Frame; make one with `isp.Frame.from_array`")
        expected = self._coming.popleft() if self._coming else self._asked
        time, gain = frame.metadata.exposure_time, frame.metadata.gain
        if time is None and expected is None:
            # Nothing is known of the sensor, so put it into a known state.
            self._aim_at(self._times[1] / 4 * self._gains[0])
            return frame
        if time is None or gain is None:
            assumed = expected or _Exposure(0.0, self._gains[0])
            time, gain = time or assumed.time, gain or assumed.gain
            frame = frame.replace(exposure_time=time, gain=gain)
        self._meter.process(frame)
        found = self._meter.statistics()["tone"]
        self._aim_at(time * gain * 2 ** found["sensor"])
        return self._with_unclipped(frame, time * gain, found["exposure"])

    def _with_unclipped(self, frame: Frame, product: float, lack: float) -> Frame:
        """A clipped picture darkens by less than the sensor does. Unless told, `tone` flashes."""
        last, self._last = self._last, (product, lack)
        if last and product < last[0]:
            fall = math.log2(last[0] / product)
            if (hidden := min(fall - (lack - last[1]), fall)) > _DEAD_BAND:
                self._unclipped += hidden
        if not self._unclipped:
            return frame
        return frame.replace(extra={**frame.metadata.extra, UNCLIPPED: self._unclipped})

    def _aim_at(self, product: float) -> None:
        if self._aim and abs(math.log2(product / self._aim)) < _DEAD_BAND:
            return
        if (exposure := self._shared_out(product)) != self._asked:
            self._request(*exposure)
            self._coming.extend([self._asked] * (self._delay - len(self._coming)))
            self._coming.append(exposure)
        self._aim, self._asked = product, exposure

    def _shared_out(self, product: float) -> _Exposure:
        """Time before gain, since only time gathers light."""
        time = min(max(product / self._gains[0], self._times[0]), self._times[1])
        if self._pulse and (pulses := math.floor(time / self._pulse + 1e-6)):
            time = max(pulses * self._pulse, self._times[0])
        return _Exposure(time, min(max(product / time, self._gains[0]), self._gains[1]))


def _limits(name: str, limits: tuple[float, float]) -> tuple[float, float]:
    try:
        least, most = map(float, limits)
        if 0 < least <= most < math.inf:
            return least, most
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{name} is the sensor's (least, greatest), both above 0; got {limits!r:.80}")
