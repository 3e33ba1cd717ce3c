"""This processor, and loading machine code for it into the process."""

import ctypes
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from isp.compiler.symbols import undefined


@cache
def processor() -> tuple[str, str, str]:
    """Name, features and compiler. Numba's variables may ask for code for another processor."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = "" if name else llvm.get_host_cpu_features().flatten()
    features = os.environ.get("NUMBA_CPU_FEATURES", features)
    return name or llvm.get_host_cpu_name(), features, llvmlite.__version__


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features, _ = processor()
    if "+avx2" in features:  # where LLVM picks these instructions, plain moves are quicker
        features += ",+prefer-no-gather,+prefer-no-scatter"
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=3, jit=True)


@cache
def _linker() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


@cache
def _is_at_hand(symbol: str) -> bool:
    """Whether the process has this function without Numba, as it has all of the C library's."""
    if sys.platform != "win32":
        with suppress(AttributeError):
            return bool(ctypes.CDLL(None)[symbol])
        return False
    for library in map(ctypes.CDLL, ("ucrtbase", "ntdll")):  # where LLVM does not look by itself
        with suppress(AttributeError):
            llvm.add_symbol(symbol, ctypes.cast(library[symbol], ctypes.c_void_p).value)
            return True
    return False


def load(code: bytes, symbol: str) -> int:
    """Link the code into this process, for good, and return the symbol's address."""
    if [name for name in undefined(code) if not _is_at_hand(name)]:  # it allocates, for instance
        context = import_module("numba.core.registry").cpu_target.target_context
        context.refresh()
        import_module("numba.core.runtime").rtsys.initialize(context)
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    return int(linker.get_function_address(symbol))
