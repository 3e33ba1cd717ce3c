"""The simulated camera as a source."""

import itertools
import time
from collections.abc import Iterator

from isp.frames.frame import Frame
from isp.io.source import Source
from isp.sim.camera import SimulatedCamera


class SimulatedSource(Source):
    """When live, it gives no frame before its time. It skips none, so runs can be repeated."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._camera = SimulatedCamera.parse(text)
        self.rate, self.count, self.live = self._camera.rate, self._camera.frames, self._camera.live

    def request(self, exposure_time: float, gain: float = 1.0) -> None:
        """Ask the sensor for another exposure, which comes `lag` frames later."""
        self._camera.request(exposure_time, gain)

    def _read(self) -> Iterator[Frame]:
        period = 1 / self._camera.rate
        due = 0.0
        for index in itertools.islice(itertools.count(), self.count):
            frame = self._camera.frame(index)
            if self.live:
                now = time.monotonic()
                if now > due + period:  # after a stall it keeps its pace, and sends no burst
                    due = now
                if self._closed.wait(due - now):
                    return
                due += period
            yield frame
