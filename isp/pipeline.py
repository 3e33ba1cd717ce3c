"""The public face of a graph of stages."""

import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from isp.base.courtesy import giving_way
from isp.base.errors import IspError, IspWarning, UsageError, unknown
from isp.base.limits import MAX_THREADS
from isp.config import loader
from isp.config.description import Description
from isp.engine import ahead
from isp.engine.plan import Schedule
from isp.engine.pool import Pool
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.runtime.frames import Frames, first_of
from isp.runtime.runner import OnRows, Runner
from isp.runtime.sliders import moved_sliders
from isp.runtime.walk import feeding_statistics

if TYPE_CHECKING:
    from isp.io.sink import Sink
    from isp.streaming import Counters, Pictures
    from isp.streaming.ends import From, To

Definition: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | Description


class NodeResult(NamedTuple):
    """What a node gives."""

    format: Format
    idle: bool  # it has nothing to do, and passes its input on


class Pipeline:
    """Made from a preset's name, a YAML file's path, a mapping, or a list of stages.

    Frames go through one at a time, each spread over `threads`. `tile=(rows, columns)` overrides
    the planner's choice. Neither changes the result.
    """

    def __init__(
        self,
        pipeline: Definition = "develop",
        *,
        threads: int | None = None,
        tile: tuple[int, int] | None = None,
    ) -> None:
        self._description = loader.load(pipeline)
        self._schedule = Schedule(Pool(_checked_threads(threads)), _checked_tile(tile))
        self._agreed: tuple[str | None, bool] | None = None  # a sink's format; if it must be even
        self._in_effect = lru_cache(maxsize=2)(_for_sink)  # the present one, and the next
        self._start()

    def _start(self) -> None:
        self._process = os.getpid()
        self._runner = Runner(self._schedule)
        self._running, self._setting = threading.Lock(), threading.Lock()

    def _follow_fork(self) -> None:
        if self._process != os.getpid():  # it may have caught another thread holding a lock
            self._start()

    @property
    def threads(self) -> int:
        return self._schedule.pool.threads

    def process(
        self, frame: Frames, out: NDArray[Any] | None = None, *, again: bool = False
    ) -> Frame:
        """The first output: in new memory, or in `out`.

        It takes a frame, a mapping with one for each of the `sources`, or a burst of either, as
        a list or an iterator. With `again`, this is the last frame drawn once more, so the
        pictures that stages remember do not move on.
        """
        description = self._agreed_description()
        first = description.outputs[0]
        arrays = {} if out is None else {first: out}
        return self._run(description, frame, [first], arrays, again)[first]

    def process_all(
        self, frame: Frames, out: Mapping[str, NDArray[Any]] | None = None
    ) -> dict[str, Frame]:
        """Every output, by id. Those named in `out` go into the caller's arrays."""
        description = self._agreed_description()
        if not isinstance(out, Mapping | None):
            raise UsageError("`out` maps the ids of outputs to arrays")
        for id in set(out or ()) - set(description.outputs):
            raise UsageError(unknown("output", id, description.outputs))
        return self._run(description, frame, description.outputs, out or {})

    def _run(
        self,
        description: Description,
        frames: Frames,
        pictures: Sequence[str],
        out: Mapping[str, NDArray[Any]],
        again: bool = False,
        on_rows: OnRows | None = None,
    ) -> dict[str, Frame]:
        self._follow_fork()
        with self._running:
            return self._runner.run(description, frames, pictures, out, again, on_rows)

    def _agreed_description(self, description: Description | None = None) -> Description:
        """By default, of the present one."""
        description, agreed = description or self._description, self._agreed
        return description if agreed is None else self._in_effect(description, *agreed)

    def prepare(self, frame: Frames, *, sliders: bool = True) -> None:
        """Plan and compile for frames like this one. It leaves no mark on automatic settings.

        With `sliders`, it also compiles what a change to any number with bounds may need.
        """
        self.process(frame)
        if len(self._description.outputs) > 1:
            self.process_all(frame)
        if sliders:
            with warnings.catch_warnings(action="ignore", category=IspWarning):
                self._runner.compile(moved_sliders(self._agreed_description()))
        self.reset()

    def set(self, settings: Mapping[str, Any]) -> None:
        """Change parameters, named `node.parameter`: from any thread, all or none, between frames.

        None restores a default. What the change needs is compiled here, while frames go on.
        """
        if not isinstance(settings, Mapping):
            raise UsageError("set takes a mapping, such as {'tone.exposure': 0.5}")
        self._follow_fork()
        with self._setting, giving_way if self._runner.runs_elsewhere else nullcontext():
            description = self._description
            for key, value in settings.items():
                description = description.with_setting(key, value)
            # This also refuses now what the next frame would fail with.
            self._runner.foresee(self._agreed_description(description))
            self._description = description

    def load(self, pipeline: Definition) -> None:
        """Take another graph. Nodes whose ids stay keep their automatic values and memory."""
        description = loader.load(pipeline)
        self._follow_fork()
        with self._setting:
            if self._runner.runs_elsewhere:
                # It may be meant for other frames than the last.
                with giving_way, suppress(IspError):
                    self._runner.foresee(self._agreed_description(description))
            self._description = description

    def copy(self) -> "Pipeline":
        """One with the same settings, automatic values and memory, and threads of its own."""
        twin = Pipeline(self._description, threads=self.threads, tile=self._schedule.tile)
        with self._running:
            twin._runner.take_over(self._runner)
        return twin

    def nodes(self, frame: Frames, ids: Sequence[str] | None = None) -> dict[str, NodeResult]:
        """What each node that `ids`, or else the outputs, need would give. No pixel is moved."""
        description = self._agreed_description()
        wanted = list(map(description.input_id, description.outputs if ids is None else ids))
        given = self._runner.given(first_of(description, frame))
        meters = feeding_statistics(description, wanted)
        walk = self._runner.walk(description, given, (), [*meters, *wanted])
        return {id: NodeResult(walk.format_of(id), False) for id in description.sources} | {
            id: NodeResult(built.format, built.idle)
            for id, built in walk.built.items()
            if not built.node.added
        }

    def explain(self, frame: Frames) -> dict[str, Any]:
        """The nodes, halos, passes and tiles for frames like this, as `isp explain --json`."""
        from isp.runtime.explain import explain

        description = self._agreed_description()
        return explain(description, self._schedule, first_of(description, frame))

    def agree(self, sink: "Sink | None", frame: Frames = ()) -> None:
        """Give the format that a sink needs for frames like this, unless the user chose one.

        It holds until the next call; None goes back to the pipeline's own.
        """
        if sink is None:
            self._agreed = None
            return
        description = self._description
        first, given = description.outputs[0], self._runner.given(first_of(description, frame))
        walk = self._runner.walk(description, given, [first])
        self._agreed = sink._wanted(walk.format_of(walk.outputs[first])), sink._even

    def stream(
        self,
        source: "From",
        *,
        frames: int | None = None,
        record: Any = None,
        sink: "To | None" = None,
    ) -> "Pictures":
        """Pictures for a source's frames, read ahead. A live source drops its oldest frames.

        It ends after `frames`, if given. `record` names a file for the frames as they arrive.
        The pictures are also written to `sink`, in the format that it needs.
        """
        from isp.streaming import pictures

        return pictures(self, source, frames=frames, record=record, sink=sink)

    def run(
        self, source: "From", sink: "To", *, frames: int | None = None, record: Any = None
    ) -> "Counters":
        """Do what `isp run` does. Each end is a name, or is from `isp.open` and stays open."""
        with self.stream(source, frames=frames, record=record, sink=sink) as pictures:
            for _ in pictures:
                pass
        return pictures.counters

    def reset(self, *, pictures: bool = True) -> None:
        """Forget earlier frames: automatic values start afresh, and so do remembered `pictures`."""
        with self._running:
            if pictures:
                self._runner.reset()
            else:
                self._runner.forget_statistics()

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
        return _from_yaml, (self.to_yaml(), self.threads, self._schedule.tile)

    def __repr__(self) -> str:
        return f"<Pipeline {', '.join(self._description.by_id)}>"


def description_of(pipeline: Pipeline) -> Description:
    """What `to_yaml` says, as data, for our own commands to show and to vary."""
    return pipeline._description


def develop_into(sink: "Sink", pipeline: Pipeline, frame: Frame) -> None:
    """Write one picture. A sink that can do so starts on its first rows while the rest are made."""
    pipeline.agree(sink, frame)
    description = pipeline._agreed_description()
    first = description.outputs[0]
    with sink._head_start(pipeline.threads) as on_rows:
        sink.write(pipeline._run(description, frame, [first], {}, on_rows=on_rows)[first])


def expect_frames(threads: int | None) -> None:
    """For a command that is about to read its source: a first run can start to compile."""
    if Pool(threads).threads > 1:
        ahead.start_early()


def _for_sink(description: Description, format: str | None, even: bool) -> Description:
    description = description.with_even_sizes() if even else description
    return description.encoded_as(format) if format else description


def _from_yaml(text: str, threads: int, tile: tuple[int, int] | None) -> Pipeline:
    return Pipeline(loader.load_text(text), threads=threads, tile=tile)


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
