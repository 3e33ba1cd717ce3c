"""Kernels are compiled before a frame needs them, and in other processes where that helps."""

import logging
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Annotated

import numpy as np
import pytest

import isp
from isp.compiler import kernels
from isp.compiler.arguments import TILE
from isp.config.loader import presets
from isp.engine import ahead, copying, shipping
from tests.pictures import noise

FRAME = isp.Frame.from_array(noise(24, 32, 3))


def lifting(directory):
    """A stage whose kernel was never compiled, and is needed only once `amount` is set."""
    salt = random.Random(str(directory)).random()

    def half(value):
        return value / 2

    @isp.kernel
    def lifted(out, source, amount):
        for index in np.ndindex(out.shape):
            out[index] = half(source[index]) + amount + 0 * salt

    @isp.stage
    def lift(source: isp.Format, *, amount: Annotated[float, isp.Param(min=0, max=1)] = 0.0):
        return isp.Tiled(source, lifted, args=(amount,)) if amount else source

    return isp.Pipeline([lift])


@pytest.fixture
def compiled_here(monkeypatch, tmp_path):
    """The names of the kernels that this process compiles from now on."""
    isp.Pipeline(["crop"]).process(FRAME)
    monkeypatch.setenv("ISP_CACHE_DIR", str(tmp_path))
    names, compile = [], kernels.machine_code
    monkeypatch.setattr(
        kernels, "machine_code", lambda *parts: names.append(parts[0].__name__) or compile(*parts)
    )
    return names


def check_no_frame_compiles(pipeline, caplog):
    with caplog.at_level(logging.INFO, "isp.compiler"):
        caplog.clear()
        picture = pipeline.process(FRAME)
    assert not caplog.records
    np.testing.assert_allclose(picture, np.asarray(FRAME) / 2 + 0.25, atol=1e-6)


def test_set_compiles_in_a_helper_while_frames_go_on(tmp_path, compiled_here, caplog):
    pipeline = lifting(tmp_path)
    before, interval = np.asarray(pipeline.process(FRAME)), sys.getswitchinterval()
    with ThreadPoolExecutor(1) as pool:
        setting, meanwhile = pool.submit(pipeline.set, {"lift.amount": 0.25}), 0
        while not wait([setting], 0.01).done:
            meanwhile += np.array_equal(pipeline.process(FRAME), before)
        setting.result()
    assert meanwhile > 1 and compiled_here == []
    assert sys.getswitchinterval() == pytest.approx(interval)
    check_no_frame_compiles(pipeline, caplog)


def test_where_no_helper_can_start_load_compiles_by_itself(
    tmp_path, compiled_here, caplog, monkeypatch
):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    pipeline = lifting(tmp_path)
    pipeline.process(FRAME)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(pipeline.load, [{"lift": {"amount": 0.25}}]).result()
    assert compiled_here == ["lifted"]
    check_no_frame_compiles(pipeline, caplog)


def test_prepare_covers_what_a_slider_reaches(tmp_path, compiled_here, caplog):
    pipeline = lifting(tmp_path)
    pipeline.prepare(FRAME, sliders=False)
    assert compiled_here == []
    pipeline.prepare(FRAME)
    assert compiled_here == ["lifted"] and "amount" not in pipeline.to_yaml()
    pipeline.set({"lift.amount": 0.25})
    check_no_frame_compiles(pipeline, caplog)
    assert compiled_here == ["lifted"]


def test_an_early_helper_compiles_and_ends_with_the_first_plan(
    tmp_path, compiled_here, monkeypatch
):
    salt = random.Random(str(tmp_path)).random()

    @isp.kernel
    def early(out):
        out[0, 0, 0] = salt

    variant = early.variant((TILE,), (), False)
    monkeypatch.setattr(ahead, "_for_any_plan", lambda: [(early, variant)])
    monkeypatch.setattr(ahead, "_early", [])
    ahead.start_early()
    ((thread, _),) = ahead._early
    pipeline = lifting(tmp_path)
    pipeline.set({"lift.amount": 0.25})
    pipeline.process(FRAME)
    assert early.recall(variant) and "early" not in compiled_here
    assert not thread.is_alive()


def test_a_helper_refuses_a_kernel_that_is_not_the_one_asked_for():
    variant = copying.copy.variant((TILE, TILE), (), False)
    parcel = shipping.packed(copying.copy, variant)
    assert shipping.compile_packed(parcel, copying.join.digest(variant)) is None
    assert shipping.compile_packed(parcel, copying.copy.digest(variant))


def test_a_helper_is_never_sent_to_import_a_users_module():
    compiled = isp.kernel(lambda out: pytest.approx(out))
    assert shipping.packed(compiled, compiled.variant((TILE,), (), False)) is None


EVERY_PRESET = """
import sys, isp
raw = isp.read("sim:96x64")
for preset in sys.argv[1:]:
    try:
        for frame in raw, raw.replace(gains=None):
            isp.Pipeline(preset).process(frame)
    except isp.IspError:  # it is for finished pictures
        isp.Pipeline(preset).process(isp.Pipeline("live").process(raw))
    print(preset, "numba" in sys.modules)
"""


def test_a_warm_start_never_imports_numba():
    command = [sys.executable, "-c", EVERY_PRESET, *presets()]
    subprocess.check_output(command)
    warm = subprocess.check_output(command, text=True)
    assert warm.splitlines() == [f"{preset} False" for preset in presets()]
