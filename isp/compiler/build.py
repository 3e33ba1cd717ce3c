"""Compile a kernel with Numba, and wrap it in an entry point of one fixed C signature."""

import inspect
import os
import re
from functools import cache, partial
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import errors
from numba.core.registry import CPUDispatcher

from isp.base.errors import PipelineError
from isp.compiler import assumptions, lowering, memory, stored_bytes  # noqa: F401 (primitives)
from isp.compiler.arguments import Kind
from isp.compiler.fingerprint import from_library, is_helper, is_ours, names_in
from isp.compiler.lean_builtins import with_lean_builtins
from isp.compiler.machine import target_machine
from isp.compiler.numba_types import INT32, INT64, Rows, kernel_lanes
from isp.compiler.unlinked import UnlinkedCompiler
from isp.compiler.vector import LANES, LoadBytes, StoreBytes

_ADDRESS = "numba.dynamic.globals"  # a variable that holds one from this process


def build(
    function: FunctionType,
    symbol: str,
    geometry: tuple[Kind, ...],
    arguments: tuple[Kind, ...],
    checked: bool,
    lanes: int,
) -> tuple[bytes, bool]:
    """The code of `int64 symbol(int64 *geometry, int64 *arguments)`, and whether it can be kept.

    The entry point returns 0, or the address of Numba's record of an exception.
    """
    signature = tuple(_numba_type(kind) for kind in geometry + arguments)
    _check_count(function, len(geometry), len(arguments))
    kernel_lanes.set(lanes)
    compiled = _compile(function, signature, checked)
    context = compiled.target_context
    split = len(context.get_arg_packer(signature[: len(geometry)]).argument_types)
    prototype = context.call_conv.get_function_type(compiled.signature.return_type, signature)
    assumptions.check_prototype(prototype, geometry + arguments)
    module = compiled.library._final_module.clone()
    entry = _entry_point(symbol, compiled.fndesc.llvm_func_name, prototype, split)
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(llvm.parse_assembly(str(entry)))

    # Kernels from different runs share one process, so only the entry point keeps its name.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"
    machine = target_machine()
    _optimize(module, machine)
    if (folder := os.environ.get("ISP_IR_DIR")) and is_ours(function) and not checked:
        name = f"{function.__module__}.{function.__name__}.{symbol}.bc"  # for tools/platforms
        Path(folder, name).write_bytes(module.as_bitcode())
    code = machine.emit_object(module)
    has_addresses = any(each.name.startswith(_ADDRESS) for each in module.global_variables)
    if has_addresses or not assumptions.settings_are_usual():
        return code, False
    return code, is_ours(function) or not assumptions.libraries_are_extended()


def _optimize(module: Any, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def _check_count(function: FunctionType, from_engine: int, from_args: int) -> None:
    parameters = inspect.signature(function).parameters
    takes_any = function.__code__.co_flags & inspect.CO_VARARGS
    if not takes_any and len(parameters) != from_engine + from_args:
        raise PipelineError(
            f"kernel {function.__name__}({', '.join(parameters)}) takes {len(parameters)} "
            f"arguments, but gets {from_engine + from_args}: {from_engine} for `out`, its inputs, "
            f"regions and workspace, and {from_args} from `args`"
        )


def _compile(function: FunctionType, signature: tuple[Any, ...], checked: bool) -> Any:
    """Our own kernels do without reference counting, unless they allocate.

    A plugin's may call functions of its own that Numba compiles, which would inherit that choice.
    """
    for allocates in (False, True) if is_ours(function) else (True,):
        dispatcher = _dispatcher(function, checked, allocates, kernel_lanes.get())
        try:
            dispatcher.compile(signature)
            return dispatcher.overloads[signature]
        except (errors.NumbaError, errors.UnsupportedBytecodeError, RuntimeError) as error:
            failure = error
    raise PipelineError(
        f"kernel {function.__name__} does not compile: {_gist(failure)} "
        "(without @kernel it runs as plain NumPy)"
    ) from failure


def _gist(error: Exception) -> str:
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    causes = [line for line in lines if line and not line.startswith("Failed in")]
    place = re.search(r'File "(.+)", line (\d+)', text)
    gist = " ".join(causes[:2] if causes[0].endswith(":") else causes[:1])
    return f"{place[1]}:{place[2]}: {gist}" if place else gist


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile a helper again for each literal that it is called with.
        plain = {name: types.unliteral(value) for name, value in keywords.items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), plain)


@cache
def _dispatcher(function: FunctionType, checked: bool, allocates: bool, lanes: int) -> Any:
    """A copy of the function in which the plain functions that it calls are compiled too."""
    names = set(names_in(function.__code__))
    modules: dict[ModuleType, ModuleType] = {}

    def compiled(value: Any) -> Any:
        if isinstance(value, ModuleType) and not from_library(value.__name__):
            if value not in modules:
                modules[value] = stand_in = ModuleType(value.__name__)
                for name in filter(partial(hasattr, value), names):
                    setattr(stand_in, name, compiled(getattr(value, name)))
            return modules[value]
        if isinstance(value, LoadBytes):
            return stored_bytes.load_bytes(value)
        if isinstance(value, StoreBytes):
            return stored_bytes.store_bytes(value)
        return _dispatcher(value, checked, allocates, lanes) if is_helper(value) else value

    # These need Numba's Python-side environment, and would hang for want of it.
    if refused := {"print", "objmode"} & names:
        raise PipelineError(
            f"{function.__name__} calls back into Python, through `{min(refused)}`; "
            "without @kernel it runs as plain NumPy, where it may"
        )
    scope = dict(function.__globals__)
    if scope.get("LANES") == LANES:
        scope["LANES"] = lanes
    for name in scope.keys() & names:
        scope[name] = compiled(scope[name])
    cells = tuple(CellType(compiled(cell.cell_contents)) for cell in function.__closure__ or ())
    code = with_lean_builtins(function.__code__, scope) if is_ours(function) else function.__code__
    copy = FunctionType(code, scope, None, function.__defaults__, cells)
    options = {
        "nopython": True,
        "boundscheck": checked,
        "error_model": "numpy",
        "fastmath": {"contract"},  # any other flag would make results depend on the tiling
        "forceinline": True,
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": True,
        "_nrt": allocates,
    }
    return _Dispatcher(copy, locals={}, targetoptions=options, pipeline_class=UnlinkedCompiler)


def _numba_type(kind: Kind) -> Any:
    if kind.name == "tuple":
        return types.BaseTuple.from_types([_numba_type(each) for each in kind.members], kind.record)
    element = from_dtype(np.dtype(kind.name))
    if kind.dimensions:
        return Rows(element, kind.dimensions, "A" if kind.strided else "C")
    return element


def _entry_point(symbol: str, kernel_name: str, prototype: Any, split: int) -> Any:
    """Each of the kernel's flattened arguments is one slot: `split` of geometry, then the rest."""
    module = ir.Module()
    slots = INT64.as_pointer()
    entry = ir.Function(module, ir.FunctionType(INT64, [slots, slots]), symbol)
    builder = ir.IRBuilder(entry.append_basic_block())
    returned, exception = (builder.alloca(pointer.pointee) for pointer in prototype.args[:2])
    builder.store(builder.inttoptr(INT64(1), prototype.args[1].pointee), exception)
    values = []
    for index, wanted in enumerate(prototype.args[2:]):
        row, position = (0, index) if index < split else (1, index - split)
        slot = builder.gep(entry.args[row], [INT64(position)])
        values.append(builder.load(builder.bitcast(slot, wanted.as_pointer())))
    status = builder.call(
        ir.Function(module, prototype, kernel_name), [returned, exception, *values]
    )
    succeeded = builder.or_(
        builder.icmp_signed("==", status, INT32(0)),
        builder.icmp_signed("==", status, INT32(assumptions.STATUS_NONE)),
    )
    failure = builder.ptrtoint(builder.load(exception), INT64)
    builder.ret(builder.select(succeeded, INT64(0), failure))
    return module
