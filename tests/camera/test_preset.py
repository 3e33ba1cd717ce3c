"""The `camera` preset, and its noise reduction on mosaics."""

import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from tests.stages.developing.scenes import discs

SCENE = TRANSFERS["srgb"].decode(discs() / 255)


def last(pipeline, frames):
    return [np.asarray(pipeline.process(frame)) for frame in frames][-1]


def noisy(lights, cfa="RGGB"):
    random = np.random.default_rng(0)
    for light in lights:
        clean = mosaic_of(light, cfa)
        yield isp.Frame.from_array(clean + random.normal(0, 0.02, clean.shape), cfa=cfa)


def error(picture, truth):
    return np.sqrt(np.mean((picture - truth) ** 2))


def test_the_sixteenth_frame_of_a_dark_scene():
    def picture(noise):
        camera = isp.Pipeline("camera")
        camera.set({"tone.exposure": 5})
        with isp.open(f"sim:960x540,exposure=-5,frames=16,noise={noise}") as frames:
            return last(camera, frames)

    assert 20 * np.log10(255 / error(picture(3).astype(float), picture(0))) > 28


@pytest.mark.parametrize(("cfa", "left"), [("RGGB", 0.3), ("GBRG", 0.3), ("xtrans", 0.8)])
def test_a_mosaic_stays_a_mosaic_with_less_noise(cfa, left):
    picture = last(isp.Pipeline(["temporal_denoise"]), noisy([SCENE] * 12, cfa))
    assert error(picture, mosaic_of(SCENE, cfa)) < 0.02 * left


def test_any_tiling_gives_the_same_bits():
    isp.testing.check_stage("isp.temporal_denoise", *noisy([SCENE[:75, :131]]))


def test_a_clean_mosaic_is_left_alone():
    frames = [isp.Frame.from_array(mosaic_of(SCENE, "GRBG"), cfa="GRBG")] * 3
    assert last(isp.Pipeline(["temporal_denoise"]), frames) == pytest.approx(
        np.asarray(frames[0]), abs=1e-4
    )


def test_what_has_gone_leaves_no_ghost():
    grey = np.full_like(SCENE, 0.2)
    with_square = grey.copy()
    with_square[100:140, 100:140] += 0.03
    picture = last(isp.Pipeline(["temporal_denoise"]), noisy([with_square] * 12 + [grey] * 2))
    assert picture[104:136, 104:136].mean() == pytest.approx(0.2, abs=0.004)


@pytest.mark.parametrize(
    "described", [{"cfa": "GM/CY"}, {"cfa": "rgbir"}, {"cfa": "RCCC"}, {"transfer": "linear"}]
)
def test_any_sensor_gives_grey_for_grey(described):
    pixels = np.full((48, 64), 0.18, np.float32)
    if described.get("cfa") == "rgbir":
        pixels[1::2, 1::2] = 0
    picture = last(isp.Pipeline("camera"), [isp.Frame.from_array(pixels, **described)] * 2)
    assert picture.shape == (48, 64, 3) and np.ptp(picture) <= 1 and 125 < picture.mean() < 160


def test_clean_video_comes_through():
    frames = [isp.Frame.from_array(discs())] * 3
    assert error(last(isp.Pipeline("camera"), frames).astype(float), discs()) < 0.5
