"""Take frames through a description: gather its statistics, fold a burst, and make the pictures."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspError, PipelineError
from isp.base.progress import progress
from isp.config.description import Description
from isp.config.loader import load
from isp.contract.steps import Burst, Measure
from isp.engine import ahead
from isp.engine.memory import Memory
from isp.engine.passes import Watch
from isp.engine.plan import Plan, Schedule, StoredPlanes
from isp.engine.pool import Pool
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.frames.frame import Frame
from isp.frames.levels import warn_if_above_white
from isp.runtime.building import Builder
from isp.runtime.frames import BySource, Frames, burst_of, by_source, is_burst
from isp.runtime.programs import Folding, Program, Programs, flatten
from isp.runtime.walk import Given, Walk, feeding_statistics

_NOTHING = Metadata()  # a result's own is known only once its statistics are

OnRows = Callable[[Frame, int], None]
"""Hears that so many rows of a picture are finished, from the top of its first plane."""


class NoFoldError(PipelineError):
    """A burst was given to a pipeline that takes one frame at a time."""


class Runner:
    """Not for two threads at once, except for `walk`, `foresee` and `compile`."""

    def __init__(self, schedule: Schedule) -> None:
        self.programs = Programs(schedule)
        self._threads = schedule.pool.threads
        self._builder = Builder()
        self._formats: list[Format] = []
        self._ran: list[Plan] = []
        self._latest: tuple[Given, Sequence[str], int] | None = None  # with pictures and thread
        self._foreseen: tuple[Description, Walk, list[Program]] | None = None
        self.reset()

    def reset(self) -> None:
        """Forget what earlier frames showed."""
        self._memory = Memory()
        self._fed: dict[str, Any] = {}
        self._last: tuple[Walk, Program] | None = None

    def forget_statistics(self) -> None:
        self._memory.statistics.clear()
        self._fed.clear()

    def statistics(self) -> dict[str, Any]:
        """A node's mappings are joined, without the keys that start with an underscore."""
        found: dict[str, Any] = {}
        for node, value in (pair for plan in self._ran for pair in plan.report(self._memory)):
            if not isinstance(value, dict):
                found[node] = value
            elif shown := {key: each for key, each in value.items() if str(key)[:1] != "_"}:
                found[node] = found[node] | shown if isinstance(found.get(node), dict) else shown
        return found

    def timings(self) -> dict[str, float]:
        seconds: dict[str, float] = {}
        for plan in self._ran:
            for node, share in plan.timings().items():
                seconds[node] = seconds.get(node, 0.0) + share
        return seconds

    def take_over(self, other: "Runner") -> None:
        """Go on from another's automatic values and remembered pictures."""
        self._formats = other._formats
        self._memory = other._memory.copy()

    def given(self, frames: BySource, **of_burst: Any) -> Given:
        sources = {id: (frame.format, frame.metadata) for id, frame in frames.items()}
        return Given(sources, self._fed, **of_burst)

    def walk(
        self,
        description: Description,
        given: Given,
        pictures: Sequence[str],
        others: Sequence[str] = (),
    ) -> Walk:
        return Walk(self._builder, description, given, pictures, others)

    @property
    def runs_elsewhere(self) -> bool:
        """Whether the last frame came from another thread, so that more may come meanwhile."""
        return self._latest is not None and self._latest[2] != threading.get_ident()

    def foresee(self, description: Description) -> None:
        """Check, plan and compile what a frame like the last will need under this description."""
        if self._latest is None or tuple(self._latest[0].sources) != description.sources:
            return
        given, pictures, _ = self._latest
        pictures = description.outputs[: len(pictures)]
        if description.has_feeds or pictures != description.outputs:
            self.walk(description, replace(given, fed={}), description.outputs)
        walk, programs = self._drafts(description, given, pictures)
        apart = self.runs_elsewhere
        for program in programs:
            if apart or self.programs.is_new(program.plan):
                wanted = program.plan.missing(program.operations, self._memory)
                ahead.compile_all(wanted, self._threads, apart=apart)
            if apart and self.programs.is_new(program.plan):
                program.plan.lay_out()
        self._foreseen = description, walk, programs

    def compile(self, descriptions: Iterable[Description]) -> None:
        """For frames like the last, under each of these that is valid."""
        assert self._latest is not None
        wanted = []
        for description in descriptions:
            with suppress(IspError):
                for program in self._drafts(description, self._latest[0], description.outputs)[1]:
                    wanted += program.plan.missing(program.operations, self._memory)
        ahead.compile_all(wanted, self._threads)

    def _drafts(
        self, description: Description, given: Given, pictures: Sequence[str]
    ) -> tuple[Walk, list[Program]]:
        """The pictures' walk; and the programs of their statistics, and then their own."""
        programs, riding = [], []
        given = replace(given, fed=dict(given.fed)) if description.has_feeds else given
        for meter in feeding_statistics(description, pictures):
            walk = self.walk(description, given, (), [meter])
            programs.append(self.programs.draft(walk, [meter]))
            if getattr(walk.built[meter].step, "delay", False):
                riding.append(meter)
        walk = self._picture_walk(description, given, pictures, riding)
        return walk, [*programs, self.programs.draft(walk, riding)]

    def run(
        self,
        description: Description,
        taken: Frames,
        pictures: Sequence[str],
        out: Mapping[str, NDArray[Any]],
        again: bool = False,
        on_rows: OnRows | None = None,
    ) -> dict[str, Frame]:
        """The pictures, by id. Those in `out` go into the caller's arrays.

        `on_rows` is called in this thread, now and then, as the first of them grows.
        """
        burst = burst_of(description, taken) if is_burst(taken) else None
        frames = next(burst) if burst else by_source(description, taken)
        if (formats := [frame.format for frame in frames.values()]) != self._formats:
            self._formats = formats
            self.reset()
            for frame in frames.values():
                if frame.metadata.name is None:  # a source checks its own frames
                    warn_if_above_white(frame)
        if self._foreseen is not None and self._foreseen[0] is description:
            self._take_foreseen()
        self._memory.start_frame(again)
        self._ran = []
        bursts: Mapping[str, Burst] = {}
        if burst:
            if not isinstance(taken, Sequence):  # an iterator may fill the same buffer again
                frames = {id: frame._copy() for id, frame in frames.items()}
            bursts = self._fold(description, pictures, frames, burst, length_hint(taken))
        given, planes = self.given(frames, bursts=bursts), _planes_of(frames)
        riding = self._gather(description, given, pictures, planes)
        walk, program = self._picture_program(description, given, pictures, riding)
        # Tiles read their neighbours' pixels, which would by then be overwritten.
        if any(np.may_share_memory(to, plane) for to in out.values() for plane in planes.values()):
            planes = {key: plane.copy() for key, plane in planes.items()}
        stored = {}
        for id, storing in walk.outputs.items():
            stored[id] = Frame._allocate(walk.format_of(storing), _NOTHING, out.get(id))
            for number, run in enumerate(program.flat.values[storing]):
                planes[run.producer, number] = _bytes(stored[id].planes[number])
        watch = None
        if on_rows:
            first_plane = program.flat.values[walk.outputs[pictures[0]]][0].producer
            watch = Watch(first_plane, partial(on_rows, stored[pictures[0]]))
        self._execute(program, planes, riding, watch)
        self._memory.finish_frame()
        self._latest = given, pictures, threading.get_ident()
        return {
            id: Frame(each.format, each.planes, walk.metadata_of(id, given, program.used))
            for id, each in stored.items()
        }

    def _gather(
        self, description: Description, given: Given, nodes: Sequence[str], planes: StoredPlanes
    ) -> list[str]:
        """Measure what feeds these nodes. Returns the delayed statistics, which go with them."""
        riding: list[str] = []
        for meter in feeding_statistics(description, nodes):
            walk = self.walk(description, given, (), [meter])
            measure = walk.built[meter].step
            if not isinstance(measure, Measure):
                raise PipelineError(f"{meter} gives a picture, not a statistic for a parameter")
            if not measure.delay and any(meter in each.node.feeds for each in walk.built.values()):
                raise PipelineError(f"{meter} feeds its own input, so it needs `delay: true`")
            if measure.delay:
                riding.append(meter)
            if not measure.delay or meter not in self._fed:
                self._execute(self.programs.of(walk, [meter]), planes, [meter])
        return riding

    def _fold(
        self,
        description: Description,
        pictures: Sequence[str],
        first: BySource,
        rest: Iterator[BySource],
        count: int,
    ) -> Mapping[str, Burst]:
        """Take each frame as far as the nodes that fold. Returns what those have seen."""
        meters = feeding_statistics(description, pictures)
        walk = self.walk(description, self.given(first, joins_burst=True), pictures, meters)
        operations = flatten(walk).graph.operations
        nodes = list(dict.fromkeys(each.node for each in operations if each.kind == "fold"))
        bursts: Mapping[str, Burst] = {}
        if not nodes:
            if next(rest, None) is not None:
                raise NoFoldError(
                    "no stage of this pipeline makes one picture of several frames; add `merge`, "
                    "use the preset `burst`, or process the frames one by one"
                )
            return bursts
        with progress(", ".join(nodes), count or None) as show:
            for done, frames in enumerate(itertools.chain([first], rest)):
                given, planes = (
                    self.given(frames, bursts=bursts, joins_burst=True),
                    _planes_of(frames),
                )
                self._ran = []
                riding = self._gather(description, given, nodes, planes)
                walk = self.walk(description, given, (), [*nodes, *riding])
                folding: Folding = "add" if done else "start"
                self._execute(self.programs.of(walk, riding, folding), planes, riding)
                self._memory.advance()
                bursts = walk.bursts
                show(done + 1)
        return bursts

    def _picture_program(
        self, description: Description, given: Given, pictures: Sequence[str], riding: list[str]
    ) -> tuple[Walk, Program]:
        """In a steady stream, the last frame's."""
        walk = self._picture_walk(description, given, pictures, riding)
        if self._last is None or self._last[0] is not walk:
            self._last = walk, self.programs.of(walk, riding)
        return self._last

    def _picture_walk(
        self, description: Description, given: Given, pictures: Sequence[str], riding: list[str]
    ) -> Walk:
        last, walk = self._last, None
        if last and list(last[0].outputs) == list(pictures):
            walk = last[0].revised(description, given)
        return walk or self.walk(description, given, pictures, riding)

    def _take_foreseen(self) -> None:
        foreseen, self._foreseen = self._foreseen, None
        if foreseen and list(foreseen[2][-1].flat.sources.values()) == self._formats:
            _, walk, programs = foreseen
            self._last = walk, [self.programs.keep(each) for each in programs][-1]

    def _execute(
        self,
        program: Program,
        planes: StoredPlanes,
        meters: Sequence[str],
        watch: Watch | None = None,
    ) -> None:
        program.plan.run(program.operations, planes, self._memory, watch)
        self._ran = [*self._ran, program.plan]
        for meter in meters:
            measure = program.flat.values[meter][0].producer
            self._fed[meter] = self._memory.statistics[program.plan.keys[measure]]


def convert(frame: Frame, settings: Mapping[str, Any], *before: str) -> Frame:
    """The frame through `encode`, for writers whose file type needs another format."""
    description = load([*before, {"isp.encode": settings}])
    return Runner(Schedule(Pool())).run(description, frame, ["encode"], {})["encode"]


def _planes_of(frames: BySource) -> dict[tuple[int, int], NDArray[np.uint8]]:
    """The sources are a graph's first operations."""
    return {
        (source, number): _bytes(plane)
        for source, frame in enumerate(frames.values())
        for number, plane in enumerate(frame.planes)
    }


def _bytes(plane: NDArray[Any]) -> NDArray[np.uint8]:
    """Rows of bytes. Only a plane whose rows are not contiguous is copied."""
    if not (plane.flags.c_contiguous or plane[0].flags.c_contiguous):
        plane = np.ascontiguousarray(plane)
    return plane.reshape(plane.shape[0], -1).view(np.uint8)
