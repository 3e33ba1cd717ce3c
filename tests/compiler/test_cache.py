"""The kernel cache must never give wrong or slow code. Most of these need a process each."""

import os
import subprocess
import sys
import time
import types
from typing import NamedTuple

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.core import callconv

import isp
from isp.compiler import assumptions, store
from isp.compiler.arguments import FLOAT, TILE
from isp.compiler.fingerprint import fingerprint
from tests.compiler.test_kernels import stage_of
from tests.pictures import noise, through

PLUGIN = """
import ctypes, numba, numpy as np, isp, helpers
from isp.compiler.arguments import TILE, array_slots
from isp.compiler.kernels import ENTRY_POINT

@isp.kernel
def scaled(out, source):
    out[0, 0, 0] = helpers.scale(source[0, 0, 0])

out, source = np.zeros((2, 1, 1, 1), np.float32)
source += 1
slots = np.array(array_slots(out) + array_slots(source))
ENTRY_POINT(scaled.address((TILE, TILE), (), False))(slots.ctypes.data, None)
print(out.item())
"""


@pytest.fixture
def run(tmp_path):
    def with_helper(helper, **environment):
        (tmp_path / "helpers.py").write_text(f"import numba\n{helper}\n")
        (tmp_path / "plugin.py").write_text(PLUGIN)
        environment |= {"ISP_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, tmp_path / "plugin.py"]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        return done.stdout.strip() or done.stderr.splitlines()[-1]

    return with_helper


def stored(tmp_path):
    return sorted((tmp_path / "cache").glob("*.kernel"))


def test_an_edit_to_a_vectorized_helper_is_followed(run, tmp_path):
    assert run("scale = numba.vectorize(lambda v: v * 2)") == "2.0"
    assert run("scale = numba.vectorize(lambda v: v * 5)") == "5.0"
    assert stored(tmp_path) == []


def test_a_file_under_another_kernels_name_is_compiled_again(run, tmp_path):
    assert run("def scale(v): return v * 2") == "2.0"
    (doubling,) = stored(tmp_path)
    assert run("def scale(v): return v * 5") == "5.0"
    (other,) = set(stored(tmp_path)) - {doubling}
    other.write_bytes(doubling.read_bytes())
    assert run("def scale(v): return v * 5") == "5.0"


def test_unoptimised_code_is_not_stored(run, tmp_path):
    assert run("def scale(v): return v * 2", NUMBA_OPT="0") == "2.0"
    assert stored(tmp_path) == []


def test_a_disabled_compiler_is_named(run):
    assert "IspError: NUMBA_DISABLE_JIT" in run("def scale(v): return v", NUMBA_DISABLE_JIT="1")


def reaching(value):
    return lambda x: value(x)


class Opaque:
    def __repr__(self):
        return "always the same"


def plain(x):
    return x


@pytest.mark.parametrize(
    "value",
    [
        numba.vectorize(plain),
        numba.extending.intrinsic(plain),
        numba.njit(reaching(plain)),  # only an overload could make this compile
        Opaque(),
        Opaque,
        np.array([Opaque()]),
    ],
)
def test_what_cannot_be_described_has_no_digest(value):
    assert fingerprint(reaching(value)) is None


def test_the_digest_tells_apart_what_compiles_differently():
    class First(NamedTuple):
        gain: float = 1

    class Second(NamedTuple):
        gain: float = 2

    Second.__qualname__ = First.__qualname__
    values = [
        *(numba.njit(plain), numba.njit(plain, fastmath=True), numba.njit("int8(int8)")(plain)),
        *(lambda a, b: a - b, lambda b, a: b - a, First, Second),
        *(np.float32(1), np.float64(1), 1.0, 1, np.sin, np.cos, np.float32, numba.float32),
    ]
    digests = {fingerprint(reaching(value)) for value in values}
    assert None not in digests and len(digests) == len(values)


def test_an_attribute_may_share_its_name_with_an_opaque_global():
    scope = {"__name__": "plugin", "shape": Opaque()}
    exec("def f(x): return x.shape", scope)
    assert fingerprint(scope["f"]) is not None


def test_a_helper_may_be_called_through_nested_modules():
    package, inner = types.ModuleType("package"), types.ModuleType("package.inner")
    package.inner, inner.package, inner.half = inner, package, lambda value: value / 2

    @isp.kernel
    def halved(out, source):
        out[:] = package.inner.half(source)

    picture = noise(5, 7)
    np.testing.assert_array_equal(through([stage_of(halved)], picture), picture / 2)


def test_a_kernel_with_too_few_arguments_is_told_what_it_gets():
    @isp.kernel
    def lifted(out, source, amount):
        out[:] = source + amount

    with pytest.raises(isp.IspError, match=r"lifted\(out, source, amount\) takes 3 .* gets 2"):
        through([stage_of(lifted)], noise(4, 4))


def test_only_long_unused_kernels_are_removed(tmp_path, monkeypatch):
    monkeypatch.setenv("ISP_CACHE_DIR", str(tmp_path))
    for key in ("old", "used"):
        store.remember(key, b"code")
    (tmp_path / "notes.txt").touch()
    for file in tmp_path.iterdir():
        os.utime(file, (time.time() - 40 * 86400,) * 2)
    store.recall("used")
    store._tidy.cache_clear()
    store.remember("new", b"code")
    assert {file.name for file in tmp_path.iterdir()} == {"used.kernel", "new.kernel", "notes.txt"}


def test_a_numba_with_other_internals_gets_a_message(monkeypatch):
    address = ir.IntType(8).as_pointer()
    with pytest.raises(isp.IspError, match="passes arguments in another way"):
        assumptions.check_prototype(ir.FunctionType(address, [address] * 9), [TILE, FLOAT])
    monkeypatch.setattr(callconv, "excinfo_t", ir.LiteralStructType([address]))
    with pytest.raises(isp.IspError, match=r"Numba 0\.\d+.*record of an exception"):
        through([stage_of(isp.kernel(reaching(Opaque())))], noise(4, 4))
