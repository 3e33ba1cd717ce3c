import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import isp
from isp.config.registry import load_plugin
from isp.testing import check_stage
from tests.cli.running import run


@pytest.fixture
def examples(pytestconfig):
    return pytestconfig.rootpath / "examples"


def run_script(script, *arguments, **variables):
    environment = {**os.environ, "PYTHONPATH": str(script.parent.parent), **variables}
    command = [sys.executable, script, *arguments]
    return subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, text=True, check=True, timeout=120
    ).stdout


def test_pylons_emulated_camera(examples, tmp_path):
    said = run_script(examples / "basler_camera.py", tmp_path / "last.png", PYLON_CAMEMU="1")
    assert said.startswith("BayerRG12 1024x1040")
    picture = np.asarray(Image.open(tmp_path / "last.png"), int)
    assert picture.shape == (1040, 1024, 3)
    # The emulator shows grey ramps from black to white.
    assert np.ptp(picture) > 240
    assert np.median(np.ptp(picture, axis=2)) <= 2


def test_the_qt_viewer_shows_the_last_picture(examples, tmp_path):
    source, shot = "sim:160x90,frames=5", tmp_path / "window.png"
    said = run_script(examples / "qt_viewer.py", source, shot, QT_QPA_PLATFORM="offscreen")
    assert said == "5 pictures\n"
    *_, last = isp.Pipeline("live").stream(source)
    assert np.asarray(last)[45].tobytes() in Image.open(shot).convert("RGB").tobytes()


def test_the_plugins_stage_and_pixel_format(examples, tmp_path):
    plugin = ("--plugin", examples / "focus_peaking.py", "-p", examples / "focus_peaking.yaml")
    assert run("run", "sim:160x90", "-o", tmp_path / "out.png", *plugin).status == 0
    marked = (np.asarray(Image.open(tmp_path / "out.png")) == (255, 0, 0)).all(axis=2)
    assert 0.01 < marked.mean() < 0.5

    load_plugin(examples / "focus_peaking.py")
    check_stage("focus_peaking")
    values = [0x3FC, 0x001, 0x2AA, 0x157]
    packed = int("".join(f"{value:010b}" for value in values), 2).to_bytes(5, "big")
    frame = isp.Frame.from_buffer(packed * 5, "Y10BPACK", 20, 1)
    assert np.rint(np.asarray(isp.Pipeline(["decode"]).process(frame)) * 1023).tolist() == [
        values * 5
    ]
