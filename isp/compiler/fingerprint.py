"""A digest of all that a kernel's machine code depends on."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, EllipsisType, FunctionType, ModuleType, NoneType
from typing import Any

import numpy as np

from isp.compiler import vector

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_LITERALS = (NoneType, EllipsisType, bool, int, float, complex, str, bytes, range, slice)


class _UndescribedError(Exception):
    """The value could change, and the digest would not show it."""


def from_library(module: object) -> bool:
    """Whether the module of this name changes only with a version that the digest holds."""
    return str(module).partition(".")[0] in _LIBRARIES or module == vector.__name__


def is_ours(value: Any) -> bool:
    """Whether this function or class is isp's own, and not a plugin's."""
    return str(value.__module__).startswith("isp.")


def is_helper(value: Any) -> bool:
    """Whether this is a plain function that is compiled along with the kernel that calls it."""
    return isinstance(value, FunctionType) and not from_library(value.__module__)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def names_in(code: CodeType) -> tuple[str, ...]:
    """The global and attribute names that a function and its inner functions use."""
    return tuple(name for each in _nested(code) for name in each.co_names)


def fingerprint(function: FunctionType, *circumstances: Any) -> str | None:
    """Covers the function's code, the helpers and constants that it reaches, and the compiler.

    None if it reaches anything that we cannot see into, such as a `numba.vectorize` function.
    """
    try:
        described = _Describer().value((function, circumstances), ())
    except _UndescribedError:
        return None
    return hashlib.sha256(f"{_toolchain()}{described}".encode()).hexdigest()[:32]


class _Describer:
    """Knows a closed list of kinds, since the `repr` of any other might hide a change."""

    def __init__(self) -> None:
        self._seen: dict[Any, int] = {}
        self._inside_numba = False

    def value(self, value: Any, names: tuple[str, ...]) -> Any:
        """`names` are the attributes that may be asked of it."""
        if type(value) in _LITERALS or isinstance(value, (vector.LoadBytes, vector.StoreBytes)):
            return repr(value)
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), [self.value(each, names) for each in value]
        if isinstance(value, frozenset):
            return sorted(repr(self.value(each, names)) for each in value)
        if isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
            contents = hashlib.sha256(value.tobytes()).hexdigest()
            return type(value).__name__, value.dtype.descr, value.shape, contents
        if isinstance(value, CodeType):
            layout = value.co_names, value.co_varnames, value.co_argcount, value.co_exceptiontable
            return value.co_code, layout, self.value(value.co_consts, names)
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if is_helper(value) and not self._inside_numba:
            return self._function(value)
        if type(value).__name__ == "CPUDispatcher":
            return self._jitted(value)
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            defaults = tuple(getattr(value, "_field_defaults", {}).items())
            return value.__qualname__, value._fields, self.value(defaults, names)
        return _library_name(value)

    def _is_new(self, key: Any) -> bool:
        count = len(self._seen)
        return self._seen.setdefault(key, count) == count

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> Any:
        if from_library(module.__name__):
            return module.__name__
        if not self._is_new((module, names)):
            return self._seen[module, names]
        return self.value(tuple(getattr(module, name, None) for name in names), names)

    def _function(self, function: FunctionType) -> Any:
        if not self._is_new(function):
            return self._seen[function]
        code = function.__code__
        names = names_in(code)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        described = [self.value((code, function.__defaults__, *cells), names)]
        for name in names:
            try:
                described.append(self.value(function.__globals__.get(name), names))
            except _UndescribedError:
                if _loads_global(code, name):  # and not merely an attribute of the same name
                    raise
        return described

    def _jitted(self, dispatcher: Any) -> Any:
        """Numba compiles it, so a plain function in it stands for an overload that we never see."""
        outside, self._inside_numba = self._inside_numba, True
        try:
            options = {
                name: sorted(option) if isinstance(option, set) else option
                for name, option in dispatcher.targetoptions.items()
            }
            # Given signatures convert the arguments. Others only tell what was called so far.
            signatures = [] if dispatcher._can_compile else dispatcher.nopython_signatures
            return self._function(dispatcher.py_func), repr(
                (options, dispatcher.locals, signatures)
            )
        finally:
            self._inside_numba = outside


def _library_name(value: Any) -> str:
    if isinstance(value, np.dtype) or type(value).__module__.startswith("numba.core.types"):
        return repr(value)
    module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    name = str(getattr(value, "__name__", ""))
    if from_library(module) and getattr(sys.modules.get(str(module)), name, None) is value:
        return f"{module}.{name}"
    raise _UndescribedError


def _loads_global(code: CodeType, name: str) -> bool:
    instructions = (each for inner in _nested(code) for each in dis.get_instructions(inner))
    return any(each.opname == "LOAD_GLOBAL" and each.argval == name for each in instructions)


@cache
def _toolchain() -> str:
    """Numba's version file stands in for its version, since importing it is slow."""
    numba = find_spec("numba")
    assert numba is not None and numba.origin is not None
    files = [
        *sorted(Path(__file__).parent.glob("*.py")),
        Path(numba.origin).with_name("_version.py"),
    ]
    sources = b"".join(file.read_bytes() for file in files if file.exists())
    return f"{sys.version}{np.__version__}{hashlib.sha256(sources).hexdigest()}"
