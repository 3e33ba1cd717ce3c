"""Compile kernels before a frame needs them, and on several cores.

Numba holds the GIL, so each further core is a helper process. Whatever a helper cannot compile,
and everything where none can be started, is compiled in the calling thread.
"""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeAlias

import numpy as np

from isp.base.errors import PipelineError
from isp.compiler import store
from isp.compiler.fingerprint import is_ours
from isp.compiler.kernels import Kernel, Variant, announce
from isp.engine import copying
from isp.engine.calls import flattened
from isp.engine.operations import Late, Operation
from isp.engine.passes import DRIVER_ARGUMENTS, drive
from isp.engine.table import COPY, EXTENSION, extension_args, geometry_of

Wanted: TypeAlias = tuple[Kernel, Variant]
_Later: TypeAlias = SimpleQueue[Iterator[Wanted]]

# A helper takes as long to start as two kernels to compile, and holds 150 MB.
_KERNELS_A_HELPER = 3
_FEW = 12  # for a process that has started Numba already

_early: list[tuple[threading.Thread, _Later]] = []


def missing(
    operations: Sequence[Operation],
    needed: Iterable[int],
    checked: bool,
    measured: Mapping[int, Any] | None = None,
) -> list[Wanted]:
    """Load the machine code that there is for these operations, and list the rest.

    The types of some arguments show only in a measure's value. Their kernels are left out, unless
    `measured` has the values that are known; others are then guessed.
    """
    values = None if measured is None else dict(measured)
    calls = (call for index in needed for call in _calls(operations, index, values))
    return [each for call in calls for each in unloaded(*call, checked)]


def unloaded(kernel: Kernel, geometry: Any, args: tuple[Any, ...], checked: bool) -> list[Wanted]:
    with suppress(PipelineError, TypeError):  # the frame will say what is wrong, and where
        variant = kernel.variant(geometry, flattened(kernel, args, [], []), checked)
        if not kernel.recall(variant):
            return [(kernel, variant)]
    return []


def _calls(
    operations: Sequence[Operation], index: int, values: dict[int, Any] | None
) -> Iterator[tuple[Kernel, Any, tuple[Any, ...]]]:
    operation = operations[index]
    if operation.kind == "tile" and any(read.halo != (0, 0) for read in operation.reads):
        yield copying.extend, EXTENSION, extension_args(operation)
    if not all(read.is_pointwise for read in operation.reads) or operation.align[0] > 1:
        yield copying.copy, COPY, ()  # for rows that are handed down
    if operation.kind == "source" or not isinstance(operation.kernel, Kernel):
        return
    if not operation.needs:
        yield operation.kernel, geometry_of(operation), operation.args
    elif values is not None and (args := _guessed(operations, operation.args, values)):
        yield operation.kernel, geometry_of(operation), args


def _guessed(
    operations: Sequence[Operation], args: tuple[Any, ...], values: dict[int, Any]
) -> tuple[Any, ...] | None:
    """With what our own measures make of made-up totals. A plugin's are not put to that."""

    def resolved(late: Late) -> Any:
        if late.measure not in values:
            measure = operations[late.measure].measure
            if not (measure and is_ours(getattr(measure.kernel, "function", measure.kernel))):
                raise LookupError
            values[late.measure] = measure.finish(np.ones(measure.size, np.int64), None)
        return late.function(values[late.measure]) if late.function else values[late.measure]

    with suppress(Exception), np.errstate(all="ignore"):
        return tuple(resolved(each) if isinstance(each, Late) else each for each in args)
    return None


def _for_any_plan() -> list[Wanted]:
    """Nothing, unless the cache is empty."""
    if not (driver := unloaded(drive, (), DRIVER_ARGUMENTS, False)):
        return []
    return [
        *driver,
        *unloaded(copying.copy, COPY, (), False),
        *unloaded(copying.extend, EXTENSION, ((1, 1), (1, 1), True), False),
    ]


def start_early() -> None:
    """On an empty cache, start a helper while the source is being read. `compile_all` takes it."""
    if not _early and (first := _for_any_plan()):
        later: _Later = SimpleQueue()

        def wanted() -> Iterator[Wanted]:
            yield from first
            yield from later.get()

        _early.append((_delegated(wanted()), later))


def compile_all(wanted: Iterable[Wanted], cores: int, *, apart: bool = False) -> None:
    """With `apart`, all in helpers, so that this process's other threads keep the GIL."""
    waiting = deque(dict.fromkeys(wanted))
    if not waiting:
        return
    count = min(cores, len(waiting) // _KERNELS_A_HELPER) - 1
    if apart:
        count = max(count, 1)
    elif "numba" in sys.modules and len(waiting) < _FEW:
        count = 0
    everything, threads = list(waiting), []
    try:
        if _early:
            thread, later = _early.pop()
            later.put(_taken(waiting.pop))
            threads.append(thread)
        threads += [_delegated(_taken(waiting.pop)) for _ in range(count - len(threads))]
        # From opposite ends, since neighbours share functions, which each process compiles once.
        for each in () if apart else _taken(waiting.popleft):
            _compile_here(*each)
        for thread in threads:
            thread.join()
    finally:
        waiting.clear()
    for each in everything:
        _compile_here(*each)


def _taken(take: Callable[[], Wanted]) -> Iterator[Wanted]:
    with suppress(IndexError):
        while True:
            yield take()


def _compile_here(kernel: Kernel, variant: Variant) -> None:
    with suppress(PipelineError, TypeError):
        kernel.compile(variant)


def _delegated(wanted: Iterator[Wanted]) -> threading.Thread:
    thread = threading.Thread(target=_delegate, args=(wanted,), name="isp-compiler", daemon=True)
    thread.start()
    return thread


def _delegate(wanted: Iterator[Wanted]) -> None:
    from isp.base import helpers
    from isp.engine.shipping import compile_packed, packed

    if (helper := helpers.start(compile_packed)) is None:
        return
    try:
        for kernel, variant in wanted:
            digest = kernel.digest(variant)
            if digest and not kernel.recall(variant) and (parcel := packed(kernel, variant)):
                announce(kernel)
                if code := helpers.ask(helper, parcel, digest):
                    store.remember(digest, code)
                    kernel.take(variant, digest, code)
    except helpers.LOST:
        pass
    finally:
        helper.kill()
        helpers.end(helper)
