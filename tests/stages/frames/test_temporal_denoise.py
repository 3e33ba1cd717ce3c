import numpy as np
import pytest

import isp
from tests.stages.frames.scenes import moved, psnr, scene
from tools.tables.several_frames import clip_scores, grey_clip

SIGMA = 0.04


def pan(picture, count=10):
    return [moved(picture, 0.6 * number, -1.3 * number) for number in range(count)]


def cleaned(clip, stage="temporal_denoise", sigma=SIGMA):
    random, pipeline = np.random.default_rng(0), isp.Pipeline([stage])
    noisy = [each + (sigma * random.normal(size=each.shape)).astype("f4") for each in clip]
    return [np.asarray(pipeline.process(isp.Frame.from_array(x, transfer="srgb"))) for x in noisy]


def test_it_follows_a_pan_and_gains_with_each_frame():
    clip = pan(scene())
    scores = list(map(psnr, clip, cleaned(clip)))
    assert scores[0] > psnr(clip[0], cleaned(clip[:1], "denoise")[0])
    assert scores[0] + 1 < scores[3] < scores[-1] and scores[-1] > scores[0] + 3


def test_a_cut_leaves_no_ghost():
    clip = [*pan(scene(), 6), scene(1)]
    assert psnr(clip[-1], cleaned(clip)[-1]) > psnr(clip[-1], cleaned(clip, "denoise")[-1])


def test_a_moving_thing_leaves_no_trail():
    clip = [np.full((96, 208), 0.3, np.float32) for _ in range(8)]
    for number, frame in enumerate(clip):
        frame[40:56, 20 * number : 20 * number + 16] = 0.5
    behind = cleaned(clip)[-1][40:56, 120:136]
    assert abs(behind.mean() - 0.3) < 0.01 and behind.std() < SIGMA / 2


def test_a_change_of_exposure_is_no_motion():
    clip = pan(scene() * 0.6, 8)
    clip[-1] = clip[-1] * 1.5
    result = cleaned(clip, sigma=0.03)[-1]
    assert result.mean() == pytest.approx(clip[-1].mean(), rel=0.003)
    assert psnr(clip[-1], result) > psnr(clip[-1], cleaned(clip[-1:], sigma=0.03)[0]) + 2


@pytest.mark.parametrize("clip", [pan(scene()), [scene()] * 4, [np.zeros((48, 64), "f4")] * 3])
def test_a_clean_clip_is_left_alone(clip):
    assert min(map(psnr, clip, cleaned(clip, sigma=0))) > 45


def test_sensor_data_keeps_its_colour_in_the_dark_and_says_what_noise_is_left():
    stages = ["white_balance", "demosaic", "temporal_denoise"]
    pipeline, plain = isp.Pipeline(stages), isp.Pipeline(stages[:2])
    *_, last = frames = list(isp.open("sim:240x136,exposure=-5,noise=3,frames=10"))
    *_, picture = map(pipeline.process, frames)
    *_, perfect = isp.open("sim:240x136,exposure=-5,noise=0,frames=10")
    truth, noisy = np.asarray(plain.process(perfect)), plain.process(last)
    assert psnr(truth, picture) > psnr(truth, noisy) + 8
    assert np.asarray(picture).mean((0, 1)) == pytest.approx(truth.mean((0, 1)), rel=0.05)
    assert picture.metadata.noise_profile[1][0] < noisy.metadata.noise_profile[1][0] / 10


@pytest.mark.parametrize("layout", ["nv12", "yuyv", "yuv444p"])
def test_video_comes_back_in_its_own_format_with_quieter_chroma(layout):
    colors = np.dstack([scene(seed, 96, 128) for seed in range(3)])
    encode = isp.Pipeline(["to_yuv", {"encode": {"format": layout}}])
    truth, random = (
        encode.process(isp.Frame.from_array(colors, transfer="srgb")),
        np.random.default_rng(0),
    )
    pipeline, stored = (
        isp.Pipeline(["temporal_denoise", {"encode": {"format": "source"}}]),
        np.asarray(truth),
    )
    for _ in range(6):
        noisy = (stored + random.normal(0, 8, stored.shape)).round().clip(0, 255).astype("u1")
        picture = pipeline.process(isp.Frame.from_buffer(noisy, layout, 128, 96))
    assert picture.format.storage == truth.format.storage
    for ours, theirs in zip(picture.planes, truth.planes, strict=True):
        assert np.std(ours.astype(float) - theirs) < 3.5


@pytest.mark.parametrize(("sigma", "least"), [(10, 33.7), (20, 30.0)])
def test_the_scores_on_real_clips(data, sigma, least):
    clips = [grey_clip(data, name) for name in ("calendar", "walk")]
    assert np.mean([clip_scores(clip, sigma, "temporal_denoise")[8:] for clip in clips]) >= least


def test_a_real_cut_and_a_real_clean_clip(data):
    walk, calendar = grey_clip(data, "walk"), grey_clip(data, "calendar")
    assert min(clip_scores(calendar[:6], 0, "temporal_denoise")) > 42
    cut = [*walk[:4], calendar[0][: len(walk[0])]]
    assert clip_scores(cut, 10, "temporal_denoise")[-1] >= clip_scores(cut, 10, "denoise")[-1]
