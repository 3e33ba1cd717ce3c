"""Cut a graph into passes, and run them in order for each frame."""

import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.progress import progress
from isp.compiler.kernels import Planes
from isp.engine import ahead, tiling
from isp.engine.calls import call_whole
from isp.engine.memory import Memory
from isp.engine.operations import Late, Operation
from isp.engine.order import Barrier, Order, order, rides
from isp.engine.passes import DRIVER_ARGUMENTS, Pass, Watch, drive
from isp.engine.pool import Pool
from isp.engine.scratch import whole_planes

StoredPlanes = Mapping[tuple[int, int], NDArray[np.uint8]]
"""The bytes of each source and output, by operation and plane."""

_Chore = Callable[[], None] | None

_ROUNDS_A_LOOK = 20  # between two looks at whether a repeat has settled
_KEPT_TABLES = 6  # a moving crop needs one for each phase of a Bayer pattern, and some for edges


@dataclass(frozen=True)
class Schedule:
    """How work is spread. None of it changes a single bit of the result."""

    pool: Pool
    tile: tuple[int, int] | None = None
    checked: bool = False


class Plan:
    """Valid for every list of operations that is `alike` the one that it was made for."""

    def __init__(self, operations: list[Operation], sinks: Sequence[int], schedule: Schedule):
        self.operations, self.sinks, self.schedule = operations, sinks, schedule
        self.keys = _memory_keys(operations)
        self._carried = [index for index in self.keys if operations[index].kind != "measure"]
        self._orders: dict[tuple[int, ...], Order] = {}
        self._passes: dict[tuple[int, ...], list[list[Pass]]] = {}
        self.has_run = False
        self._buffers: dict[int, Planes] = {}
        self._order = self.steady_order()  # of the last frame
        self.used: dict[int, Any] = {}  # each measure's value among the last frame's arguments
        self._ran: list[Pass] = []
        self._whole_seconds: dict[str, float] = {}

    def _order_with(self, known: tuple[int, ...]) -> Order:
        if known not in self._orders:
            self._orders[known] = order(self.operations, self.sinks, known)
        return self._orders[known]

    def steady_order(self) -> Order:
        """For any frame but a stream's first."""
        previous = [index for index in self._carried if self.operations[index].kind == "previous"]
        return self._order_with(tuple(previous))

    def passes(self, sinks: tuple[int, ...]) -> list[Pass]:
        """The passes that complete these operations."""
        kept = self._passes.setdefault(sinks, [])
        for place, passes in enumerate(kept):
            if all(each.follow(self.operations) for each in passes):
                kept.insert(0, kept.pop(place))
                return passes
        threads, checked = self.schedule.pool.threads, self.schedule.checked
        grids = tiling.grids(self.operations, sinks, threads, self.schedule.tile)
        kept.insert(0, [Pass(self.operations, grid, threads, checked) for grid in grids])
        del kept[_KEPT_TABLES:]
        return kept[0]

    def lay_out(self) -> None:
        """Make now the tables that a stream's frames will ask for."""
        steady = self.steady_order()
        for kind, members, _ in steady.barriers:
            if kind != "whole" and not rides(self.operations[members[0]]):
                self.passes(members)
        self.passes(steady.final)

    def missing(self, operations: list[Operation], memory: Memory | None) -> list[ahead.Wanted]:
        """What is yet to be compiled. Without `memory`, as far as no measure has a say in it."""
        measured = None
        if memory is not None:
            known = memory.statistics.copy()
            measured = {index: known[key] for index, key in self.keys.items() if key in known}
        needed = self._order_with(()).needed
        return [
            *ahead.unloaded(drive, (), DRIVER_ARGUMENTS, False),
            *ahead.missing(operations, needed, self.schedule.checked, measured),
        ]

    def report(self, memory: Memory) -> Iterator[tuple[str, Any]]:
        """Each measure's node and latest value."""
        known = memory.statistics.copy()
        for index in self._order.needed:
            if self.keys.get(index) in known:
                yield self.operations[index].node, known[self.keys[index]]

    def run(
        self,
        operations: list[Operation],
        planes: StoredPlanes,
        memory: Memory,
        watch: Watch | None = None,
    ) -> None:
        """Process one frame."""
        self.operations = operations
        if not self.has_run and self.missing(operations, None):
            ahead.compile_all(self.missing(operations, memory), self.schedule.pool.threads)
        self.has_run = True
        known = tuple(index for index in self._carried if memory.knows(self.keys[index]))
        self._order = self._order_with(known)
        run = _Run(self, planes, self._whole_buffers(memory), memory.statistics, watch)
        self.used, self._ran, self._whole_seconds = run.used, run.ran, run.whole_seconds
        run.all(self._order)

    def _whole_buffers(self, memory: Memory) -> dict[int, Planes]:
        buffers = {}
        for index in self._order.in_whole_buffers:
            operation = self.operations[index]
            if index in self.keys:
                buffers[index] = memory.to_read(self.keys[index], operation)
            elif operation.carries is not None and operation.carries in self.keys:
                buffers[index] = memory.to_write(
                    self.keys[operation.carries], self.operations[operation.carries]
                )
            else:
                if index not in self._buffers:
                    self._buffers[index] = whole_planes(operation.format)
                buffers[index] = self._buffers[index]
        return buffers

    def timings(self) -> dict[str, float]:
        """Seconds of the last frame, by node."""
        seconds = dict(self._whole_seconds)
        for each, times in Counter(self._ran).items():
            for node, share in each.timings():
                seconds[node] = seconds.get(node, 0.0) + share * times
        return seconds


def _memory_keys(operations: Sequence[Operation]) -> dict[int, Hashable]:
    """Names for what is remembered, by which a later plan for the same nodes finds it again."""
    keys: dict[int, Hashable] = {}
    ranks: Counter[tuple[str, str]] = Counter()
    for index, operation in enumerate(operations):
        if operation.kind in ("measure", "previous", "fold"):
            group = operation.node, operation.kind
            ranks[group] += 1
            measured = getattr(operation.kernel, "__name__", ""), operation.totals
            keys[index] = group, ranks[group], measured if operation.measure else operation.format
    return keys


class _Run:
    """One frame's way through a plan."""

    def __init__(
        self,
        plan: Plan,
        planes: StoredPlanes,
        buffers: dict[int, Planes],
        statistics: dict[Hashable, Any],
        watch: Watch | None,
    ) -> None:
        self._plan, self._planes, self._buffers = plan, planes, buffers
        self._operations, self._statistics, self._watch = plan.operations, statistics, watch
        self._sampled: list[int] = []  # measures for the next frame, with a pass of their own
        self.used: dict[int, Any] = {}
        self.ran: list[Pass] = []
        self.whole_seconds: dict[str, float] = {}

    def all(self, order: Order) -> None:
        """Python's work is serial, so it goes beside a pass wherever it needs nothing of that."""
        final: list[Pass] = []
        riding = [at for at in order.final if self._plan.keys.get(at) in self._statistics]
        barriers = [each for each in order.barriers if each.members[0] not in riding]
        if barriers and barriers[-1].kind == "pictures":
            self._barriers(barriers[:-1])
            self._complete(barriers[-1].members, lambda: final.extend(self._bound(order.final)))
        else:
            self._barriers(barriers)
        self._run(
            final or self._bound(order.final), self._finish_sampled if self._sampled else None
        )
        for index in riding:
            self._finish(index, order.final, self._statistics[self._plan.keys[index]])

    def _finish_sampled(self) -> None:
        for index in self._sampled:
            self._finish(index, (index,), self._statistics[self._plan.keys[index]])

    def _barriers(self, barriers: Sequence[Barrier]) -> None:
        for barrier in barriers:
            if barrier.kind == "pictures":
                self._complete(barrier.members)
            elif barrier.kind == "measure":
                self._measure(barrier.members[0])
            elif barrier.kind == "whole":
                self._whole(barrier.members[0])
            else:
                self._repeat(barrier.members[0], barrier.body)

    def _complete(self, sinks: tuple[int, ...], meanwhile: _Chore = None) -> None:
        self._run(self._bound(sinks), meanwhile)

    def _bound(self, sinks: tuple[int, ...]) -> list[Pass]:
        passes = self._plan.passes(sinks)
        for each in passes:
            each.bind(self._arguments)
        return passes

    def _run(self, passes: list[Pass], meanwhile: _Chore) -> None:
        for each in passes:
            each.run(self._plan.schedule.pool, self._planes, self._buffers, meanwhile, self._watch)
            self.ran.append(each)
            meanwhile = None
        if meanwhile:  # there was no pass
            meanwhile()

    def _arguments(self, index: int) -> tuple[Any, ...]:
        operation = self._operations[index]
        return tuple(map(self._resolve, operation.args)) if operation.needs else operation.args

    def _resolve(self, value: Any) -> Any:
        if not isinstance(value, Late):
            return value
        self.used[value.measure] = measured = self._statistics[self._plan.keys[value.measure]]
        return measured if value.function is None else value.function(measured)

    def _measure(self, index: int) -> None:
        operation = self._operations[index]
        if not operation.delay or self._plan.keys[index] not in self._statistics:
            self._complete((index,))  # a delayed value has to start somewhere too
            self._finish(index, (index,), previous=None)
        elif not rides(operation):
            self._complete((index,))
            self._sampled.append(index)

    def _finish(self, index: int, sinks: tuple[int, ...], previous: Any) -> None:
        measure = self._operations[index].measure
        assert measure is not None
        gathered = next(each for each in self._plan.passes(sinks) if index in each.sinks)
        self._statistics[self._plan.keys[index]] = measure.finish(gathered.totals(index), previous)

    def _whole(self, index: int) -> None:
        started, operation = time.perf_counter(), self._operations[index]
        planes = [self._buffers[index], *(self._buffers[read.producer] for read in operation.reads)]
        planes[0].fill(0)  # the function may count on a fresh `out`
        call_whole(operation, planes, self._arguments(index), self._plan.schedule.checked)
        self.whole_seconds[operation.node] = time.perf_counter() - started

    def _repeat(self, store: int, body: Sequence[Barrier]) -> None:
        buffers, operation = self._buffers, self._operations[store]
        loop, (rounds, tolerance) = operation.carries, operation.limits
        assert loop is not None
        earlier = buffers[loop].copy()
        with progress(operation.node, rounds) as show:
            for done in range(1, rounds + 1):
                self._barriers(body)
                self._complete((store,))
                buffers[loop], buffers[store] = buffers[store], buffers[loop]
                if done % _ROUNDS_A_LOOK == 0:
                    earlier -= buffers[loop]
                    squares = np.einsum("cyx,cyx->y", earlier, earlier).sum(dtype=np.float64)
                    change = np.sqrt(squares / earlier.size) / _ROUNDS_A_LOOK
                    if not change > tolerance:  # nor will a NaN ever settle
                        return
                    earlier[...] = buffers[loop]
                    show(done)
