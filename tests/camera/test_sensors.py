"""Companded, deep, twice exposed, infrared and clear-pixel sensors."""

import numpy as np
import pytest

import isp
from isp.formats.cfa import mosaic_of
from tests.cli.running import run as command
from tests.stages.developing.scenes import MATRIX, cast, developed, flat, shot

KNEES = [(1023, 1023), (2559, 4095), (3455, 32767), (3967, 65535)]
STORED = np.array([[0, 500, 1023, 1024, 1791, 2559, 3007, 3967, 4095]] * 2, np.uint16)
LINEAR = np.array([[0, 500, 1023, 1025, 2559, 4095, 18431, 65535, 65535]] * 2)


def through(frames, *stages):
    return np.asarray(isp.Pipeline(list(stages) or ["decode"]).process(frames))


@pytest.mark.parametrize("knees", [KNEES, [(0, 0), *KNEES], np.array(KNEES)])
def test_knees_are_undone(knees):
    frame = isp.Frame.from_array(STORED, knees=knees)
    assert through(frame) == pytest.approx(LINEAR / 65535, rel=1e-6)


def test_black_counts_in_linear_levels():
    frame = isp.Frame.from_buffer(STORED, "SRGGB12", knees=KNEES, black=[60, 64, 68, 72])
    black = np.tile([[60, 64], [68, 72]], 5)[:, :9]
    assert through(frame) == pytest.approx((LINEAR - black) / (65535 - black), abs=1e-7)
    assert isp.Pipeline(["decode"]).process(frame).metadata.knees is None


@pytest.mark.parametrize("name", ["take.ser", "take.dng"])
def test_a_recording_keeps_the_light(name, tmp_path):
    frame = isp.Frame.from_buffer(np.tile(STORED, (16, 4)), "SRGGB12", knees=KNEES, gains=(2, 1, 2))
    if name.endswith("dng"):
        isp.write(tmp_path / name, frame)
    else:
        with isp.open(tmp_path / name, "w") as sink:
            sink.write(frame)
    assert through(isp.read(tmp_path / name)) == pytest.approx(through(frame), abs=1e-6)


def test_the_flag(tmp_path):
    STORED.tofile(tmp_path / "frame.raw")
    flags = "--format", "Mono12", "--size", "9x2", "--knees", "1023:1023,2559:4095,3455:32767"
    command("run", tmp_path / "frame.raw", *flags, "-p", "linear", "-o", tmp_path / "out.tif")
    picture = np.asarray(isp.read(tmp_path / "out.tif"))[..., 0]
    assert picture == pytest.approx(2 * LINEAR.clip(0, 32767), abs=2)


@pytest.mark.parametrize(
    ("knees", "message"),
    [
        ([(9, 9), (5, 20)], "rise"),
        ([1, 2], "pairs"),
        ([(70000, 9)], "cannot store"),
        ("a", "numbers"),
    ],
)
def test_wrong_knees_are_refused(knees, message):
    with pytest.raises(isp.IspError, match=message):
        isp.Frame.from_array(STORED, knees=knees)


@pytest.mark.parametrize(
    ("name", "data", "values"),
    [
        ("SRGGB20", "debc0a00 45230100", (0xABCDE, 0x12345)),
        ("SRGGB24", "efcdab00 56341200", (0xABCDEF, 0x123456)),
        ("BayerRG24", "efcdab 563412", (0xABCDEF, 0x123456)),
        ("grey20p", "debc5a3412", (0xABCDE, 0x12345)),
        ("RAW24", "abdefc 124563", (0xABCDEF, 0x123456)),
        ("RAW20", "ab3712d14b", (0xABCDE, 0x12345)),
    ],
)
def test_deep_samples(name, data, values):
    frame = isp.Frame.from_buffer(bytes.fromhex(data) * 38, name, 38, 2)
    wanted = np.tile(values, (2, 19))
    assert np.array_equal(frame, wanted)
    assert through(frame) == pytest.approx(wanted / frame.format.storage.largest, rel=2e-7)


def test_headroom_gives_an_hdr_sensor_an_ordinary_brightness():
    frame = isp.Frame.from_buffer(np.full((2, 2), 2000, np.uint32), "SRGGB20")
    assert through(frame, "headroom") == pytest.approx(2000 / 4095)


def test_two_exposures_become_one():
    light = np.tile(np.geomspace(0.01, 15, 64, dtype=np.float32), (4, 1))
    frames = {
        name: isp.Frame.from_array((light * share).clip(0, 1), cfa="RGGB", exposure_time=share / 30)
        for name, share in (("long", 1), ("short", 1 / 16))
    }
    stages = [{"stitch": None, "from": ["long", "short"]}, "headroom"]
    pipeline = isp.Pipeline({"sources": ["long", "short"], "stages": stages})
    assert np.asarray(pipeline.process(frames)) == pytest.approx(light, rel=1e-5)
    with pytest.raises(isp.IspError, match="long exposure comes first"):
        pipeline.process({"long": frames["short"], "short": frames["long"]})


@pytest.mark.parametrize("pattern", ["rgbir", "RG/IB"])
def test_infrared_is_taken_out_of_the_colours(pattern):
    color, gains = np.array([0.3, 0.2, 0.1]), (2, 1, 1.5)
    planes = np.broadcast_to([*(color / gains + 0.25), 0.25], (48, 64, 4))
    frame = isp.Frame.from_array(mosaic_of(planes, pattern), cfa=pattern, gains=gains)
    assert developed(frame, "linear") / 65535 == pytest.approx(flat(color), abs=1e-3)
    assert through(frame, "demosaic") == pytest.approx(flat(color / gains), abs=1e-3)
    assert through(frame, {"infrared": {"give": "infrared"}}) == pytest.approx(0.25, abs=1e-3)
    burnt = isp.Frame.from_array(np.ones((48, 64)), cfa=pattern, gains=gains)
    assert developed(burnt, "live").min() == 255


def test_rccc_shows_grey_as_grey_and_a_red_light_as_red():
    planes = np.tile([0.1, 0.4], (64, 96, 1))
    planes[24:40, 40:56] = 0.2, 0.27
    frame = isp.Frame.from_array(mosaic_of(planes, "RCCC"), cfa="RCCC")
    picture = developed(frame, "live")
    assert cast(picture[:16]) <= 1
    assert picture[32, 48, 0] > 220 and picture[32, 48, 1:].max() < 30


def test_black_matrix_and_gamma_as_parameters():
    frame = isp.Frame.from_array(np.full((4, 4, 3), (100, 150, 200), np.uint8), transfer="linear")
    stages = {"decode": {"black": 50}}, {"color": {"matrix": MATRIX}}
    wanted = MATRIX @ (np.array([50, 100, 150]) / 205)
    assert through(frame, *stages)[0, 0] == pytest.approx(wanted, abs=1e-6)
    encoded = through(frame, *stages, {"encode": {"gamma": 1.8}})[0, 0]
    assert encoded == pytest.approx(255 * wanted ** (1 / 1.8), abs=0.51)


def test_a_picture_says_what_was_applied_and_is_not_balanced_twice():
    live = isp.Pipeline("live")
    live.set({"tone.exposure": "auto", "encode.format": "float"})
    picture = live.process(shot(flat(0.045), gains=None))
    assert picture.metadata.gains == pytest.approx((2, 1, 1.4), rel=0.01)
    assert picture.metadata.extra["exposure"] == pytest.approx(2, abs=0.05)
    assert np.array_equal(through(picture, "white_balance"), picture)


def test_stitch_says_when_both_frames_state_one_exposure():
    frame = isp.Frame.from_array(np.full((8, 8), 0.5, np.float32), cfa="RGGB", exposure_time=0.01)
    graph = {"sources": ["long", "short"], "stages": [{"stitch": None, "from": ["long", "short"]}]}
    with pytest.warns(isp.IspWarning, match="one exposure"):
        isp.Pipeline(graph).process({"long": frame, "short": frame})
