"""A kernel with its arguments, in the form that the driver calls."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from isp.base.errors import IspError, PipelineError
from isp.base.region import Region
from isp.compiler.arguments import REGION, TILE, WORKSPACE, Kind, array_slots, flatten
from isp.compiler.kernels import ENTRY_POINT, Kernel, Planes, describe_failure
from isp.contract.steps import Function
from isp.engine.operations import Operation, parameters_of


class Call:
    """`entry(geometry, arguments)`, where the driver supplies each tile's geometry."""

    def __init__(self, node: str, function: Function, geometry: Sequence[Kind], checked: bool):
        self.node, self._function = node, function
        self._geometry, self._checked = tuple(geometry), checked
        self._args: tuple[Any, ...] | None = None
        self.entry = self.arguments = 0

    def bind(self, args: tuple[Any, ...]) -> bool:
        """Take these arguments, and say whether `entry` or `arguments` may have changed."""
        if args is self._args or _all_same(args, self._args):
            return False
        self._alive: list[Any] = []
        if isinstance(self._function, Kernel):
            self._bind_compiled(self._function, args)
        else:
            self._plain = _PlainEntry(self._function, self._geometry, args)
            self._alive.append(callback := ENTRY_POINT(self._plain))
            self.entry = ctypes.cast(callback, ctypes.c_void_p).value or 0
        self._args = args
        return True

    def _bind_compiled(self, kernel: Kernel, args: tuple[Any, ...]) -> None:
        slots: list[int] = []
        try:
            kinds = flattened(kernel, args, slots, self._alive)
            self.entry = kernel.address(self._geometry, kinds, self._checked)
        except (PipelineError, TypeError) as error:
            raise PipelineError(f"{self.node}: {error}") from error
        self._alive.append(packed := (ctypes.c_int64 * len(slots))(*slots))
        self.arguments = ctypes.addressof(packed)

    def fail(self, status: int) -> None:
        """Raise what the kernel raised."""
        name = getattr(self._function, "__name__", "its kernel")
        if isinstance(self._function, Kernel):
            raise PipelineError(f"{self.node}: {name} raised {describe_failure(status)}")
        error = self._plain.error
        if isinstance(error, IspError) or not isinstance(error, Exception):
            raise error
        raise PipelineError(
            f"{self.node}: {name} raised {type(error).__name__}: {error}"
        ) from error


def flattened(
    kernel: Kernel, args: tuple[Any, ...], slots: list[int], alive: list[Any]
) -> tuple[Kind, ...]:
    """Append the arguments' slots, and give their kinds."""
    floats = parameters_of(kernel).floats
    return tuple(
        [
            flatten(float(value) if index in floats else value, slots, alive)
            for index, value in enumerate(args, -len(args))
        ]
    )


def _all_same(now: tuple[Any, ...], before: tuple[Any, ...] | None) -> bool:
    return before is not None and len(now) == len(before) and all(map(_same, now, before))


def _same(now: Any, before: Any) -> bool:
    """Settled automatic values are worked out anew for each frame."""
    return now is before or (type(now) is type(before) is float and now == before != 0)


class _PlainEntry:
    """Lets the driver call a NumPy function as it calls a compiled one."""

    error: BaseException

    def __init__(self, function: Any, geometry: tuple[Kind, ...], args: tuple[Any, ...]) -> None:
        self._function, self._geometry, self._args = function, geometry, args

    def __call__(self, geometry: int, arguments: int) -> int:
        try:
            slots = ctypes.cast(geometry, ctypes.POINTER(ctypes.c_int64))
            values: list[Any] = []
            start = 0
            for kind in self._geometry:
                count = len(kind.members) or 2 * kind.dimensions
                own = slots[start : start + count]
                values.append(
                    Region(*own)
                    if kind == REGION
                    else _array(kind, own, not values or kind == WORKSPACE)
                )
                start += count
            if isinstance(self._function(*values, *self._args), np.ndarray):
                raise TypeError("a kernel writes into `out`, and returns nothing")
        except BaseException as error:  # ctypes would print it and carry on
            self.error = error
            return 1
        return 0


def _array(kind: Kind, slots: Sequence[int], writeable: bool) -> NDArray[Any]:
    dtype = np.dtype(kind.name)
    first = np.frombuffer(
        memoryview((ctypes.c_char * dtype.itemsize).from_address(slots[0])), dtype
    )
    shape, strides = slots[1 : kind.dimensions + 1], slots[kind.dimensions + 1 :]
    return as_strided(first, shape, (*strides, dtype.itemsize), writeable=writeable)


def call_once(kernel: Kernel, *args: Any) -> bool:
    """Outside any pass; False if it raises. The arrays that it writes must be contiguous."""
    call = Call(kernel.__name__, kernel, (), checked=False)
    call.bind(args)
    return not ENTRY_POINT(call.entry)(None, call.arguments)


def call_whole(
    operation: Operation, planes: Sequence[Planes], args: tuple[Any, ...], checked: bool
) -> None:
    """Call a kernel on whole planes, `out` first, as one great tile."""
    places = planes[: parameters_of(operation.kernel).regions]
    slots = [slot for plane in planes for slot in array_slots(plane)]
    slots += [slot for plane in places for slot in (0, 0, *plane.shape[1:])]
    kinds = [TILE] * len(planes) + [REGION] * len(places)
    call, geometry = (
        Call(operation.node, operation.kernel, kinds, checked),
        np.array(slots, np.int64),
    )
    call.bind(args)
    if status := ENTRY_POINT(call.entry)(geometry.ctypes.data, call.arguments):
        call.fail(status)
