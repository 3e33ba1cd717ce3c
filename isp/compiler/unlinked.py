"""Stop Numba at optimised IR. We never call its machine code, which takes an eighth of its time."""

import copy
from functools import cache
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Numba would set up its passes afresh for each mere declaration too."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _finalize_specific(self) -> None:
        pass


@cache
def _without_engine(codegen: Any) -> Any:
    codegen = copy.copy(codegen)
    codegen._add_module = codegen.set_env = lambda *arguments: None
    return codegen


class UnlinkedCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = _without_engine(self.state.targetctx.codegen())
        self.state.library = _Library(codegen, function.__qualname__)
        return super().compile_extra(function)
