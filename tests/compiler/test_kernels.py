import os
import subprocess
import sys

import numpy as np
import pytest

import isp
from isp.compiler import store
from isp.compiler.fingerprint import fingerprint
from tests.pictures import noise, through


def stage_of(function, **more):
    @isp.stage
    def trial(source: isp.Format):
        return isp.Tiled(source, function, **more)

    return trial


def define(helper="x + 1", constant=2):
    scope = {"__name__": "plugin"}
    exec(f"K = {constant}\ndef h(x): return {helper}\ndef f(x): return h(x) * K", scope)
    return scope["f"]


def test_the_cache_key_follows_helpers_and_constants():
    assert fingerprint(define()) == fingerprint(define())
    assert fingerprint(define()) != fingerprint(define(helper="x + 2"))
    assert fingerprint(define()) != fingerprint(define(constant=3))


def test_damaged_code_in_the_cache_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("ISP_CACHE_DIR", str(tmp_path))
    store.remember("key", b"code")
    assert store.recall("key") == b"code"
    (file,) = tmp_path.iterdir()
    for length in (0, 35):
        file.write_bytes(file.read_bytes()[:length])
        assert store.recall("key") is None


def test_a_kernel_may_use_array_expressions_and_numba_functions():
    import numba

    half = numba.njit(lambda value: value / 2)

    @isp.kernel
    def whole_arrays(out, source, amount: float):
        out[:] = half(np.tanh(source[:, 1:-1, 2:])) * amount

    picture = noise(9, 11)
    shifted = np.pad(picture, 1, mode="reflect")[1:-1, 2:]
    result = through([stage_of(whole_arrays, halo=1, args=(3,))], picture, tile=(4, 4))
    np.testing.assert_allclose(result, np.tanh(shifted) * 1.5, rtol=1e-5)


def test_an_exception_in_a_kernel_names_the_node_and_the_pipeline_goes_on():
    @isp.kernel
    def fussy(out, source):
        if source[0, 0, 0] > 0.5:
            raise ValueError("too bright")
        out[0, 0, 0] = 1

    pipeline = isp.Pipeline([stage_of(fussy)], tile=(1, 1), threads=2)
    with pytest.raises(isp.IspError, match="trial: fussy raised ValueError: too bright"):
        pipeline.process(isp.Frame.from_array(np.ones((9, 9))))
    assert np.asarray(pipeline.process(isp.Frame.from_array(np.zeros((9, 9))))).all()


def test_a_kernel_that_numba_cannot_compile_gives_a_short_error():
    @isp.kernel
    def untyped(out, source):
        out[0] = source.no_such_thing

    with pytest.raises(isp.IspError, match=r"test_kernels.py:\d+: .*no_such_thing") as caught:
        through([stage_of(untyped)], noise(4, 4))
    assert "\n" not in str(caught.value)


def test_print_in_a_kernel_is_refused():
    @isp.kernel
    def chatty(out, source):
        print(source[0, 0, 0])

    with pytest.raises(isp.IspError, match="calls back into Python"):
        through([stage_of(chatty)], noise(4, 4))


SCRIPT = """
import sys, numpy as np, isp
pixels = np.arange(37 * 53, dtype=np.uint16).reshape(37, 53) * 31 % 4096
frame = isp.Frame.from_array(pixels, cfa="GRBG", white=4095)
picture = isp.Pipeline([{"demosaic": {"method": "malvar"}}, "encode"]).process(frame)
np.save(sys.argv[1], picture)
print("numba" in sys.modules, "cv2" in sys.modules)
"""


def run_script(file, **environment):
    command = [sys.executable, "-c", SCRIPT, file]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


def test_a_warm_start_does_not_import_numba(tmp_path):
    run_script(tmp_path / "a.npy")
    assert run_script(tmp_path / "a.npy") == ["False", "False"]


def test_eight_lanes_without_a_writable_cache_give_the_same_picture(tmp_path):
    (tmp_path / "file").touch()
    run_script(tmp_path / "native.npy")
    plain = {"NUMBA_CPU_NAME": "generic", "ISP_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert run_script(tmp_path / "plain.npy", **plain) == ["True", "False"]
    difference = np.load(tmp_path / "native.npy").astype(int) - np.load(tmp_path / "plain.npy")
    assert abs(difference).max() <= 1  # fused multiply-adds round differently


_INTERRUPTED_IN_LLVM = """
import gc, isp, numpy
from llvmlite.binding import ModuleRef

def interrupted(module):  # LLVM has freed the module, and Python does not know yet
    del ModuleRef.detach
    raise KeyboardInterrupt

ModuleRef.detach = interrupted
try:
    isp.Pipeline(["encode"], threads=1).process(isp.Frame.from_array(numpy.zeros((8, 8), "u1")))
except KeyboardInterrupt:
    print("interrupted")
gc.collect()
"""


def test_ctrl_c_while_compiling_does_not_crash(tmp_path):
    command = [sys.executable, "-c", _INTERRUPTED_IN_LLVM]
    environment = os.environ | {"ISP_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output(command, env=environment, text=True) == "interrupted\n"
