"""What we take for granted of Numba's internals and settings, checked before we rely on it."""

import os
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import ir

from isp.base.errors import IspError
from isp.compiler.arguments import Kind
from isp.compiler.fingerprint import from_library

STATUS_NONE = -2  # Numba's status for a function that returned None

_USUAL_SETTINGS = {
    "OPT": 3,
    "LOOP_VECTORIZE": 1,
    "SLP_VECTORIZE": 0,
    "BOUNDSCHECK": None,
    "DEBUGINFO_DEFAULT": 0,
    "DEBUG_JIT": 0,
    "DEBUG_NRT": 0,
    "EXTEND_VARIABLE_LIFETIMES": 0,
    "LLVM_REFPRUNE_PASS": 1,
}


def mismatch(what: object) -> IspError:
    return IspError(
        f"isp cannot compile with Numba {numba.__version__} and llvmlite {llvmlite.__version__}: "
        f"{what}; install isp again with pip, which brings versions that it was tested with"
    )


def check_numba() -> None:
    """Refuse a Numba whose statuses or exceptions our entry points would misread."""
    if numba.config.DISABLE_JIT:
        raise IspError("NUMBA_DISABLE_JIT is set, but isp's kernels run only compiled; unset it")
    from numba.core import callconv

    if (callconv.RETCODE_OK.constant, callconv.RETCODE_NONE.constant) != (0, STATUS_NONE):
        raise mismatch("its functions return other statuses")
    fields = [_slot_name(field) for field in callconv.excinfo_t.elements]
    if fields != ["address", "i32", "address", "address", "i32"]:
        raise mismatch("its record of an exception has another layout")


def check_prototype(prototype: Any, kinds: Sequence[Kind]) -> None:
    """A compiled kernel must take the very slots that the engine will give it."""
    wanted = ["address", "address", *(slot for kind in kinds for slot in _slots(kind))]
    if [_slot_name(each) for each in prototype.args] != wanted:
        raise mismatch("it passes arguments in another way")


def _slot_name(llvm_type: Any) -> str:
    return "address" if isinstance(llvm_type, ir.PointerType) else str(llvm_type)


def _slots(kind: Kind) -> Iterator[str]:
    if kind.name == "tuple":
        for member in kind.members:
            yield from _slots(member)
    elif kind.dimensions:
        yield from ("address", *["i64"] * (2 * kind.dimensions - 1))
    else:
        yield "float" if kind.name == "float32" else f"i{8 * np.dtype(kind.name).itemsize}"


def settings_are_usual() -> bool:
    """Code from other settings is slow or instrumented, and must not outlive this process."""
    config = numba.config
    if any(getattr(config, name, usual) != usual for name, usual in _USUAL_SETTINGS.items()):
        return False
    # The digest knows these two from the environment alone, not from `.numba_config.yaml`.
    if os.environ.get("NUMBA_CPU_NAME") != config.CPU_NAME:
        return False
    if (os.environ.get("NUMBA_CPU_FEATURES") or "") != (config.CPU_FEATURES or ""):
        return False
    return bool(config.ENABLE_AVX) or not _has_avx()


@cache
def _has_avx() -> bool:
    return bool(llvmlite.binding.get_host_cpu_features().get("avx"))


def _is_known(module: str | None) -> bool:
    """Numba generates some of its own overloads from text, and those have no module."""
    return module is None or from_library(module) or module.startswith("isp.compiler.")


def libraries_are_extended() -> bool:
    """Whether somebody has taught Numba a library's function or method, unseen by the digest."""
    from numba.core.typing.templates import builtin_registry

    for template in (*builtin_registry.functions, *builtin_registry.attributes):
        if teacher := getattr(template, "_overload_func", None):
            taught = getattr(template.key, "__module__", None) or "builtins"
            if from_library(taught) and not _is_known(teacher.__module__):
                return True
    return False
