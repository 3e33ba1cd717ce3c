"""Whatever users have stored opens for good. Never rewrite these samples; add new ones."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.batch.state import read_records
from isp.profiles.camera_profile import read_profile

HERE = Path(__file__).parent


def through(stage, frame):
    return np.asarray(isp.Pipeline([stage]).process(frame))


def test_a_pipeline():
    grey = np.tile(np.float32([[0.05, 0.1], [0.1, 0.1 / 1.5]]), (12, 16))
    frame = isp.Frame.from_array(grey, cfa="RGGB", camera_matrix=np.eye(3))
    pictures = isp.Pipeline(HERE / "pipeline_version_1.yaml").process_all(frame)
    assert list(pictures) == ["full", "small"]
    full, small = map(np.asarray, pictures.values())
    # The grey is brought to 0.25, which is 137 in sRGB and 134 as limited luma.
    assert full.shape == (24, 32, 3)
    assert (full == 137).all()
    assert small.shape == (18, 16)
    assert (small[:12] == 134).all()
    assert (small[12:] == 128).all()
    assert pictures["small"].format.matrix == "bt601"


def test_a_camera_profile():
    profile = read_profile(HERE / "profile_version_1.toml")
    assert (profile.pattern, profile.size, profile.white) == ("RGGB", (64, 48), 4095)
    assert profile.black == ((250, 256.5), (256, 262))
    assert profile.gains == (1.9, 1, 1.55)
    assert profile.matrix[2] == (0.03, -0.52, 1.49)
    assert profile.noise == ((6e-5, 2.5e-7),) * 3
    assert (profile.hot_pixels, profile.dead_pixels) == (((10, 4), (63, 47)), ((31, 20),))
    assert profile.shading[1] == ((1, 1), (1.5, 1.5))


def test_master_frames():
    y, x = np.mgrid[:4, :6]
    frame = isp.Frame.from_array(np.full((4, 6), 256, np.uint16), cfa="RGGB", white=1024)
    dark = through({"dark_frame": {"file": HERE / "dark_version_1.npz"}}, frame)
    flat = through({"flat_field": {"file": HERE / "flat_version_1.npz"}}, frame)
    assert dark == pytest.approx(0.25 - x / 64)
    assert flat == pytest.approx(0.25 * (1 + y / 4))


@pytest.mark.parametrize(
    "name", ["recording_version_1.ser", "killed_recording_version_1.ser", "recording_version_1"]
)
def test_a_recording(name):
    with isp.open(HERE / name) as source:
        rate, frames = source.rate, list(source)
    assert rate == 25
    assert [frame.metadata.timestamp for frame in frames] == pytest.approx([0, 0.04, 0.12])
    gains = np.array([frame.metadata.gains for frame in frames])
    assert gains == pytest.approx(np.array([(2, 1, 1.5), (2, 1, 1.5), (1.5, 1, 2)]), abs=1e-4)
    matrix = np.array([[1.5, -0.25, -0.25], [-0.25, 1.5, -0.25], [0, -0.5, 1.5]])
    for index, frame in enumerate(frames):
        assert np.array_equal(frame, np.arange(24 * 32).reshape(24, 32) + 1000 * index)
        assert str(frame.format.cfa) == "GRBG"
        assert (frame.metadata.black, frame.metadata.white) == (((60, 61), (62, 63)), 4000)
        assert np.array(frame.metadata.camera_matrix) == pytest.approx(matrix, abs=1e-3)


def test_the_state_of_a_batch(tmp_path):
    (tmp_path / "día 2").mkdir()
    for name in ("a.png", "a_NEF.png", "día 2/b.png", "c.png"):
        (tmp_path / name).write_text("older")
        os.utime(tmp_path / name, (1_700_000_000, 1_700_000_000))
    shutil.copy(HERE / "batch_state_version_1.jsonl", tmp_path / ".isp-batch.jsonl")
    records = read_records(str(tmp_path))
    # A picture was made twice, and the last line was cut short.
    assert {name: (each.input, each.input_size, each.recipe) for name, each in records.items()} == {
        "a.png": ("../shoot/a.JPG", 900, "56c56410bfdc9bef"),
        "a_NEF.png": ("../shoot/a.NEF", 800, "0123456789abcdef"),
        "día 2/b.png": ("../card/b.dng", 700, "56c56410bfdc9bef"),
    }


def test_weights():
    mosaic = (np.arange(16 * 16).reshape(16, 16) * 37 % 101 / 101).astype(np.float32)
    frame = isp.Frame.from_array(mosaic, cfa="RGGB", transfer="srgb")
    picture = through({"demosaic": {"weights": HERE / "weights_version_1.npz"}}, frame)
    # The weights are random, so any change in what they mean moves what they first gave.
    first = [
        [[0.8218, 0.6993, 0.6822], [0.4893, 0.1881, 0.5073]],
        [[0.2688, 0.6832, 0.0197], [0.7971, 0.539, 0.0495]],
    ]
    assert picture[8:10, 8:10] == pytest.approx(np.array(first), abs=1e-3)
