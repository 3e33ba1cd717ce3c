"""Take frames through a description: build its nodes, keep plans while they fit, and run them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.config.description import SOURCE, Description
from isp.config.loader import load
from isp.contract.steps import Measure
from isp.engine.flatten import Graph, Value, frame_value
from isp.engine.operations import FRAME
from isp.engine.plan import Plan, Schedule, Statistics
from isp.engine.pool import Pool
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.runtime.walk import Builder, Built, Walk, output_metadata

_KEPT_PLANS = 8


@dataclass(frozen=True)
class Program:
    built: tuple[Built, ...]
    plan: Plan
    values: Mapping[str, Value]  # the operations behind each output and statistic


class Runner:
    """Not for two threads at once, except for `builder`."""

    def __init__(self, schedule: Schedule) -> None:
        self.builder = Builder()
        self._schedule = schedule
        self._programs: dict[Any, Program] = {}
        self._format: Format | None = None
        self._ran: list[Plan] = []
        self.reset()

    def reset(self) -> None:
        """Forget what earlier frames showed."""
        self._statistics: Statistics = {}
        self._fed: dict[str, Any] = {}
        self._last: tuple[Walk, Program] | None = None

    def statistics(self) -> dict[str, Any]:
        return {node: value for plan in self._ran for node, value in plan.report(self._statistics)}

    def timings(self) -> dict[str, float]:
        seconds: dict[str, float] = {}
        for plan in self._ran:
            for node, share in plan.timings().items():
                seconds[node] = seconds.get(node, 0.0) + share
        return seconds

    def take_over(self, other: "Runner", format: Format) -> None:
        """Go on from another's automatic values, with frames of this format."""
        self._format = format
        self._statistics.update(other._statistics)

    def format_of(self, description: Description, id: str, frame: Frame) -> Format:
        """What a node would give, without moving a pixel."""
        return (
            frame.format
            if id == SOURCE
            else self.walk(description, frame, (), [id]).built[id].format
        )

    def process(self, description: Description, frame: Frame) -> Frame:
        """The first output."""
        first = description.outputs[0]
        return self.run(description, frame, [first])[first]

    def run(
        self,
        description: Description,
        frame: Frame,
        pictures: Sequence[str],
        out: NDArray[Any] | None = None,
    ) -> dict[str, Frame]:
        if frame.format is not self._format and frame.format != self._format:
            self._format = frame.format
            self.reset()
        planes = {(FRAME, number): _bytes(plane) for number, plane in enumerate(frame.planes)}
        self._ran = []
        riding: list[str] = []
        for meter in feeding_statistics(description, pictures):
            walk = self.walk(description, frame, (), [meter])
            measure = walk.built[meter].step
            if not isinstance(measure, Measure):
                raise PipelineError(f"{meter} gives a picture, not a statistic for a parameter")
            if not measure.delay and any(meter in each.node.feeds for each in walk.built.values()):
                raise PipelineError(f"{meter} feeds its own input, so it needs `delay: true`")
            if measure.delay:
                riding.append(meter)
            if not measure.delay or meter not in self._fed:
                self._execute(self.program(walk, [meter]), planes, [meter])

        walk, program = self._picture_program(description, frame, pictures, riding)
        results = {}
        for id, storing in walk.outputs.items():
            metadata = output_metadata(frame.metadata, walk.changes[storing], description.yaml)
            results[id] = result = Frame._allocate(walk.built[storing].format, metadata, out)
            for number, run in enumerate(program.values[storing]):
                planes[run.producer, number] = _bytes(result.planes[number])
        if out is not None and any(np.may_share_memory(out, plane) for plane in frame.planes):
            # Tiles read their neighbours' pixels, which would by then be overwritten.
            planes.update({key: plane.copy() for key, plane in planes.items() if key[0] == FRAME})
        self._execute(program, planes, riding)
        return results

    def _picture_program(
        self, description: Description, frame: Frame, pictures: Sequence[str], riding: list[str]
    ) -> tuple[Walk, Program]:
        """In a steady stream, the last frame's."""
        if self._last is not None and not description.has_feeds:
            walk = self._last[0]
            if list(walk.outputs) == list(pictures) and walk.suits(description, frame.metadata):
                return self._last
        walk = self.walk(description, frame, pictures, riding)
        self._last = walk, self.program(walk, riding)
        return self._last

    def walk(
        self, description: Description, frame: Frame, pictures: Sequence[str], meters: Sequence[str]
    ) -> Walk:
        return self.builder.build(
            description, pictures, meters, frame.format, frame.metadata, self._fed
        )

    def _execute(self, program: Program, planes: Any, meters: Sequence[str]) -> None:
        program.plan.run(planes, self._statistics)
        self._ran = [*self._ran, program.plan]
        for meter in meters:
            measure = program.values[meter][0].producer
            self._fed[meter] = program.plan.value(measure, self._statistics)

    def program(self, walk: Walk, meters: Sequence[str]) -> Program:
        """The plan for this walk: the last one, if at most the kernels' arguments differ."""
        # A statistic on the way to a picture is gathered even if it feeds nothing: it is reported.
        measured = [id for id, each in walk.built.items() if isinstance(each.step, Measure)]
        reported = [id for id in measured if id not in self._fed and walk.outputs]
        targets = tuple(dict.fromkeys([*walk.outputs.values(), *meters, *reported]))
        built, last = tuple(walk.built.values()), self._programs.get(targets)
        if last is not None and last.built == built:
            return last
        graph, values = _flatten(walk)
        sinks = [run.producer for id in targets for run in values[id]]
        if last is not None and (last.plan.operations, last.plan.sinks) == (
            graph.operations,
            sinks,
        ):
            plan = last.plan
            plan.operations = graph.operations
        else:
            plan = Plan(graph.operations, sinks, self._schedule)
        self._programs.pop(targets, None)
        self._programs[targets] = program = Program(built, plan, values)
        if len(self._programs) > _KEPT_PLANS:
            del self._programs[next(iter(self._programs))]
        return program


def convert(frame: Frame, settings: Mapping[str, Any]) -> Frame:
    """The frame through `encode` alone, for writers whose file type needs another format."""
    return Runner(Schedule(Pool())).process(load([{"isp.encode": settings}]), frame)


def _flatten(walk: Walk) -> tuple[Graph, dict[str, Value]]:
    graph = Graph()
    values: dict[str, Value] = {}
    pictures = {SOURCE: frame_value(walk.format)}
    for id, built in walk.built.items():
        given = [pictures[each] for each in walk.inputs[id]]
        try:
            values[id] = graph.add_node(id, built.step, list(zip(built.inputs, given, strict=True)))
        except PipelineError as error:
            raise PipelineError(f"{built.node.where}{id}: {error}") from error
        pictures[id] = given[0] if isinstance(built.step, Measure) else values[id]
    graph.skip_needless_copies()
    return graph, values


def feeding_statistics(description: Description, pictures: Sequence[str]) -> list[str]:
    """The statistics that feed these pictures' parameters, each after those that it needs."""
    meters: list[str] = []
    seen = {SOURCE}

    def visit(id: str) -> None:
        if id not in seen:
            seen.add(id)
            node = description.by_id[id]
            for each in (*node.inputs, *node.feeds):
                visit(each)
            meters.extend(feed for feed in node.feeds if feed not in meters)

    if description.has_feeds:
        for id in pictures:
            visit(id)
    return meters


def _bytes(plane: NDArray[Any]) -> NDArray[np.uint8]:
    """Rows of bytes. Only a plane whose rows are not contiguous is copied."""
    if not (plane.flags.c_contiguous or plane[0].flags.c_contiguous):
        plane = np.ascontiguousarray(plane)
    return plane.reshape(plane.shape[0], -1).view(np.uint8)
