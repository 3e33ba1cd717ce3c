"""Sensor data that is not quite what it is said to be."""

import numpy as np
import pytest
from PIL import Image

import isp
from isp.formats.cfa import BAYER, mosaic_of

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

RANDOM = np.random.default_rng(0)
FLAT = RANDOM.normal(0.2, 0.001, (240, 320)).astype(np.float32)
UNITY = {"gains": (1, 1, 1), "camera_matrix": np.eye(3)}


def run(pipeline, mosaic, cfa="RGGB", **keywords):
    frame = isp.Frame.from_array(mosaic, cfa=cfa, **UNITY | keywords)
    return np.asarray(isp.Pipeline(pipeline).process(frame), float)


def split(mosaic, ratio, cfa="RGGB"):
    """With the first green stronger by this ratio, which may differ by column."""
    result, first = mosaic.copy(), cfa.index("G")
    result[::2, first::2] *= np.sqrt(ratio)
    result[1::2, 1 - first :: 2] /= np.sqrt(ratio)
    return result


def test_develop_evens_out_unequal_greens():
    equal, unequal = (run("develop", split(FLAT, ratio))[..., 1].std() for ratio in (1, 1.03))
    assert unequal < equal * 1.1


@pytest.mark.parametrize("cfa", BAYER)
def test_an_imbalance_that_changes_across_the_frame_is_followed(cfa):
    even = run(["even_greens"], split(FLAT, np.linspace(0.96, 1.03, 160), cfa), cfa)
    first = cfa.index("G")
    ratios = even[::2, first::2].mean(axis=0) / even[1::2, 1 - first :: 2].mean(axis=0)
    assert np.abs(ratios - 1).max() < 0.003


def test_equal_greens_are_left_to_the_bit(data):
    for number in (1, 8, 13, 19):  # the ones with the finest detail
        (path,) = data.glob(f"kodak/*{number:02}.png")
        mosaic = mosaic_of((np.asarray(Image.open(path), np.float32) / 255) ** 2.2, "RGGB")
        assert np.array_equal(run(["even_greens"], mosaic), mosaic)


@pytest.mark.parametrize("cfa", BAYER)
def test_the_fourth_gain_is_for_the_green_beside_blue(cfa):
    balanced = run(["white_balance"], np.full((4, 4), 0.1, np.float32), cfa, gains=(2, 1, 3, 1.5))
    row = cfa.index("B") // 2
    assert sorted(balanced[row, :2]) == pytest.approx([0.15, 0.3])
    assert sorted(balanced[1 - row, :2]) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_one_sample_that_is_no_number_leaves_no_hole(value):
    spoilt = FLAT.copy()
    spoilt[100, 101] = value
    assert np.abs(run("develop", spoilt) - run("develop", FLAT)).max() <= 2
    planes = np.dstack([spoilt] * 3)
    assert np.count_nonzero(np.abs(run("develop", planes, None)[..., 1] - 150) > 100) <= 9


def test_a_mosaic_with_a_curve_is_still_sensor_data(data):
    keywords = {"cfa": "GRBG", "white": 65535, "transfer": "bt709"}
    path, live = data / "bursts/bottles/0.tiff", isp.Pipeline("live")
    assert not isp.read(path, **keywords).format.rendered
    plain, blue = (
        np.asarray(live.process(isp.read(path, **keywords, gains=(1, 1, gain)))).mean(axis=(0, 1))
        for gain in (1, 3)
    )
    assert blue[2] > plain[2] * 1.3 and blue[:2] == pytest.approx(plain[:2], rel=0.05)


def test_many_samples_above_white_are_warned_of(tmp_path):
    twelve_bits = RANDOM.integers(0, 4096, (48, 64)).astype("<u2")
    dump = {"format": "grey12", "width": 64, "height": 48}
    with pytest.warns(isp.IspWarning, match="far above white.*--alignment high"):
        isp.read((twelve_bits << 4).tobytes(), **dump)
    isp.read((twelve_bits << 4).tobytes(), **dump, alignment="high")
    isp.write(tmp_path / "a.png", isp.Frame.from_array(twelve_bits))
    with pytest.warns(isp.IspWarning, match="a.png: .* --white 4095") as caught:
        isp.read(tmp_path / "a.png", cfa="RGGB", white=1023)
    assert len(caught) == 1
    isp.read(tmp_path / "a.png", cfa="RGGB", white=3700)
