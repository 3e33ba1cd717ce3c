"""One stream's use of a pipeline."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

from isp.frames.frame import Frame
from isp.io.sink import Sink
from isp.streaming.counters import Tally

Arrays = Mapping[str, NDArray[Any]]
Result = TypeVar("Result")


class Processing(Protocol):
    """What streaming needs of `isp.Pipeline`, which imports this package."""

    def prepare(self, frame: Frame, /, *, sliders: bool) -> object: ...
    def process(self, frame: Frame, out: NDArray[Any] = ..., /) -> Frame: ...
    def process_all(self, frame: Frame, out: Arrays | None, /) -> dict[str, Frame]: ...
    def agree(self, sink: Sink | None, frame: Frame = ..., /) -> None: ...
    def reset(self) -> None: ...
    def timings(self) -> Mapping[str, float]: ...


class Processor:
    """Turns frames into pictures, and counts them."""

    def __init__(self, pipeline: Processing) -> None:
        self.pipeline = pipeline
        self.tally = Tally()

    def picture(self, frame: Frame, out: NDArray[Any] | None = None) -> Frame:
        return self._counted(self.pipeline.process, frame, *([] if out is None else [out]))

    def pictures(self, frame: Frame, out: Arrays | None) -> dict[str, Frame]:
        return self._counted(self.pipeline.process_all, frame, out)

    def _counted(self, process: Callable[..., Result], frame: Frame, *more: Any) -> Result:
        arrived = frame.metadata.captured or time.monotonic()
        result = process(frame, *more)
        self.tally.count_picture(arrived, self.pipeline.timings())
        return result
