"""Emit kernels for Arm, Windows and macOS, and check that they need only the C library there.

    ISP_IR_DIR=FOLDER ISP_CACHE_DIR=EMPTY pytest    # leaves each built-in kernel's IR in FOLDER
    python -m tools.platforms.symbols FOLDER

Any other symbol would make a warm start import Numba, or end the process when it is linked.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from isp.compiler.memory import SHUFFLES
from isp.compiler.symbols import undefined

_MATHS = (
    *("acos", "asin", "atan", "atan2", "cbrt", "ceil", "cos", "cosh", "exp", "exp2", "expm1"),
    *("floor", "fma", "fmod", "log", "log10", "log1p", "log2", "pow", "rint", "round", "sin"),
    *("sinh", "sqrt", "tan", "tanh", "trunc"),
)
_EVERYWHERE = {"memcpy", "memmove", "memset", *_MATHS, *(f"{name}f" for name in _MATHS)}
_SHUFFLES = {name for _, name, _ in SHUFFLES.values()}


class Target(NamedTuple):
    triple: str
    processor: str
    own: set[str]  # what its system libraries have besides


TARGETS = {
    "Arm": Target("aarch64-unknown-linux-gnu", "cortex-a72", {"sincos", "sincosf"}),
    "Windows": Target("x86_64-pc-windows-msvc-elf", "x86-64-v3", {"__chkstk"}),
    "macOS": Target(
        "arm64-apple-macosx12.0", "apple-m1", {"bzero", "__sincos_stret", "__sincosf_stret"}
    ),
}


@cache
def _machine(name: str) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    triple, processor, _ = TARGETS[name]
    return llvm.Target.from_triple(triple).create_target_machine(processor, opt=1, jit=True)


def foreign_symbols(bitcode: bytes) -> dict[str, set[str]]:
    """For each target on which the kernel needs any."""
    found = {}
    for name, target in TARGETS.items():
        module, machine = llvm.parse_bitcode(bitcode), _machine(name)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        shuffles = [each for each in module.functions if each.name in _SHUFFLES]
        for number, shuffle in enumerate(shuffles):  # only a processor that has them gets them
            shuffle.name = f"shuffle{number}"
        known = _EVERYWHERE | target.own | {each.name for each in shuffles}
        if foreign := undefined(machine.emit_object(module)) - known:
            found[name] = foreign
    return found


def main(folder: Path) -> int:
    if not (files := sorted(folder.glob("*.bc"))):
        sys.exit(f"{folder} holds no kernel's IR")
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(foreign_symbols, map(Path.read_bytes, files)))
    for file, found in zip(files, results, strict=True):
        for target, symbols in found.items():
            print(f"{file.stem.rpartition('.')[0]} needs {', '.join(sorted(symbols))} on {target}")
    print(f"{len(files)} kernels emitted for {', '.join(TARGETS)}")
    return int(any(results))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
