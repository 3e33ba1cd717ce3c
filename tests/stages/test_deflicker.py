import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS

RANDOM = np.random.default_rng(0)
COUNT = 120
SCENE = np.kron(RANDOM.uniform(0.05, 0.4, (12, 16, 3)), np.ones((4, 4, 1)))
SUNSET = -np.outer(np.linspace(0, 1, COUNT), [2, 2.5, 3])  # stops, by frame and channel
FLICKER = RANDOM.normal(0, 0.15, (COUNT, 1)) + RANDOM.normal(0, 0.03, (COUNT, 3))


def steadied(pictures):
    pipeline = isp.Pipeline(["deflicker"])
    frames = (isp.Frame.from_array(each.astype(np.float32), transfer="linear") for each in pictures)
    return np.array([np.asarray(pipeline.process(frame)) for frame in frames])


def lit(stops, scene=SCENE):
    return scene * np.exp2(stops)[:, None, None, :]


def stops_of(pictures):
    return np.log2(pictures[:, -1, -1] / SCENE[-1, -1])


def test_flicker_goes_and_the_sunset_stays():
    error = stops_of(steadied(lit(SUNSET + FLICKER))) - SUNSET
    assert np.diff(error, axis=0).std() < np.diff(FLICKER, axis=0).std() / 6
    assert np.abs(error[60:].mean(axis=0)).max() < 0.05


def test_a_clean_fade_is_left_alone():
    assert np.abs(stops_of(steadied(lit(SUNSET))) - SUNSET).max() < 0.04  # a frame and a half


def test_something_that_passes_does_not_change_the_rest():
    pictures = lit(np.zeros((8, 3)))
    pictures[3:5, :24, :40] = 0.7
    assert np.abs(stops_of(steadied(pictures))).max() < 0.001


def test_a_cut_starts_afresh():
    other = np.kron(np.exp2(RANDOM.uniform(-8, -2, (4, 4, 3))), np.ones((12, 16, 1)))
    pictures = np.array([*lit(FLICKER[:10]), other, other])
    assert steadied(pictures)[10:] == pytest.approx(pictures[10:], rel=1e-5)


def test_what_is_burnt_out_stays_white_and_black_is_no_trouble():
    scene = SCENE.copy()
    scene[:30] = 8
    scene[30:40] = 0
    pictures = steadied(np.minimum(lit(FLICKER[:30], scene), 1))
    assert pictures[:, :30].min() > 0.999 and not pictures[:, 30:40].any()
    assert np.diff(stops_of(pictures)[10:], axis=0).std() < 0.04


def test_the_preset_takes_a_folder_of_jpegs(tmp_path):
    for index, light in enumerate(lit(FLICKER[:30])):
        pixels = np.rint(255 * TRANSFERS["srgb"].encode(light)).astype(np.uint8)
        isp.write(tmp_path / f"{index}.jpg", isp.Frame.from_array(pixels))
    steps = {}
    for preset in ("live", "timelapse"):
        means = [np.asarray(each).mean() for each in isp.Pipeline(preset).stream(tmp_path)]
        steps[preset] = np.diff(means[10:]).std()
    assert steps["timelapse"] < steps["live"] / 6
