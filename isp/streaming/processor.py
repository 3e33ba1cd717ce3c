"""One stream's use of a pipeline."""

import time
from collections.abc import Mapping
from typing import Protocol

from isp.frames.frame import Frame
from isp.io.sink import Sink
from isp.streaming.counters import Tally


class Processing(Protocol):
    """What streaming needs of `isp.Pipeline`, which imports this package."""

    def prepare(self, frame: Frame, /) -> object: ...
    def process(self, frame: Frame, /) -> Frame: ...
    def agree(self, sink: Sink | None, frame: Frame = ..., /) -> None: ...
    def reset(self) -> None: ...
    def timings(self) -> Mapping[str, float]: ...


class Processor:
    """Turns frames into pictures, and counts them."""

    def __init__(self, pipeline: Processing) -> None:
        self.pipeline = pipeline
        self.tally = Tally()

    def __call__(self, frame: Frame) -> Frame:
        arrived = frame.metadata.captured or time.monotonic()
        picture = self.pipeline.process(frame)
        self.tally.count_picture(arrived, self.pipeline.timings())
        return picture
