"""Stop Numba at IR, and spare it the passes that our own kernels have no use for.

We never call its machine code. It would also optimise each helper, and again in each caller.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from isp.compiler.numba_types import Vector, kernel_lanes

_NEEDLESS = {
    "inline_closure_likes",
    "nopython_rewrites",
    "inline_overloads",
    "with_lifting",
    "ir_legalization",  # which frees each variable after its last use
}


class _Library(JITCodeLibrary):
    def _finalize_specific(self) -> None:
        pass


class _PlainLibrary(_Library):
    """For code that counts no references, which only Numba's passes could prune."""

    def add_ir_module(self, module: Any) -> None:
        _keep_loops_rolled(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass


def _keep_loops_rolled(module: Any) -> None:
    """Unrolling those of unknown length takes a fifth of LLVM's time, and gains vectors nothing."""
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    loop = module.add_metadata([hint])
    loop.operands = loop, hint  # LLVM wants it to name itself
    for function in module.functions:
        for block in function.blocks:
            if block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", loop)


@cache
def _without_engine(codegen: Any) -> Any:
    codegen = copy.copy(codegen)
    codegen._add_module = codegen.set_env = lambda *arguments: None
    return codegen


_resolve_call = types.Function.get_call_type


@cache
def _remembered_call(function: Any, context: Any, arguments: Any, lanes: int) -> Any:
    return _resolve_call(function, context, arguments, {})


def _call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    if keywords or not all(isinstance(each, (types.Number, Vector)) for each in arguments):
        return _resolve_call(function, context, arguments, keywords)
    return _remembered_call(function, context, tuple(arguments), kernel_lanes.get())


@contextmanager
def _remembering_calls() -> Iterator[None]:
    """Numba would search all meanings of each `+` several times. Its lock keeps others out."""
    before, types.Function.get_call_type = types.Function.get_call_type, _call_type
    try:
        yield
    finally:
        types.Function.get_call_type = before


class UnlinkedCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        library = _Library if self.state.flags.nrt else _PlainLibrary
        codegen = _without_engine(self.state.targetctx.codegen())
        self.state.library = library(codegen, function.__qualname__)
        with _remembering_calls():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _NEEDLESS]
            pipeline.finalize()
        return [pipeline]
