import warnings

import numpy as np
import pytest
import rawpy
from skimage.registration import phase_cross_correlation

import isp
from isp.color import colorchecker
from isp.formats.cfa import mosaic_of
from isp.io.stills.dng.writer import write_dng
from isp.sim import scene
from isp.sim.camera import SimulatedCamera
from isp.sim.hand import tremor


def camera(options):
    return SimulatedCamera.parse(f"sim:{options}")


def test_defaults():
    plain = camera("")
    assert (plain.settings.width, plain.settings.height, plain.white) == (1920, 1080, 4095)
    assert (plain.rate, plain.frames, plain.live) == (60, None, True)
    assert not camera("frames=3").live
    assert camera(" 64X48 , Frames = 3, LIVE=yes,").live


def test_frames_repeat_in_any_order_and_own_their_pixels():
    first, second = camera("160x90"), camera("160x90")
    expected = np.array(first.frame(40))
    np.asarray(second.frame(8))[:] = 0
    assert np.array_equal(second.frame(40), expected)
    assert not np.array_equal(camera("160x90,seed=1").frame(40), expected)
    assert second.frame(30).metadata.timestamp == 0.5


@pytest.mark.parametrize("cfa", ["GBRG", "xtrans", "quad_bayer"])
@pytest.mark.parametrize("index", [0, 77, 1130])
def test_the_mosaic_is_the_truth_through_its_own_metadata(cfa, index):
    simulated = camera(f"201x120,cfa={cfa},noise=0,depth=16,cast=warm,exposure=-1")
    frame = simulated.frame(index)
    colors = simulated.truth(index) @ np.linalg.inv(frame.metadata.camera_matrix).T
    expected = mosaic_of(colors / frame.metadata.gains, frame.format.cfa).clip(max=1)
    assert np.abs((np.asarray(frame) - 4096.0) / (65535 - 4096) - expected).max() < 2e-5


def test_it_moves_and_clips():
    simulated = camera("320x180,noise=0")
    first, later = np.asarray(simulated.frame(0)), np.asarray(simulated.frame(30))
    assert 0.005 < np.mean(first != later) < 0.1
    assert 0 < np.mean(first == 4095) < 0.01


def test_libraw_sees_the_published_chart(tmp_path):
    simulated = camera("640x360,noise=0")
    write_dng(tmp_path / "a.dng", simulated.frame(0))
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        picture = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, gamma=(1, 1), output_bps=16
        )
    seen = [picture[round(y), round(x)] / 65535 for x, y in simulated.chart_corners]
    assert seen == pytest.approx(0.8 * colorchecker.patch_colors()[[0, 5, 23, 18]], abs=2e-3)


@pytest.mark.parametrize(("edition", "name"), [("2014", "After"), ("2005", "Before")])
def test_patches_agree_with_colour_science(edition, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import colour
    chart = colour.CCS_COLOURCHECKERS[f"ColorChecker24 - {name} November 2014"]
    xyz = colour.xyY_to_XYZ(list(chart.data.values()))
    expected = colour.XYZ_to_RGB(xyz, "sRGB", chart.illuminant, "Bradford")
    assert colorchecker.patch_colors(edition) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("view", ["dark", "flat"])
def test_noise_follows_the_stated_profile(view):
    simulated = camera(f"256x256,{view},noise=3,depth=16")
    first, second = (np.asarray(simulated.frame(i))[::2, 1::2] - 4096.0 for i in (0, 1))
    scale, offset = simulated.frame(0).metadata.noise_profile[1]
    expected = scale * first.mean() / 61439 + offset
    assert np.var((first - second) / 61439) / 2 == pytest.approx(expected, rel=0.05)


def test_shading_and_hot_pixels():
    flat = np.asarray(camera("400x300,flat,noise=0,shading=0.4").frame(0)) - 256.0
    assert flat[0, 1] / flat[150, 201] == pytest.approx(0.6, abs=0.005)
    dark = camera("64x48,dark,hot=9")
    assert np.array_equal(np.argwhere(np.asarray(dark.frame(3)) > 400)[:, ::-1], dark.hot_pixels)


@pytest.mark.parametrize("size", ["1x1", "2x300", "300x2", "7x5", "90x160"])
def test_any_shape(size):
    simulated = camera(f"{size},cfa=gm/cy,hot=3,shading=0.2")
    assert np.isfinite(simulated.truth(5)).all()
    assert "{1}x{0}".format(*np.asarray(simulated.frame(5)).shape) == size


def test_a_large_frame_shows_the_same_scene(monkeypatch):
    expected = camera("480x270").truth(0).clip(0, 1)
    monkeypatch.setattr(scene, "_LANDSCAPE_PIXELS", 60_000)
    assert np.abs(camera("480x270").truth(0).clip(0, 1) - expected).mean() < 0.015


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("nosie=0", "did you mean 'noise'"),
        ("noise=0,5", "decimals with a point"),
        ("noise=nan", "from 0 to 100"),
        ("depth=7", "from 8 to 16"),
        ("0x10", "no pixels"),
        ("20000x20000", "limited to"),
        ("big", "such as 1920x1080"),
        ("seed=1,seed=2", "twice"),
        ("scene=drak", "did you mean 'dark'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(isp.IspError, match=message):
        camera(options)


def test_the_noise_never_repeats():
    simulated = camera("64x48,flat,depth=16")
    frames = np.array([np.asarray(simulated.frame(index))[::2, ::2] for index in range(256)], float)
    assert frames.mean(axis=0).std() == pytest.approx(frames.std() / 16, rel=0.15)


def test_a_request_is_answered_late_and_frames_state_their_own_exposure():
    with isp.open("sim:32x24,flat,noise=0,exposure=-3,lag=2,frames=6") as source:
        frames = [next(source)]
        source.request(0.02, 1.5)
        frames += source
    stated = [(each.metadata.exposure_time, each.metadata.gain) for each in frames]
    assert stated == [(0.01, 1)] * 3 + [(0.02, 1.5)] * 3
    levels = [np.asarray(each)[0, 1] - 256.0 for each in frames]
    assert levels[3] / levels[2] == pytest.approx(3, rel=0.01)


def test_a_bracket_goes_in_threes():
    times = [camera("8x8,bracket=2").frame(index).metadata.exposure_time for index in range(4)]
    assert times == [0.01, 0.0025, 0.04, 0.01]


def test_a_shaking_hand_moves_the_truth_and_the_mosaic_alike():
    simulated = camera("160x90,shake=5,noise=0,depth=16,exposure=-3,rate=100000")
    first, later = simulated.truth(0), simulated.truth(1)
    found, *_ = phase_cross_correlation(first[..., 1], later[..., 1], upsample_factor=20)
    assert found == pytest.approx(5 * tremor(0, 1), abs=0.2)
    frame = simulated.frame(1)
    green = (later @ np.linalg.inv(frame.metadata.camera_matrix).T)[::2, 1::2, 1]
    stored = (np.asarray(frame)[::2, 1::2] - 4096.0) / 61439
    assert np.abs(stored - green.clip(-1 / 15, 1)).max() < 1e-4


def test_a_backlit_scene_has_six_stops_more_between_sky_and_deck():
    def contrast(scene):
        truth = camera(f"160x90,{scene}").truth(0)
        return truth[:10].mean() / truth[-3:].mean()

    assert np.log2(contrast("backlit") / contrast("lake")) == pytest.approx(6, abs=0.3)
