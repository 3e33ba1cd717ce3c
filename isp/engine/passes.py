"""Run one pass: every tile through its calls, on all threads, without the GIL."""

import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.arguments import array_slots
from isp.compiler.kernels import ENTRY_POINT, Planes, kernel
from isp.compiler.vector import call_entry, read_clock, take_ticket
from isp.engine.calls import Call
from isp.engine.operations import Operation
from isp.engine.pool import Pool
from isp.engine.regions import Grid, trace
from isp.engine.scratch import aligned
from isp.engine.sliding import Sliding
from isp.engine.table import tabulate

Slots = NDArray[np.int64]
_ENTRY, _ARGUMENTS, _START, _STOP = range(4)  # a row of `calls`
_STOPPED, _SINGLY = 1, 2  # in `control`, after the ticket counter
_STRIP = 2  # in `outcome`, after a call that failed and its status
_STINT_SECONDS = 0.1  # between two looks for Ctrl-C
_WORTH_SHARING = 60e-6  # seconds of work; less is done before another thread has woken
_APART = 16  # spare slots between two threads' rows, so that they share no cache line

# A stint in ticks of the clock. That has from 24 MHz on Arm to 5 GHz, so it starts low and grows.
_stint = np.array([1 << 21], np.int64)


class Watch(NamedTuple):
    """A wish to hear how many rows of an output are finished, from its top."""

    output: int
    tell: Callable[[int], None]


@kernel
def drive(
    slots: Slots,
    strips: Slots,
    calls: Slots,
    control: Slots,
    stint: Slots,
    addresses: Slots,
    geometry: Slots,
    clocks: Slots,
    outcome: Slots,
) -> None:
    """Claim strips until none is left or a call has failed, or it is time to look for Ctrl-C."""
    deadline = read_clock() + stint[0]
    while control[_STOPPED] == 0:
        strip = take_ticket(control)
        if strip >= len(strips):
            control[_STOPPED] = 1
            return
        before = read_clock()
        for tile in range(strips[strip, 0], strips[strip, 1]):
            for call in range(calls.shape[0]):
                start = calls[call, _START]
                if slots[tile, start] == 0:
                    continue
                for slot in range(start + 1, calls[call, _STOP]):
                    geometry[slot - start - 1] = slots[tile, slot] + addresses[slot]
                status = call_entry(calls[call, _ENTRY], geometry, calls[call, _ARGUMENTS])
                if status != 0:
                    outcome[0], outcome[1] = call, status
                    control[_STOPPED] = 1
                    return
                after = read_clock()
                clocks[call] += after - before
                before = after
        outcome[_STRIP] = strip
        if before > deadline or control[_SINGLY]:
            return


_TABLE = np.zeros((1, 1), np.int64)
DRIVER_ARGUMENTS = (*[_TABLE] * 3, *[_stint] * 6)  # of the types that it takes


class Pass:
    """Strips of tiles that need nothing from each other."""

    def __init__(
        self,
        operations: Sequence[Operation],
        grid: Grid,
        threads: int,
        checked: bool,
    ) -> None:
        self.sinks = list(grid.sinks)
        self.footprints = trace(operations, grid)
        firsts = np.flatnonzero(~grid.follows)
        self._strips = np.column_stack([firsts, [*firsts[1:], len(grid.follows)]])
        self.table = table = tabulate(operations, self.footprints)
        self._threads = threads = min(threads, len(self._strips))
        self._checked = checked
        self._calls = [
            Call(operations[entry.operation].node, entry.kernel, entry.geometry, checked)
            for entry in table.entries
        ]
        self._call_rows = np.array([(0, 0, entry.start, entry.stop) for entry in table.entries])
        self._addresses = np.zeros((threads, table.slots.shape[1]), np.int64)
        # All that starts each run at zero lies together.
        lengths = [3, len(self._calls), *(operations[index].totals for index, _ in table.totals)]
        self._counters = np.zeros((1 + threads, sum(lengths) + _APART), np.int64)
        self._control = self._counters[0]
        parts = np.split(self._counters[1:], np.cumsum(lengths), axis=1)
        self._outcomes, self._clocks = parts[:2]
        self._totals = {index: each for (index, _), each in zip(table.totals, parts[2:])}  # noqa: B905
        self._sliding = Sliding(operations, self.footprints)
        self._operations = operations
        self._unbound = every = list(range(len(self._calls)))
        self._late = [
            number for number in every if operations[table.entries[number].operation].needs
        ]
        self._wholes: dict[int, weakref.ref[Planes]] = {}  # by slot
        self._alone = False
        self._drivers: list[Call] = []
        self.seconds = 0.0

    def follow(self, operations: Sequence[Operation]) -> bool:
        """Work for these operations, which are alike, if the table suits their offsets."""
        if operations is not self._operations:
            moved = any(
                operations[at].reads != self._operations[at].reads for at in self.footprints
            )
            if moved and not self._slide(operations):
                return False
            self._operations, self._unbound = operations, list(range(len(self._calls)))
        return True

    def _slide(self, operations: Sequence[Operation]) -> bool:
        if (shifts := self._sliding.shifts(operations)) is None:
            return False
        for index, slot in self.table.regions:
            if index in shifts:
                self._addresses[:, slot : slot + 2] = shifts[index]
        return True

    def _allocate(self) -> None:
        """Not before the first run: `explain` needs neither memory nor machine code."""
        table = self.table
        self._scratch = [aligned(table.scratch_length) for _ in range(self._threads)]
        drivers = []
        for thread, addresses in enumerate(self._addresses):
            if self._checked:
                self._scratch[thread].fill(np.nan)  # so that a pixel left unwritten shows
            addresses[table.scratch_slots] = self._scratch[thread].ctypes.data
            for index, slot in table.totals:
                addresses[slot] = self._totals[index][thread].ctypes.data
            geometry = np.zeros(
                max(each.stop - each.start for each in table.entries) + _APART, np.int64
            )
            shared = table.slots, self._strips, self._call_rows, self._control, _stint
            drivers.append(Call("the engine", drive, (), checked=False))
            own = addresses, geometry, self._clocks[thread], self._outcomes[thread]
            drivers[-1].bind((*shared, *own))
        self._enter = ENTRY_POINT(drivers[0].entry)
        self._drivers = drivers

    def bind(self, arguments: Callable[[int], tuple[Any, ...]]) -> None:
        """Take this frame's arguments, by operation."""
        if not self._drivers:
            self._allocate()
        for number in self._unbound:
            entry, call = self.table.entries[number], self._calls[number]
            own = entry.fixed_args
            if call.bind(arguments(entry.operation) if own is None else own):
                self._call_rows[number, :_START] = call.entry, call.arguments
        self._unbound = self._late

    def run(
        self,
        pool: Pool,
        planes: Mapping[tuple[int, int], NDArray[np.uint8]],
        wholes: Mapping[int, Planes],
        meanwhile: Callable[[], None] | None,
        watch: Watch | None,
    ) -> None:
        """`planes` are the stored bytes by owner and number; `wholes` the whole-frame buffers.

        This thread does `meanwhile` first, as the others start on the tiles.
        """
        for owner, plane, slot in self.table.planes:
            self._addresses[:, slot : slot + 4] = array_slots(planes[owner, plane])
        for index, slot in self.table.wholes:
            if slot not in self._wholes or self._wholes[slot]() is not wholes[index]:
                self._wholes[slot] = weakref.ref(wholes[index])
                self._addresses[:, slot] = wholes[index].ctypes.data
        self._counters.fill(0)
        after_strip = self._watched(watch) if watch and watch.output in self.sinks else None
        started = time.perf_counter()
        if self._alone or self._threads == 1:
            self._work(meanwhile, after_strip, 0)
        else:
            pool.run(partial(self._work, meanwhile, after_strip), self._threads)
        self.seconds = time.perf_counter() - started
        self._alone = self.seconds < _WORTH_SHARING
        for failed_call, status, _ in self._outcomes.tolist():
            if status:
                self._calls[failed_call].fail(status)

    def _watched(self, watch: Watch) -> Callable[[int], None]:
        """Take the strips from the top down, and come back to Python after each."""
        tops = self.footprints[watch.output].computed[self._strips[:, 0], 0, 0]
        self._strips[:] = self._strips[np.argsort(tops, kind="stable")]
        self._control[_SINGLY] = 1
        unfinished = dict(enumerate(sorted(tops.tolist())))

        def after_strip(thread: int) -> None:
            del unfinished[self._outcomes[thread, _STRIP]]
            # Only the caller's thread has anyone to raise an error to.
            if thread == 0 and (rest := unfinished.copy()):
                watch.tell(min(rest.values()))

        return after_strip

    def _work(
        self,
        meanwhile: Callable[[], None] | None,
        after_strip: Callable[[int], None] | None,
        thread: int,
    ) -> None:
        try:
            if meanwhile and thread == 0:
                meanwhile()
            while not self._control[_STOPPED]:
                started = time.perf_counter()
                self._enter(None, self._drivers[thread].arguments)
                if self._control[_STOPPED]:
                    return
                if after_strip:
                    after_strip(thread)
                elif time.perf_counter() - started < _STINT_SECONDS:
                    _stint[0] = min(2 * _stint[0], 1 << 29)
        finally:
            self._control[_STOPPED] = 1

    def totals(self, measure: int) -> Slots:
        return np.asarray(self._totals[measure].sum(axis=0))

    def timings(self) -> list[tuple[str, float]]:
        """The last run's wall time, shared among the nodes by the cycles that each call took."""
        cycles = self._clocks.sum(axis=0)
        shares = (cycles * (self.seconds / max(cycles.sum(), 1))).tolist()
        return [(call.node, share) for call, share in zip(self._calls, shares, strict=True)]
