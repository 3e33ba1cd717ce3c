import numpy as np
import pytest

import isp
from isp.base.errors import FormatError
from isp.base.region import Region
from isp.formats.cfa import BAYER, Pattern
from isp.testing import check_stage

NINES = "/".join(["RRRGGG"] * 3 + ["GGGBBB"] * 3)
PLANE = np.random.default_rng(1).random((36, 180), np.float32)


def run(stages, plane, cfa):
    return isp.Pipeline(stages).process(isp.Frame.from_array(plane, cfa=cfa))


def block_sums(plane, side):
    return plane.reshape(plane.shape[0] // side, side, -1, side).sum((1, 3))


@pytest.mark.parametrize(
    ("method", "side", "cfa"),
    [
        *(("half", 2, cfa) for cfa in (*BAYER, "CY/GM", "yamanaka")),
        *(("third", 3, cfa) for cfa in ("GRBG", "xtrans", "vertical_stripes", "yamanaka")),
    ],
)
def test_each_value_is_the_mean_of_the_samples_in_its_block(method, side, cfa):
    picture = np.asarray(run([{"demosaic": {"method": method}}], PLANE, cfa))
    sites = Pattern.parse(cfa).channels(PLANE.shape)
    for channel in range(picture.shape[2]):
        expected = block_sums(PLANE * (sites == channel), side) / block_sums(sites == channel, side)
        np.testing.assert_allclose(picture[..., channel], expected, atol=1e-6)


@pytest.mark.parametrize(("method", "shape"), [("half", (19, 27, 3)), ("third", (13, 18, 3))])
@pytest.mark.parametrize("cfa", ["xtrans", "quad_bayer", "RGGR/GBBG/GBBG/RGGR", NINES])
def test_blocks_that_lack_a_color_borrow_it(method, shape, cfa):
    color = np.array([0.7, 0.4, 0.1], np.float32)
    plane = color[Pattern.parse(cfa).channels((37, 53))]
    picture = np.asarray(run([{"demosaic": {"method": method}}], plane, cfa))
    np.testing.assert_allclose(picture, np.broadcast_to(color, shape), atol=1e-6)


def test_the_crop_that_a_file_asks_for_shrinks_too():
    frame = isp.Frame.from_array(PLANE, cfa="RGGB")
    cropped = isp.Frame(frame.format.replace(crop=Region(4, 7, 30, 100)), frame.planes)
    half = {"demosaic": {"method": "half"}}
    whole = np.asarray(isp.Pipeline([half]).process(frame))
    np.testing.assert_array_equal(isp.Pipeline([half, "crop"]).process(cropped), whole[2:17, 3:54])


@pytest.mark.parametrize(("cfa", "side"), [("quad_bayer", 2), (NINES, 3)])
def test_binning_gives_a_bayer_mosaic_of_means(cfa, side):
    result = run(["binning"], PLANE, cfa)
    assert str(result.format.cfa) == "RGGB"
    np.testing.assert_allclose(result, block_sums(PLANE, side) / side**2, atol=1e-6)


def test_binning_finds_the_blocks_of_a_cropped_sensor():
    result = run([{"crop": {"top": 1, "left": 1}}, "binning"], PLANE, "quad_bayer")
    assert str(result.format.cfa) == "BGGR"
    expected = block_sums(PLANE, 2)[1:, 1:] / 4
    np.testing.assert_allclose(np.asarray(result)[:-1, :-1], expected, atol=1e-6)


def test_binning_lowers_the_stated_noise():
    frame = isp.Frame.from_array(PLANE, cfa="quad_bayer")
    noisy = frame.replace(noise_profile=((0.5, 0.25),) * 3)
    assert isp.Pipeline(["binning"]).process(noisy).metadata.noise_profile == ((0.125, 0.0625),) * 3


def test_binning_refuses_a_pattern_without_blocks():
    with pytest.raises(FormatError, match="no blocks of one colour"):
        run(["binning"], PLANE, "xtrans")


def test_binning_tiles_on_shifted_blocks():
    check_stage("binning", isp.Frame.from_array(PLANE[:35, :51].copy(), cfa="RGGR/GBBG/GBBG/RGGR"))
