import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import isp
from isp.color.transfer import TRANSFERS

SHADE = np.where(np.arange(768) < 384, 1 / 64, 1)[:, None]
RANDOM = np.random.default_rng(0)


def frame(light):
    return isp.Frame.from_array(np.asarray(light, np.float32), transfer="linear")


def toned(light, **settings):
    return np.asarray(isp.Pipeline([{"local_tone": settings}]).process(frame(light)))


def stops(light):
    return np.log2(light[..., 1])


def fine(light):
    return np.abs(stops(light) - gaussian_filter(stops(light), 2))


def test_a_step_shrinks_with_no_halo():
    row = stops(toned(np.full((512, 768, 3), 0.5) * SHADE, compression=0.7))[256]
    assert 1.8 < row[576] - row[192] < 2.5
    assert max(np.ptp(row[:384]), np.ptp(row[384:])) < 0.1


def test_a_photograph_keeps_its_texture(data):
    picture = np.asarray(Image.open(sorted(data.glob("kodak/*.png"))[0]))
    light = (TRANSFERS["srgb"].decode(picture / 255) + 0.02) * SHADE
    before, after = fine(light), fine(toned(light, compression=0.7))
    for side in (np.s_[:370], np.s_[400:]):
        assert after[:, side].mean() > 0.8 * before[:, side].mean()


@pytest.mark.parametrize("step", [2, 4, 6])
def test_a_soft_edge_gets_no_outline(step):
    edge = 2 ** (-step * gaussian_filter((np.arange(768) < 384) * 1.0, 1.5))
    row = stops(toned(np.full((64, 768, 3), 0.5) * edge[:, None], compression=0.7))[32]
    assert np.diff(row[379:389]).min() > -0.02


@pytest.mark.parametrize(
    ("settings", "dark", "bright"), [({"shadows": 1}, 2, 0), ({"highlights": -1}, 0, -2)]
)
def test_each_end_moves_alone_and_keeps_its_colour(settings, dark, bright):
    light = np.full((32, 768, 3), (0.5, 0.4, 0.3)) * SHADE
    change = np.log2(toned(light, **settings) / light)
    assert np.allclose(change[:, :384], dark, atol=0.25)
    assert np.allclose(change[:, 384:], bright, atol=0.15)
    assert np.ptp(change, axis=2).max() < 1e-4


def test_clarity_changes_texture_and_not_brightness():
    light = 0.2 * 2 ** RANDOM.normal(0, 0.2, (96, 128, 1)) * np.ones(3)
    result = toned(light, clarity=0.5)
    assert stops(result).std() / stops(light).std() == pytest.approx(1.5, abs=0.07)
    assert stops(result).mean() == pytest.approx(stops(light).mean(), abs=0.02)


def test_dehaze_brings_a_veiled_scene_back_and_leaves_the_sky():
    scene = RANDOM.random((96, 128, 3)) ** 3 * 0.5
    scene[:24] = 0.8
    veiled = 0.7 * scene + 0.3 * 0.8
    result = toned(veiled, dehaze=1)
    assert np.abs(result - scene).mean() < 0.5 * np.abs(veiled - scene).mean()
    assert np.allclose(result[:24], 0.8, rtol=0.15) and result.min() > 0


def test_it_is_idle_until_there_is_headroom():
    light = frame(np.full((32, 768, 3), 8) * SHADE)
    develop = isp.Pipeline("develop")
    assert develop.nodes(light)["local_tone"].idle
    picture = np.asarray(develop.process(light.replace(extra={"headroom": 8.0})))
    assert 100 < picture[0, 0, 1] < 130 and picture[0, -1, 1] < 254


def test_video_does_not_flicker_and_follows_a_control_at_once():
    live = isp.Pipeline([{"local_tone": {"compression": 0.5, "smoothing": 4}}])
    scene = np.full((64, 768, 3), 0.5) * SHADE
    gains = []
    for number in range(12):
        light = scene * RANDOM.normal(1, 0.05, scene.shape)
        light[:16, 40 * number : 40 * number + 40] = 4  # a lamp goes by
        gains.append(stops(np.asarray(live.process(frame(light))) / light)[32:, :300].mean())
    assert np.abs(np.diff(gains)).max() < 0.01 and min(gains) > 1.5
    live.set({"local_tone.compression": 0.01})
    assert np.allclose(live.process(frame(scene)), scene, rtol=0.05)


def test_finished_video_has_its_shade_lifted_and_keeps_its_white():
    light = np.full((32, 768, 3), (0.7, 0.6, 0.5)) * np.maximum(SHADE, 1 / 16)
    picture = isp.Frame.from_array(TRANSFERS["srgb"].encode(light).astype(np.float32))
    clip = isp.Pipeline([{"encode": {"format": "nv12"}}]).process(picture)
    pipeline = isp.Pipeline([{"local_tone": {"compression": 0.5}}, "encode"])
    result = np.asarray(pipeline.process(clip))
    assert np.abs(result - np.asarray(pipeline.process(picture), int))[:, ::50].max() <= 3
    dark, bright = TRANSFERS["srgb"].decode(result[0, [0, -1], 1] / 255)
    assert np.log2(dark / (0.6 / 16)) == pytest.approx(np.log2(0.35 / (0.6 / 16)) / 2, abs=0.4)
    assert bright == pytest.approx(0.6, abs=0.03)


def test_any_tiling_of_a_stream_gives_the_same_bits():
    isp.testing.check_stage("local_tone", dehaze=1, smoothing=3)
