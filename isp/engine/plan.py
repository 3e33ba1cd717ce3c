"""Cut a graph into passes, and run them in order for each frame."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes
from isp.engine import tiling
from isp.engine.calls import WholeCall
from isp.engine.operations import Late, Operation
from isp.engine.passes import Pass
from isp.engine.pool import Pool
from isp.engine.scratch import whole_planes

Statistics = dict[Any, Any]
"""The latest value of each measure. The pipeline keeps it, since it outlives a plan."""


@dataclass(frozen=True)
class Schedule:
    """How work is spread. None of it changes a single bit of the result."""

    pool: Pool
    tile: tuple[int, int] | None = None
    checked: bool = False


class Plan:
    """Valid for every list of operations that compares equal to the one that it was made for."""

    def __init__(self, operations: list[Operation], sinks: Sequence[int], schedule: Schedule):
        self.operations, self.sinks, self._schedule = operations, sinks, schedule
        self._keys = {
            index: (
                operation.node,
                getattr(operation.kernel, "__name__", ""),
                operation.totals,
                rank,
            )
            for node in {operation.node for operation in operations}
            for rank, (index, operation) in enumerate(
                pair for pair in enumerate(operations) if pair[1].node == node and pair[1].measure
            )
        }
        # Measures and whole-frame steps are barriers: each ends a pass of its own.
        self.barriers = [
            index for index in self._needed() if operations[index].kind in ("measure", "whole")
        ]
        self._riders = [index for index in self.barriers if self._can_ride(operations[index])]
        self._before: dict[int, list[Pass]] = {}
        planes = [index for index in sinks if operations[index].kind == "plane"]
        self.final = self._share_passes(planes + self._riders)
        self._ran: list[Pass] = []
        self._whole_seconds: dict[str, float] = {}

    @staticmethod
    def _can_ride(operation: Operation) -> bool:
        """A value for the next frame can be gathered along with this frame's pixels."""
        return operation.delay and operation.sample_rows is None

    def _needed(self) -> list[int]:
        needed = set(self.sinks)
        for index in range(max(needed), -1, -1):
            if index in needed:
                operation = self.operations[index]
                needed.update(read.producer for read in operation.reads if read.plane is None)
                needed.update(operation.needs)
        return sorted(needed)

    def _share_passes(self, sinks: Sequence[int]) -> list[Pass]:
        """Sinks share a pass where that is cheaper; it is not for a picture and its mirror."""
        threads = self._schedule.pool.threads
        groups: list[tuple[list[int], tiling.Shape, float]] = []
        for sink in sinks:
            shape, cost = tiling.choose(self.operations, [sink], threads)
            for position, (members, _, apart) in enumerate(groups):
                together = tiling.choose(self.operations, [*members, sink], threads)
                if together[1] <= apart + cost:
                    groups[position] = ([*members, sink], *together)
                    break
            else:
                groups.append(([sink], shape, cost))
        return [
            self._pass(tiling.cut(self.operations, members, self._schedule.tile or shape, threads))
            for members, shape, _ in groups
        ]

    def _pass(self, sinks: Mapping[int, Any]) -> Pass:
        return Pass(self.operations, sinks, self._schedule.pool.threads, self._schedule.checked)

    def passes_for(self, barrier: int) -> list[Pass]:
        """The passes that gather a measure on its own, or the inputs of a whole-frame step."""
        if barrier not in self._before:
            operation = self.operations[barrier]
            if operation.kind == "whole":
                passes = self._share_passes([read.producer for read in operation.reads])
            elif operation.sample_rows is None:
                passes = self._share_passes([barrier])
            else:
                shape = self._schedule.tile or (1, 2048)
                passes = [self._pass({barrier: tiling.sample(operation, shape)})]
            self._before[barrier] = passes
        return self._before[barrier]

    def rides(self, barrier: int) -> bool:
        return barrier in self._riders

    def value(self, measure: int, statistics: Statistics) -> Any:
        return statistics[self._keys[measure]]

    def report(self, statistics: Statistics) -> list[tuple[str, Any]]:
        """Each measure's node and latest value."""
        known = statistics.copy()
        keys = [self._keys[index] for index in self.barriers if index in self._keys]
        return [(key[0], known[key]) for key in keys if key in known]

    def run(
        self, planes: Mapping[tuple[int, int], NDArray[np.uint8]], statistics: Statistics
    ) -> None:
        """Process one frame. `planes` holds the bytes of the input and of each output."""
        wholes: dict[int, Planes] = {}
        self._ran, self._whole_seconds = [], {}
        for_next_frame: dict[int, Pass] = {}

        def arguments(index: int) -> tuple[Any, ...]:
            operation = self.operations[index]
            if not operation.needs:
                return operation.args
            return tuple(self._resolve(value, statistics) for value in operation.args)

        def run(passes: list[Pass]) -> None:
            for each in passes:
                each.run(self._schedule.pool, arguments, planes, wholes)
                self._ran.append(each)

        for index in self.barriers:
            operation = self.operations[index]
            if operation.kind == "whole":
                for buffer in (index, *(read.producer for read in operation.reads)):
                    format = self.operations[buffer].format
                    wholes[buffer] = whole_planes(format.channels, format.height, format.width)
                run(self.passes_for(index))
                inputs = [wholes.pop(read.producer) for read in operation.reads]
                self._run_whole(operation, [wholes[index], *inputs], arguments(index))
            elif not operation.delay or self._keys[index] not in statistics:
                run(self.passes_for(index))  # a delayed value has to start somewhere too
                self._finish(index, self.passes_for(index)[0], statistics, previous=None)
            elif self.rides(index):
                for_next_frame[index] = next(each for each in self.final if index in each.sinks)
            else:
                run(self.passes_for(index))
                for_next_frame[index] = self.passes_for(index)[0]
        run(self.final)
        for index, gathered in for_next_frame.items():
            self._finish(index, gathered, statistics, self.value(index, statistics))

    def _resolve(self, value: Any, statistics: Statistics) -> Any:
        if not isinstance(value, Late):
            return value
        measured = self.value(value.measure, statistics)
        return measured if value.function is None else value.function(measured)

    def _finish(self, index: int, gathered: Pass, statistics: Statistics, previous: Any) -> None:
        measure = self.operations[index].measure
        assert measure is not None
        statistics[self._keys[index]] = measure.finish(gathered.totals(index), previous)

    def _run_whole(
        self, operation: Operation, buffers: list[Planes], args: tuple[Any, ...]
    ) -> None:
        started = time.perf_counter()
        WholeCall(operation.node, operation.kernel, buffers, args, checked=self._schedule.checked)()
        self._whole_seconds[operation.node] = time.perf_counter() - started

    def timings(self) -> dict[str, float]:
        """Seconds of the last frame, by node."""
        seconds = dict(self._whole_seconds)
        for each in self._ran:
            for node, share in each.timings():
                seconds[node] = seconds.get(node, 0.0) + share
        return seconds
