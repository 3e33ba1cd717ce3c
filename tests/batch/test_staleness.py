"""What is developed again, and what is skipped."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import isp
from isp import run_batch
from tests.batch.shoots import PLUGIN, copy, pixels, shoot, shown, statuses

STATE = Path("out/.isp-batch.jsonl")
CUBE = "LUT_1D_SIZE 2\n0 0 0\n{0} {0} {0}\n"


@pytest.fixture(autouse=True)
def inputs(empty_folder):
    shoot("in/a.tif", "in/b.tif")


def test_a_changed_input_even_with_its_size_and_time_restored():
    copy("in")
    before = os.stat("in/b.tif")
    while os.stat("in/b.tif").st_ctime_ns == before.st_ctime_ns:  # the clock is coarse
        Path("in/b.tif").write_bytes(Path("in/b.tif").read_bytes())
        os.utime("in/b.tif", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses(copy("in")) == ["skipped", "written"]


@pytest.mark.parametrize("damage", [os.unlink, lambda path: os.truncate(path, 0)])
def test_an_output_that_is_missing_or_empty(damage):
    copy("in")
    damage("out/a.png")
    assert statuses(copy("in")) == ["written", "skipped"]
    assert (shown("out/a.png") == pixels(0)).all()


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"pipeline": [{"encode": {"format": "rgb8"}}]}, "written"),
        ({"quality": 50}, "written"),
        ({"gps": False}, "written"),
        ({"transfer": "bt709"}, "written"),
        ({"force": True}, "written"),
        ({"gps": True, "quality": None}, "skipped"),
        ({"pipeline": isp.Pipeline(["encode"], threads=1)}, "skipped"),
    ],
)
def test_changed_settings(change, status):
    copy("in")
    assert statuses(copy("in", **change)) == [status] * 2


def test_a_file_that_the_pipeline_names():
    pipeline = [{"lut": {"file": "look.cube"}}]
    with pytest.raises(isp.IspError, match=r"lut\.file: .*look\.cube does not exist"):
        copy("in", pipeline=pipeline)
    for white, status in [(1, "written"), (1, "skipped"), (0.0, "written")]:
        Path("look.cube").write_text(CUBE.format(white))
        assert statuses(copy("in", pipeline=pipeline)) == [status] * 2
    assert not shown("out/a.png").any()


def test_an_edited_plugin():
    for value, status in [("source", "written"), ("source", "skipped"), ("1 - source", "written")]:
        Path("mine.py").write_text(PLUGIN.replace("1 - source", value))
        assert statuses(copy("in", pipeline=["mine"], plugins=["mine.py"])) == [status] * 2
    assert (shown("out/a.png") == 255 - pixels(0)).all()


def test_nothing_carries_over_from_one_file_to_the_next():
    """`live` smooths its automatic values over frames, and the format follows the input's."""
    for number, tint in enumerate([(4000, 900), (300, 2000), (1500, 1500)]):
        levels = np.tile([[tint[0], 1200], [1200, tint[1]]], (16, 24)) + pixels(0, (32, 48))[..., 0]
        isp.write(f"raw/{number}.dng", isp.Frame.from_array(levels.astype(np.uint16), cfa="RGGB"))
    isp.write("raw/1.5.png", isp.Frame.from_array(pixels(0)[..., 0]))
    pipeline = isp.Pipeline("live")
    pipeline.set({"white_balance.mode": "auto", "tone.exposure": "auto"})
    before = pipeline.to_yaml()
    with pytest.warns(isp.IspWarning):
        for together in run_batch("raw", "out", pipeline, ext="png"):
            (alone,) = run_batch(together.input, "alone", pipeline, ext="png")
            assert Path(together.output).read_bytes() == Path(alone.output).read_bytes()
    assert pipeline.to_yaml() == before


def test_the_state_is_appended_to_and_does_not_grow_for_ever():
    copy("in")
    before = STATE.read_bytes()
    copy("in")
    assert STATE.read_bytes() == before
    copy("in/a.tif", force=True)
    assert STATE.read_bytes().startswith(before)
    for _ in range(5):
        copy("in", force=True)
    assert len(STATE.read_bytes().splitlines()) <= 5
    assert statuses(copy("in")) == ["skipped"] * 2


def test_a_state_that_is_cut_anywhere():
    copy("in")
    for length in range(0, STATE.stat().st_size - 1, 23):
        os.truncate(STATE, length)
        assert "written" in statuses(copy("in"))
        assert statuses(copy("in")) == ["skipped"] * 2
        shutil.rmtree("out")
        copy("in")


def test_the_first_version_of_the_state_stays_readable_and_a_later_one_is_named():
    shoot("shoot/a.JPG", "shoot/a.NEF", "shoot/día 2/b.dng", "shoot/c.dng")
    os.makedirs("out/día 2")
    for name in ("a.png", "a_NEF.png", "día 2/b.png"):
        Path("out", name).write_text("older")
        os.utime(f"out/{name}", (1_700_000_000, 1_700_000_000))
    shutil.copy(Path(__file__).parents[1] / "stored" / "batch_state_version_1.jsonl", STATE)
    # The size and time that were recorded, which are all that tells a shot in that version.
    shoot("shoot/a.NEF", size=(2, 2))
    os.truncate("shoot/a.NEF", 800)
    os.utime("shoot/a.NEF", (0, 1_600_000_000))
    outputs = [each.output for each in copy("shoot")]
    assert outputs == ["out/a_JPG.png", "out/a_NEF.png", "out/c.png", "out/día 2/b_dng.png"]
    assert Path("out/a.png").read_text() == "older"
    assert statuses(copy("shoot")) == ["skipped"] * 4
    STATE.write_text('{"version": 3}\n')
    with pytest.raises(isp.IspError, match="needs a newer isp"):
        copy("shoot")


def test_a_newer_state_among_the_inputs_stops_nothing():
    shoot("shoot/a.dng")
    Path("shoot", STATE.name).write_text('{"version": 99}\n')
    with pytest.warns(isp.IspWarning, match="a newer isp has written there"):
        assert statuses(copy("shoot")) == ["written"]
