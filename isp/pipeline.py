"""The public face of a graph of stages."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from isp.base.errors import UsageError
from isp.base.limits import MAX_THREADS
from isp.config import loader
from isp.config.description import Description
from isp.engine.plan import Schedule
from isp.engine.pool import Pool
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.frames.frame import Frame
from isp.runtime.runner import Runner

if TYPE_CHECKING:
    from isp.io.sink import Sink
    from isp.streaming import Pictures


class Pipeline:
    """Made from a preset's name, a YAML file's path, a mapping, or a list of stages.

    Frames go through one at a time, each spread over `threads`. `tile=(rows, columns)` overrides
    the planner's choice. Neither changes the result.
    """

    def __init__(
        self,
        pipeline: str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] = "develop",
        *,
        threads: int | None = None,
        tile: tuple[int, int] | None = None,
    ) -> None:
        self._description = loader.load(pipeline)
        self._schedule = Schedule(Pool(_checked_threads(threads)), _checked_tile(tile))
        self._last_input: tuple[Format, Metadata] | None = None
        self._start()

    def _start(self) -> None:
        self._process = os.getpid()
        self._runner = Runner(self._schedule)
        self._running, self._setting = threading.Lock(), threading.Lock()

    def process(self, frame: Frame, out: NDArray[Any] | None = None) -> Frame:
        """The first output: in new memory, or in `out`."""
        description = self._description
        first = description.outputs[0]
        return self._run(description, frame, [first], out)[first]

    def process_all(self, frame: Frame) -> dict[str, Frame]:
        """Every output, by id."""
        description = self._description
        return self._run(description, frame, description.outputs)

    def _run(
        self,
        description: Description,
        frame: Frame,
        pictures: Sequence[str],
        out: NDArray[Any] | None = None,
    ) -> dict[str, Frame]:
        if not isinstance(frame, Frame):
            kind = type(frame).__name__
            raise UsageError(f"expected a Frame, not {kind}; see isp.read and isp.Frame.from_array")
        if self._process != os.getpid():  # a fork may have caught another thread holding a lock
            self._start()
        with self._running:
            results = self._runner.run(description, frame, pictures, out)
        self._last_input = frame.format, frame.metadata
        return results

    def prepare(self, frame: Frame) -> None:
        """Plan and compile for frames like this one. It leaves no mark on automatic settings."""
        self.process(frame)
        if len(self._description.outputs) > 1:
            self.process_all(frame)
        self.reset()

    def set(self, settings: Mapping[str, Any]) -> None:
        """Change parameters, named `node.parameter`: from any thread, all or none, between frames.

        None restores a default.
        """
        if not isinstance(settings, Mapping):
            raise UsageError("set takes a mapping, such as {'tone.exposure': 0.5}")
        if self._process != os.getpid():
            self._start()
        with self._setting:
            description = self._description
            for key, value in settings.items():
                description = description.with_setting(key, value)
            self._adopt(description)

    def _adopt(self, description: Description) -> None:
        """Use this description from the next frame on, unless the last frame would fail with it."""
        if self._last_input is not None:
            self._runner.builder.build(description, description.outputs, (), *self._last_input, {})
        self._description = description

    def stream(
        self, source: Iterable[Frame], *, frames: int | None = None, record: Any = None
    ) -> "Pictures":
        """Pictures for a source's frames, read ahead. A live source drops its oldest frames.

        It ends after `frames`, if given. `record` names a file for the frames as they arrive.
        """
        from isp.streaming import pictures

        return pictures(self, source, frames=frames, record=record)

    def reset(self) -> None:
        """Let automatic balance and exposure start afresh with the next frame."""
        with self._running:
            self._runner.reset()

    def statistics(self) -> dict[str, Any]:
        """The latest value of each node that measures, by id."""
        return self._runner.statistics()

    def timings(self) -> dict[str, float]:
        """The seconds that the last frame spent in each node, by id."""
        return self._runner.timings()

    def to_yaml(self) -> str:
        """The pipeline as it is set now, as the text of a pipeline file."""
        return self._description.yaml

    def _check_bounds(self) -> "Pipeline":
        """Run from now on with bounds checks, and with unwritten pixels poisoned."""
        self._schedule = replace(self._schedule, checked=True)
        self._start()
        return self

    def _repr_svg_(self) -> str:
        from isp.config.drawing import draw

        return draw(self._description)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_yaml, (self.to_yaml(), self._schedule.pool.threads, self._schedule.tile)

    def __repr__(self) -> str:
        return f"<Pipeline {', '.join(self._description.by_id)}>"


def description_of(pipeline: Pipeline) -> Description:
    """For our own commands, which run variants of it on a `Runner`."""
    return pipeline._description


def schedule_of(pipeline: Pipeline) -> Schedule:
    """The same count of threads and the same tile, on a pool of its own."""
    return replace(pipeline._schedule, pool=Pool(pipeline._schedule.pool.threads))


def suit_sink(pipeline: Pipeline, frame: Frame, sink: "Sink") -> None:
    """Have the pipeline give the format that the sink needs, unless the user chose one."""
    from isp.io.sinks import suited

    pipeline._description = suited(pipeline._description, pipeline._runner, frame, sink)


def _from_yaml(text: str, threads: int, tile: tuple[int, int] | None) -> Pipeline:
    pipeline = Pipeline(["decode"], threads=threads, tile=tile)
    pipeline._description = loader.load_text(text)
    return pipeline


def _checked_threads(threads: int | None) -> int | None:
    if threads is None:
        return None
    if not hasattr(threads, "__index__") or not 1 <= threads <= MAX_THREADS:
        raise UsageError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}")
    return int(threads)


def _checked_tile(tile: Any) -> tuple[int, int] | None:
    if tile is None:
        return None
    sides = tuple(tile) if isinstance(tile, (tuple, list)) else ()
    if len(sides) != 2 or not all(hasattr(side, "__index__") and side >= 1 for side in sides):
        raise UsageError(f"tile must be (rows, columns), each at least 1, not {tile!r}")
    return min(int(sides[0]), 1 << 20), min(int(sides[1]), 1 << 20)
