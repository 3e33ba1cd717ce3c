"""What falls short of the call is said, under the user's own names."""

import os
from pathlib import Path

import pytest

import isp
from isp.io.stills.embedded import EmbeddedPreview
from tests.batch.shoots import copy, pixels, shoot, statuses
from tests.cli.running import run
from tests.io.clips import ffmpeg, load


def cut_clip(name):
    ffmpeg("-f", "lavfi", "-i", "testsrc=64x48:d=2", "-pix_fmt", "yuv420p", "-g", 5, name)
    os.truncate(name, os.path.getsize(name) * 2 // 3)


@pytest.mark.parametrize("name", ["cut.y4m", "cut.mkv"])
def test_a_cut_clip_gives_every_output_and_the_status_1(name):
    cut_clip(name)
    outcome = run("run", name, "-o", "a.y4m", "-o", "b.y4m")
    assert outcome.status == 1 and "cut short" in outcome.err
    assert 10 < len(load("a.y4m")) == len(load("b.y4m")) < 50
    assert run("run", name, "-o", "c.y4m", "--frames", len(load("a.y4m"))).status == 0


def test_a_cut_clip_fails_in_every_batch():
    cut_clip("cut.y4m")
    for _ in range(2):
        with pytest.warns(isp.IspWarning, match="cut short"):
            (outcome,) = copy("cut.y4m", ext="y4m")
        assert (outcome.status, outcome.output) == ("failed", "out/cut.y4m")
        assert "only its start" in str(outcome.error) and len(load(outcome.output)) == 33


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("ext", "format"), [("jpg", "rgb16"), ("webp", "rgb10")])
def test_a_chosen_depth_that_the_type_lacks_is_said_of_the_output(ext, format):
    isp.write("a.png", isp.Frame.from_array(pixels(0).astype("uint16") * 257))
    assert statuses(copy("a.png", ext=ext)) == ["written"]
    with pytest.warns(isp.IspWarning, match=f"^out/a.{ext}: .*8 bits, and not as {format}"):
        copy("a.png", pipeline=[{"encode": {"format": format}}], ext=ext)


def test_a_file_object_that_is_open_for_reading():
    shoot("a.png")
    with open("a.png", "rb") as file, pytest.raises(isp.IspError, match="mode 'wb'"):
        isp.write(file, isp.read("a.png"))


@pytest.mark.parametrize("name", ["x" * 10_000, "some words " * 1000, "ab/" * 5000 + "c"], ids=len)
def test_an_overlong_path_is_shortened(name):
    shoot("a.png")
    for call in (isp.read, lambda path: isp.write(path + ".png", isp.read("a.png"))):
        with pytest.raises(isp.IspError) as failure:
            call(name)
        assert len(str(failure.value)) < 200


def test_a_crash_over_the_embedded_picture_fails_that_file_alone(monkeypatch):
    isp.write("a.dng", isp.read("sim:64x48"))
    Path("site").mkdir()
    Path("site/rawpy.py").write_text("import ctypes\nimread = lambda file: ctypes.string_at(0)")
    monkeypatch.syspath_prepend("site")
    assert isinstance(isp.read("a.dng").metadata.preview, EmbeddedPreview)
    (outcome,) = copy("a.dng", pipeline=["demosaic", "color", {"tone": {"look": "camera"}}])
    assert "LibRaw crashed on it" in str(outcome.error)
