import colorsys

import numpy as np
import pytest

import isp
from isp.testing import check_stage
from tests.stages.developing.scenes import GAINS, cast, developed, flat, pipeline, shot


def glow(peak=4.0, color=(1, 1, 1)):
    """A lamp's halo, which rises smoothly until every colour has clipped."""
    y, x = np.ogrid[-1:1:256j, -1:1:256j]
    return (peak * np.exp(-4 * (x * x + y * y)))[..., None] * color


def pinkness(picture):
    return (np.minimum(picture[..., 0], picture[..., 2]) - picture[..., 1]).max()


def white_found(frame):
    develop = pipeline("develop")
    develop.process(frame)
    return develop.statistics()["white_balance"]["white"] * 16383


@pytest.mark.parametrize("preset", ["develop", "linear", "live"])
@pytest.mark.parametrize("stops", [-1, -3])
def test_all_colours_clipped_is_neutral_when_darkened(preset, stops):
    picture = developed(shot(flat(9)), preset, tone__exposure=stops)
    assert picture.max() < (65535 if preset == "linear" else 254)
    assert cast(picture) <= 1


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "xtrans", "quad_bayer"])
@pytest.mark.parametrize("plateau", [16383, 15778, 13584])
def test_a_white_glow_is_never_pink(cfa, plateau):
    frame = shot(glow(), cfa=cfa, plateau=plateau)
    assert pinkness(developed(frame, tone__exposure=-1)[8:-8, 8:-8]) <= 5
    assert pinkness(developed(frame, tone__exposure=-1, white_balance__highlights="keep")) > 30


def test_small_clipped_lights_are_not_pink_at_an_eighth_of_the_size():
    scene = flat(0.05, (256, 256))
    for top in range(16, 240, 37):
        for left in range(16, 240, 41):
            scene[top : top + 17, left : left + 19] = 9
    frame = shot(scene)
    settings = {"demosaic__method": None, "tone__exposure": -1, "resize__scale": 1 / 8}
    picture = developed(frame, **settings)
    assert picture.shape == (32, 32, 3)
    assert picture.max() > 200
    assert pinkness(picture) <= 4


@pytest.mark.parametrize("preset", ["develop", "linear"])
def test_a_plateau_below_the_stated_white_counts_as_clipped(preset):
    frame = shot(flat(9), plateau=15778)
    assert cast(developed(frame, preset, tone__exposure=-1)) <= 1


def test_a_plateau_is_found_when_only_green_reaches_it_and_despite_hot_pixels():
    frame = shot(glow(1.2), plateau=15778)
    stored = np.array(frame)
    stored[20:200:40, 30] = 16383
    frame = isp.Frame(frame.format, (stored,), frame.metadata)
    assert white_found(frame) == pytest.approx(15778, abs=20)


def test_bright_things_that_did_not_clip_are_no_plateau():
    noise = np.random.default_rng(0).normal(1, 0.005, (256, 256, 3))
    for scene in (flat(0.9), glow(0.9), flat(0.9, (256, 256)) * noise):
        assert white_found(shot(scene)) == 16383


@pytest.mark.parametrize("planes", [False, True])
def test_detail_that_only_green_has_lost_is_rebuilt(planes):
    scene = flat(1, (32, 512)) * np.linspace(0.5, 1.35, 512)[:, None]
    frame = shot(scene)
    if planes:
        stored = np.minimum(scene / GAINS, 1).astype(np.float32)
        frame = isp.Frame.from_array(stored, gains=GAINS, transfer="linear")
    nodes = [{"white_balance": {"highlights": "rebuild"}}, {"demosaic": {"method": "bilinear"}}]
    picture = np.asarray(isp.Pipeline(nodes).process(frame))
    assert picture == pytest.approx(scene, abs=0.01)


@pytest.mark.parametrize("color", [(3, 0.3, 0.1), (0.1, 0.3, 2), (0.3, 1.5, 0.2)])
def test_a_clipped_vivid_colour_stays_vivid(color):
    nodes = [{"white_balance": {"highlights": "rebuild"}}, {"demosaic": {"method": "bilinear"}}]
    picture = np.asarray(isp.Pipeline(nodes).process(shot(flat(color))))
    assert picture[24, 32] == pytest.approx(np.minimum(color, GAINS), abs=1e-3)


def test_real_glare_is_not_pink_a_stop_down(data):
    frame = isp.read(data / "raw" / "canon_s40_box_glare.crw")
    picture = developed(frame, tone__exposure=-1)
    glare = picture[picture.min(axis=2) > 235]
    assert len(glare) > 10_000
    assert np.percentile(np.minimum(glare[:, 0], glare[:, 2]) - glare[:, 1], 99) <= 3


VIVID = [(0.1, 0.3, 1), (1, 0.2, 0.05), (1, 0.5, 0.1), (0.2, 1, 0.3), (0.1, 0.8, 1), (1, 0.15, 0.8)]


def ramp(color):
    """From six stops under clipping to four over."""
    scale = 2 ** np.linspace(-6, 4, 800)[:, None] / np.max(np.divide(color, GAINS))
    return flat(color, (48, 800)) * scale


@pytest.mark.parametrize("color", VIVID)
def test_a_vivid_light_runs_smoothly_to_white_and_keeps_its_hue(color):
    row = developed(shot(ramp(color)))[24, 4:-4]
    luma = row @ (0.2126, 0.7152, 0.0722)
    assert (np.maximum.accumulate(luma) - luma).max() < 2
    assert np.abs(np.diff(row, axis=0)).max() <= 6
    assert row[-1].min() >= 250
    hue, saturation, value = np.array([colorsys.rgb_to_hsv(*each) for each in row]).T
    assert np.ptp(np.unwrap(hue[(saturation > 0.15) & (value > 50)], period=1)) * 360 < 15


def test_two_vivid_lights_and_a_white_one_keep_apart():
    colors = VIVID[0], (1, 1, 1), VIVID[1]
    lamps = [glow(6, color) for color in colors]
    together = developed(shot(np.hstack(lamps)), tone__exposure=-2)
    alone = developed(shot(lamps[1]), tone__exposure=-2)
    assert np.abs(together[:, 256:512] - alone)[:, 8:-8].max() <= 2
    for lamp, part in zip(lamps[::2], np.hsplit(together, 3)[::2], strict=True):
        unclipped = developed(shot(lamp / 8), tone__exposure=1)
        assert np.abs(part - unclipped)[8:-8, 8:-8].max() < 24


@pytest.mark.parametrize("cfa", ["GRBG", "xtrans", None])
def test_any_tiling_rebuilds_a_vivid_light_alike(cfa):
    lamp = glow(8, VIVID[0])[::4, ::3]
    planes = isp.Frame.from_array(np.float32(lamp / GAINS).clip(0, 1), gains=GAINS)
    check_stage("white_balance", shot(lamp, cfa=cfa) if cfa else planes, highlights="rebuild")


def test_a_real_blue_lamp_turns_neither_cyan_nor_violet(data):
    picture = developed(isp.read(data / "hard" / "canon_6d_lossy_night.dng"))
    reflection = picture[770:810, 760:810].reshape(-1, 3)
    hues = np.array([colorsys.rgb_to_hsv(*each)[0] for each in reflection]) * 360
    assert 212 < np.percentile(hues, 2) < np.percentile(hues, 98) < 265
