"""From a walk to a plan, which is kept while at most arguments and offsets change."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from isp.contract.steps import Measure
from isp.engine.flatten import Graph, Value
from isp.engine.operations import Operation, alike
from isp.engine.plan import Plan, Schedule
from isp.formats.format import Format
from isp.runtime.building import Built, blamed_on
from isp.runtime.walk import Walk

_KEPT_PLANS = 8

Folding = Literal["start", "add"]
"""What is done with one frame of a burst, in place of making a picture."""


class Flat(NamedTuple):
    """A walk's operations, and all that they were made from."""

    sources: Mapping[str, Format]
    built: Mapping[str, Built]
    inputs: Mapping[str, tuple[str, ...]]
    graph: Graph
    values: Mapping[str, Value]  # the operations behind each source and node
    pictures: Mapping[str, Value]  # the same, but a statistic passes its input on


@dataclass(frozen=True)
class Program:
    key: Hashable
    flat: Flat
    operations: list[Operation]
    plan: Plan

    def used(self, measure: Measure) -> Any:
        """The value that the last frame's kernels were given for this measure, if any."""
        operations, used = self.operations, self.plan.used
        return next((used[index] for index in used if operations[index].measure is measure), None)


class Programs:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._kept: dict[Hashable, Program] = {}

    def of(self, walk: Walk, meters: Sequence[str], folding: Folding | None = None) -> Program:
        """The program for a walk's outputs, and for these statistics."""
        return self.keep(self.draft(walk, meters, folding))

    def draft(self, walk: Walk, meters: Sequence[str], folding: Folding | None = None) -> Program:
        """The same, from any thread: it changes nothing that a frame uses."""
        # A statistic on the way to a picture is gathered even if it feeds nothing: it is reported.
        measured = [id for id, each in walk.built.items() if isinstance(each.step, Measure)]
        reported = [id for id in measured if id not in walk.given.fed and walk.outputs]
        targets = tuple(dict.fromkeys([*walk.outputs.values(), *meters, *reported]))
        last = self._kept.get(key := (targets, folding))
        if last is not None and (flat := _revised(last.flat, walk)):
            if flat is last.flat:
                return last
            return Program(key, flat, flat.graph.without_needless_copies(), last.plan)
        flat = flatten(walk)
        operations = flat.graph.without_needless_copies()
        sinks = [run.producer for id in targets for run in flat.values[id]]
        if folding:
            sinks += _fold_sinks(operations, folding)
        if last is not None and last.plan.sinks == sinks and alike(last.operations, operations):
            return Program(key, flat, operations, last.plan)
        return Program(key, flat, operations, Plan(operations, sinks, self._schedule))

    def is_new(self, plan: Plan) -> bool:
        """Whether no frame can have this plan in hand."""
        return not plan.has_run and all(each.plan is not plan for each in [*self._kept.values()])

    def keep(self, program: Program) -> Program:
        if next(reversed(self._kept), program.key) != program.key:
            self._kept.pop(program.key, None)  # to come last
        self._kept[program.key] = program
        if len(self._kept) > _KEPT_PLANS:
            del self._kept[next(iter(self._kept))]
        return program


def flatten(walk: Walk) -> Flat:
    graph, sources = Graph(), _sources(walk)
    values = {id: graph.add_source(id, format) for id, format in sources.items()}
    pictures = dict(values)
    for id, built in walk.built.items():
        given = [pictures[each] for each in walk.inputs[id]]
        with blamed_on(built.node):
            values[id] = graph.add_node(id, *_parts(built, given))
        pictures[id] = given[0] if isinstance(built.step, Measure) else values[id]
    return Flat(sources, walk.built, walk.inputs, graph, values, pictures)


def _revised(last: Flat, walk: Walk) -> Flat | None:
    """Flatten only the nodes that were built again. None unless the plan can stay."""
    if last.inputs != walk.inputs or [*last.sources.items()] != [*_sources(walk).items()]:
        return None
    if last.built == walk.built:
        return last
    graph = last.graph.copy()
    for id, built in walk.built.items():
        if built is not last.built[id]:
            given = [last.pictures[each] for each in walk.inputs[id]]
            with blamed_on(built.node):
                if not graph.replace_node(id, *_parts(built, given)):
                    return None
    return Flat(last.sources, walk.built, walk.inputs, graph, last.values, last.pictures)


def _sources(walk: Walk) -> dict[str, Format]:
    return {id: format for id, (format, _) in walk.given.sources.items()}


def _parts(built: Built, given: Sequence[Value]) -> tuple[Any, Any, Any]:
    inputs = list(zip(built.inputs, given, strict=True))
    return built.step, inputs, built.changes.get("extra", {}).values()


def _fold_sinks(operations: Sequence[Operation], folding: Folding) -> list[int]:
    folds = [index for index, each in enumerate(operations) if each.kind == "fold"]
    if folding == "start":
        return folds
    return [index for index, each in enumerate(operations) if each.carries in folds]
