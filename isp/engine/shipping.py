"""Send a kernel to another process, and compile it there."""

import io
import marshal
import pickle
import sys
from importlib import import_module
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from isp.compiler.fingerprint import from_library, is_helper, is_ours, names_in
from isp.compiler.kernels import Kernel, Variant, digest_of, machine_code


def packed(kernel: Kernel, variant: Variant) -> bytes | None:
    """None for one that only this process can compile. The other never runs a user's module."""
    if not is_ours(kernel.function) and "numba.extending" in sys.modules:
        from isp.compiler.assumptions import libraries_are_extended

        if libraries_are_extended():
            return None
    parcel = io.BytesIO()
    try:
        _Pickler(parcel).dump((kernel.function, variant))
    except (pickle.PicklingError, TypeError, AttributeError, ValueError):
        return None
    return parcel.getvalue()


def compile_packed(parcel: bytes, digest: str) -> bytes | None:
    """The digest shows that this is the very kernel. A failure is left to the sender to repeat."""
    try:
        function, variant = pickle.loads(parcel)
        if digest_of(function, variant) != digest:
            return None
        code, reusable = machine_code(function, variant, digest)
    except Exception:
        return None
    return code if reusable else None


class _Pickler(pickle.Pickler):
    """Takes closures and plugins' functions too, as bytecode."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, ModuleType):
            return import_module, (_importable(value.__name__),)
        if isinstance(value, type):
            _importable(value.__module__)
        if not is_helper(value) or (is_ours(value) and _has_a_name(value)):
            return NotImplemented
        code, scope = value.__code__, value.__globals__
        home = scope["__name__"]
        used = {} if is_ours(value) else {n: scope[n] for n in names_in(code) if n in scope}
        state = used, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]
        return _function, (code, home, is_ours(value)), state, None, None, _fill


def _importable(module: str) -> str:
    if not from_library(module) and module.partition(".")[0] != "isp":
        raise pickle.PicklingError(module)
    return module


def _has_a_name(function: FunctionType) -> bool:
    return getattr(sys.modules[function.__module__], function.__qualname__, None) is function


def _function(code: CodeType, home: str, ours: bool) -> FunctionType:
    """Filled afterwards, since it may refer to itself."""
    scope = vars(import_module(home)) if ours else {"__name__": home}
    return FunctionType(code, scope, closure=tuple(CellType() for _ in code.co_freevars))


def _fill(function: FunctionType, state: tuple[dict[str, Any], Any, list[Any]]) -> None:
    used, function.__defaults__, contents = state
    function.__globals__.update(used)
    for cell, value in zip(function.__closure__ or (), contents, strict=True):
        cell.cell_contents = value
