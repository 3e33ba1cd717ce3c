import json
import sys

import numpy as np
import pytest
from PIL import Image

import isp
from isp.profiles.camera_profile import read_profile
from isp.sim.camera import SimulatedCamera
from tests.cli.running import run

BARE = "sim:960x540,hot=30,shading=0.5,cast=warm,gains=no,matrix=no"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_three_steps_make_a_bare_sensor_true(chart_finder):
    assert run("calibrate", "dark", f"{BARE},dark", "--black", "0", "--master", "d.npz")[0] == 0
    assert run("calibrate", "flat", f"{BARE},flat,frames=2", "--master", "f.npz")[0] == 0
    status, printed, _ = run("calibrate", "chart", BARE, "--frames", "2")
    assert status == 0 and "left-out" in printed
    assert Image.open("camera-chart.png").format == "PNG"
    assert len(read_profile("camera.toml").hot_pixels) == 30

    truth = SimulatedCamera.parse(BARE).truth(0)
    profile = {"profile": {"file": "camera.toml"}}
    by_masters = [
        {"dark_frame": {"file": "d.npz"}},
        {"profile": {"file": "camera.toml", "shading": False}},
        {"flat_field": {"file": "f.npz"}},
    ]
    for corrections in ([profile], by_masters):
        pipeline = isp.Pipeline([*corrections, "white_balance", "demosaic", "color"])
        picture = np.asarray(pipeline.process(isp.read(BARE, black=0)))
        for corner in (np.s_[:40, :40], np.s_[-40:, -40:], np.s_[60:100, 460:500]):
            expected = truth[corner].mean(axis=(0, 1))
            assert picture[corner].mean(axis=(0, 1)) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("file", "flags", "limit"),
    [
        ("raw/canon_s40_colorchecker.crw", "", 3),
        (
            "sensor/colorchecker_1920x1080_mipi_raw10_bggr.raw",
            "--format SBGGR10_CSI2P --size 1920x1080 --black 64",
            5,
        ),
    ],
)
def test_real_charts(data, chart_finder, file, flags, limit):
    found = json.loads(run("calibrate", "chart", data / file, *flags.split(), "--json")[1])
    assert found["as_shot"]["mean"] < found["as_shot"]["left_out"] < limit
    assert found["evenly_lit"]["left_out"] < 2.3


def test_a_real_dark_frame(data):
    file = data / "sensor/black_1920x1080_12bit_bggr.raw"
    run("calibrate", "dark", file, "--format", "SBGGR12", "--size", "1920x1080")
    raw = isp.read(file, format="SBGGR12", width=1920, height=1080)
    mended = np.asarray(isp.Pipeline([{"profile": {"file": "camera.toml"}}]).process(raw)) * 4095
    assert np.asarray(raw).max() == 2816
    assert mended.max() < 100
    assert abs(mended.mean()) < 0.1


def test_corners_by_hand_need_no_opencv(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    source = "sim:640x360,frames=1"
    assert "OpenCV" in run("calibrate", "chart", source)[2]
    corners = "47,249 (157, 249); 157,315 47.0,315"
    found = json.loads(run("calibrate", "chart", source, "--corners", corners, "--json")[1])
    assert found["gains"] == pytest.approx([1.9, 1, 1.55], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("dark sim:64x64,flat,frames=1", 1, "not a dark frame"),
        ("flat sim:64x64,flat,cfa=bggr,frames=1", 1, "start a new one"),
        ("dark missing.dng", 1, "missing.dng"),
        ("dark sim: -o camera.yaml", 2, ".toml"),
        ("dark sim: --master dark.dng", 2, ".npz"),
        ("chart sim: --corners 1,2,3", 2, "four points"),
    ],
)
def test_a_failure_leaves_the_profile_alone(tmp_path, arguments, status, message):
    run("calibrate", "dark", "sim:64x64,dark,frames=1")
    before = (tmp_path / "camera.toml").read_text()
    result = run("calibrate", *arguments.split())
    assert result[0] == status and message in result[2]
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_demo():
    status, printed, _ = run("demo")
    assert status == 0 and "isp run isp-demo/lake.dng" in printed
    assert isp.read("isp-demo/lake.dng").format.cfa is not None
    picture = np.asarray(Image.open("isp-demo/lake.jpg")).astype(int)
    assert picture.shape == (1080, 1920, 3)
    assert np.ptp(picture[944, 339]) < 12  # a grey patch
    assert picture[878, 273].argmax() == 0 and picture[878, 141].argmax() == 2  # red and blue


def test_no_step_is_a_one_line_error():
    status, _, err = run("calibrate")
    assert (status, err.count("\n")) == (2, 1)
    assert "isp calibrate --help" in err
