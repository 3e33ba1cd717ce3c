"""The `@kernel` decorator."""

import ctypes
import gc
import logging
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from types import FunctionType
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from isp.compiler import store
from isp.compiler.arguments import Kind
from isp.compiler.fingerprint import fingerprint
from isp.compiler.vector import LANES, WIDE

Planes: TypeAlias = NDArray[np.float32]
"""A tile's pixels, indexed by channel, row and column."""

ENTRY_POINT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)

_Function = TypeVar("_Function", bound=Callable[..., Any])

_forced_lanes: ContextVar[int | None] = ContextVar("forced_lanes", default=None)
_loaded: dict[str, int] = {}
_interrupted: list[object] = []
_compiling, _linking = threading.RLock(), threading.RLock()  # so that loading never waits long
if hasattr(os, "register_at_fork"):  # a child must not inherit a half-finished compilation
    for _lock in (_linking, _compiling):  # a fork takes them in the opposite order
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )


class Variant(NamedTuple):
    """What one piece of a kernel's machine code is made for."""

    geometry: tuple[Kind, ...]
    arguments: tuple[Kind, ...]
    checked: bool  # with bounds checks
    lanes: int


class Kernel:
    """A function that is compiled when a plan first needs it."""

    def __init__(self, function: Callable[..., Any], wide: bool = False) -> None:
        self._wide = wide
        self.in_place = False
        self.function: FunctionType = getattr(function, "py_func", function)  # type: ignore[arg-type]
        self.__name__ = function.__name__
        self.__doc__ = function.__doc__
        self._addresses: dict[Variant, int] = {}
        self._digests: dict[Variant, str | None] = {}

    def variant(
        self, geometry: tuple[Kind, ...], arguments: tuple[Kind, ...], checked: bool
    ) -> Variant:
        return Variant(geometry, arguments, checked, widest_lanes() if self._wide else LANES)

    def address(
        self, geometry: tuple[Kind, ...], arguments: tuple[Kind, ...], checked: bool
    ) -> int:
        """The entry point for these types of argument; `checked` turns bounds checks on."""
        variant = self.variant(geometry, arguments, checked)
        if (address := self._addresses.get(variant)) is None:
            self.compile(variant)
            address = self._addresses[variant]
        return address

    def digest(self, variant: Variant) -> str | None:
        if variant not in self._digests:
            self._digests[variant] = digest_of(self.function, variant)
        return self._digests[variant]

    def recall(self, variant: Variant) -> bool:
        """Load the machine code if there is any, and say whether there was."""
        if variant in self._addresses:
            return True
        key = self.digest(variant)
        if key in _loaded:
            self._addresses[variant] = _loaded[key]
        elif key and (code := store.recall(key)):
            self.take(variant, key, code)
        return variant in self._addresses

    def take(self, variant: Variant, key: str, code: bytes) -> None:
        """Use machine code that was made under this key."""
        from isp.compiler import machine

        with _linking:
            if key not in _loaded:
                _loaded[key] = machine.load(code, f"isp_{key}")
        self._addresses[variant] = _loaded[key]

    def compile(self, variant: Variant) -> None:
        """In this thread, unless there is machine code already."""
        if self.recall(variant):
            return
        with _compiling:
            if not self.recall(variant):
                announce(self)
                digest = self.digest(variant)
                key = digest or os.urandom(16).hex()
                code, reusable = machine_code(self.function, variant, key)
                if digest and reusable:
                    store.remember(key, code)
                self.take(variant, key, code)


def announce(compiled: Kernel) -> None:
    logging.getLogger(__name__).info("compiling %s", compiled.__name__)


def digest_of(function: FunctionType, variant: Variant) -> str | None:
    from isp.compiler.machine import processor

    return fingerprint(function, tuple(variant), processor())


def machine_code(function: FunctionType, variant: Variant, key: str) -> tuple[bytes, bool]:
    """The code, and whether another process can use it."""
    collecting = gc.isenabled()
    gc.disable()  # Numba makes so many objects that searching them takes a tenth of the time
    try:
        return _compile(function, variant, f"isp_{key}")
    except KeyboardInterrupt as interrupt:
        # Its frames may hold a module that LLVM has just freed, and freeing that again crashes.
        _interrupted.append(interrupt.__traceback__)
        raise
    finally:
        if collecting:
            gc.enable()


def _compile(function: FunctionType, variant: Variant, symbol: str) -> tuple[bytes, bool]:
    from isp.compiler import assumptions

    try:
        assumptions.check_numba()
        from isp.compiler.build import build

        return build(function, symbol, *variant)
    except (ImportError, AttributeError) as error:  # something that we lean on has moved
        raise assumptions.mismatch(error) from error


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile a function with Numba, along with the plain functions that it calls."""
    return Kernel(function)


def wide_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that works for any `LANES`. In it, that is `widest_lanes()`."""
    return Kernel(function, wide=True)


def in_place(compiled: Kernel) -> Kernel:
    """Let the engine give a kernel the same memory for `out` as for its first input.

    The kernel must read all that it needs at a place before it writes there.
    """
    compiled.in_place = True
    return compiled


def widest_lanes() -> int:
    """Sixteen with AVX-512, unless it is too old to shuffle bytes; else eight."""
    return _forced_lanes.get() or _own_lanes()


@cache
def _own_lanes() -> int:
    from isp.compiler.machine import processor

    return WIDE if "+avx512vbmi" in processor()[1] else LANES


@contextmanager
def forced_lanes(lanes: int) -> Iterator[None]:
    """For checks: let this thread's new pipelines use a width that the processor may lack."""
    token = _forced_lanes.set(lanes)
    try:
        yield
    finally:
        _forced_lanes.reset(token)


def cache_for_each_width(function: _Function) -> _Function:
    """`functools.cache`, for a function whose result depends on `widest_lanes()`."""
    cached = cache(lambda lanes, *arguments: function(*arguments))
    return cast(_Function, wraps(function)(lambda *arguments: cached(widest_lanes(), *arguments)))


class _Raised(ctypes.Structure):
    """Numba's record of an exception."""

    _fields_ = (
        ("pickled", ctypes.c_void_p),
        ("length", ctypes.c_int32),
        ("digest", ctypes.c_void_p),
        ("unwrap", ctypes.c_void_p),
        ("has_runtime_values", ctypes.c_int32),
    )


def describe_failure(status: int) -> str:
    """What an entry point's status other than zero means."""
    if status == 1 or (raised := _Raised.from_address(status)).has_runtime_values:
        return "an exception"
    kind, arguments, _ = pickle.loads(ctypes.string_at(raised.pickled, raised.length))
    return f"{kind.__name__}: {' '.join(map(str, arguments or ()))}"
