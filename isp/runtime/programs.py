"""From a walk to a plan, which is kept while at most the kernels' arguments change."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from isp.contract.steps import Measure
from isp.engine.flatten import Graph, Value
from isp.engine.operations import Operation
from isp.engine.plan import Plan, Schedule
from isp.runtime.building import Built, blamed_on
from isp.runtime.walk import Walk

_KEPT_PLANS = 8

Folding = Literal["start", "add"]
"""What is done with one frame of a burst, in place of making a picture."""


@dataclass(frozen=True)
class Program:
    built: tuple[Built, ...]
    plan: Plan
    values: Mapping[str, Value]  # the operations behind each source and node

    def used(self, measure: Measure) -> Any:
        """The value that the last frame's kernels were given for this measure, if any."""
        operations, used = self.plan.operations, self.plan.used
        return next((used[index] for index in used if operations[index].measure is measure), None)


class Programs:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._kept: dict[Hashable, Program] = {}

    def of(self, walk: Walk, meters: Sequence[str], folding: Folding | None = None) -> Program:
        """The program for a walk's outputs, and for these statistics."""
        # A statistic on the way to a picture is gathered even if it feeds nothing: it is reported.
        measured = [id for id, each in walk.built.items() if isinstance(each.step, Measure)]
        reported = [id for id in measured if id not in walk.given.fed and walk.outputs]
        targets = tuple(dict.fromkeys([*walk.outputs.values(), *meters, *reported]))
        key = targets, folding
        built, last = tuple(walk.built.values()), self._kept.get(key)
        if last is not None and last.built == built:
            return last
        operations, values = flatten(walk)
        sinks = [run.producer for id in targets for run in values[id]]
        if folding:
            sinks += _fold_sinks(operations, folding)
        if last is not None and (last.plan.operations, last.plan.sinks) == (operations, sinks):
            plan = last.plan
            plan.operations = operations
        else:
            plan = Plan(operations, sinks, self._schedule)
        self._kept.pop(key, None)
        self._kept[key] = program = Program(built, plan, values)
        if len(self._kept) > _KEPT_PLANS:
            del self._kept[next(iter(self._kept))]
        return program


def flatten(walk: Walk) -> tuple[list[Operation], dict[str, Value]]:
    graph = Graph()
    values = {id: graph.add_source(id, walk.format_of(id)) for id in walk.given.sources}
    pictures = dict(values)
    for id, built in walk.built.items():
        given = [pictures[each] for each in walk.inputs[id]]
        with blamed_on(built.node):
            inputs = list(zip(built.inputs, given, strict=True))
            facts = built.changes.get("extra", {}).values()
            values[id] = graph.add_node(id, built.step, inputs, facts)
        pictures[id] = given[0] if isinstance(built.step, Measure) else values[id]
    graph.skip_needless_copies()
    return graph.operations, values


def _fold_sinks(operations: Sequence[Operation], folding: Folding) -> list[int]:
    folds = [index for index, each in enumerate(operations) if each.kind == "fold"]
    if folding == "start":
        return folds
    return [index for index, each in enumerate(operations) if each.carries in folds]
