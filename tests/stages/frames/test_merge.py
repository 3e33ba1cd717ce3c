import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import isp
from isp import lab
from isp.engine.plan import Plan
from isp.formats.cfa import Pattern, mosaic_of
from isp.testing import check_stage
from tests.stages.frames.scenes import moved, psnr, scene

COLORS = np.dstack(
    [scene() * share + scene(seed) * 0.1 for seed, share in enumerate((0.5, 0.8, 0.4))]
)


def burst(picture, count=8, sigma=0.03, cfa=None, halved=False, **keywords):
    random = np.random.default_rng(0)
    for number in range(count):
        view = moved(picture, *random.uniform(-5, 5, 2)) if number else picture
        if halved:
            view = (view[::2, ::2] + view[1::2, ::2] + view[::2, 1::2] + view[1::2, 1::2]) / 4
        view = mosaic_of(view, Pattern.parse(cfa)) if cfa else view
        noisy = view + random.normal(size=view.shape) * sigma
        yield isp.Frame.from_array(noisy.astype("f4"), cfa=cfa, transfer="linear", **keywords)


def merged(frames, **parameters):
    return isp.Pipeline([{"merge": parameters}, "demosaic"]).process(frames)


@pytest.mark.parametrize(
    ("picture", "cfa"), [(COLORS, "GRBG"), (COLORS, "xtrans"), (COLORS, None), (scene(), None)]
)
def test_a_burst_beats_its_first_frame_denoised(picture, cfa):
    frames = list(burst(picture, cfa=cfa))
    alone = isp.Pipeline(["demosaic", "denoise"]).process(frames[0])
    assert psnr(picture, merged(frames)) > psnr(picture, alone) + 3


def test_what_crosses_the_scene_leaves_no_ghost():
    frames = list(burst(scene()))
    for number, frame in enumerate(frames[1:]):
        np.asarray(frame)[60:90, 20 * number : 20 * number + 30] = 0.95
    path = np.s_[48:102]
    assert psnr(scene()[path], np.asarray(merged(frames))[path]) > psnr(scene(), frames[0]) + 8


def test_twice_the_size_shows_detail_that_no_frame_holds():
    stripes = 0.4 + 0.2 * np.sin(2 * np.pi * 0.31 * np.arange(208, dtype="f4"))  # past their limit
    picture = scene()
    picture[64:96, 64:144] = stripes[64:144]
    frames = list(burst(picture, 12, sigma=0.003, halved=True))
    one = isp.Pipeline([{"reconstruct": {"scale": 2}}]).process(frames[0])
    result = np.asarray(merged(frames, scale=2))
    assert result.shape == picture.shape and psnr(picture, result) > psnr(picture, one) + 4


def bracket(times=(1, 1 / 8, 8)):
    light, random = (
        COLORS * 2 ** np.linspace(-6, 3, 208, dtype="f4")[:, None],
        np.random.default_rng(0),
    )
    frames = []
    for number, time in enumerate(times):
        view = mosaic_of(moved(light, number, -2 * number), Pattern.parse("RGGB")) * time
        view = np.minimum(view + random.normal(size=view.shape) * 0.002, 1).astype("f4")
        frames.append(isp.Frame.from_array(view, cfa="RGGB", exposure_time=time, gains=(1, 1, 1)))
    return light, frames


@pytest.mark.parametrize("times", [(1, 1 / 8, 8), (1, 8, 1 / 8)])
def test_a_bracket_is_as_bright_as_its_first_frame_with_the_range_of_all(times):
    light, frames = bracket(times)
    picture = merged(frames)
    stops = np.abs(np.log2(np.maximum(picture, 1e-4) / light))[12:-12]
    assert stops[:, -40:-12].mean() < 0.1 and stops[:, 12:40].mean() < 0.06
    assert picture.metadata.extra["headroom"] == 8 and picture.metadata.exposure_time == 1


def test_a_sky_that_even_the_short_frame_clips_here_and_there_has_no_dark_specks():
    with isp.open("sim:640x360,backlit,bracket=2,shake=2,frames=2") as shots:
        develop = isp.Pipeline("develop")
        frames = [develop.process(shot) for shot in shots]
    sky = np.asarray(merged(frames), float)[60:115, 330:460, 0]
    assert (sky / ndimage.median_filter(sky, 5)).min() > 0.8


def test_the_preset_keeps_a_brackets_highlights_and_is_develop_for_one_frame():
    _, frames = bracket()
    pipeline = isp.Pipeline("burst")
    one, all_three = (np.asarray(pipeline.process(each)) for each in (frames[0], frames))
    assert np.array_equal(one, isp.Pipeline("develop").process(frames[0]))
    assert all_three[12:-12, -30:-12].std() > 3 * one[12:-12, -30:-12].std() + 3


def test_a_clean_burst_is_left_alone():
    assert psnr(COLORS, merged(burst(COLORS, sigma=0))) > 50


@pytest.mark.filterwarnings("error")  # noise alone is no other scene
def test_grain_stays_evenly_and_later_stages_are_told():
    flat = np.full((160, 208), 0.4, np.float32)
    picture = merged(burst(flat, 16, noise=(0, 0.03**2)), grain=1.0)
    assert picture.metadata.noise_profile == ((0, pytest.approx(0.03**2 / 16)),)
    assert 0.5 < np.asarray(picture)[12:-12, 12:-12].std() / (0.03 / 4) < 1.2


def test_another_scene_is_left_out_and_another_camera_refused_by_name():
    frames = list(burst(scene(), 4, sigma=0.01))
    stranger = next(burst(scene(7), sigma=0.01)).replace(name="other.dng")
    with pytest.warns(isp.IspWarning, match="other.dng is left out"):
        result = merged([*frames, stranger])
    np.testing.assert_allclose(result, merged(frames), atol=1e-6)
    frames = [each.replace(exif={"Model": f"D{number}"}) for number, each in enumerate(frames)]
    with pytest.raises(isp.IspError, match=r"frame 2 is from a D1, but .* D0"):
        merged(frames)


def test_no_frame_is_called_left_out_on_a_first_run(monkeypatch, recwarn):
    missing = Plan.missing  # with no memory, it is asked whether the cache lacks anything
    monkeypatch.setattr(Plan, "missing", lambda *given: missing(*given) if given[2] else True)
    merged(burst(COLORS, 2))
    assert [str(each.message) for each in recwarn] == []


def test_another_real_scene_is_left_out_though_some_of_it_matches_by_chance(data):
    shots = [isp.read(data / f"raw/canon_s40_{name}.crw") for name in ("box_text", "colorchecker")]
    with pytest.warns(isp.IspWarning, match="colorchecker.crw is left out"):
        merged(shots)


def test_memory_does_not_grow_with_the_frames():
    pipeline, peaks = isp.Pipeline(["merge"]), []
    for count in (3, 4, 16):
        tracemalloc.start()
        pipeline.process(burst(scene(), count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 6 * scene().nbytes  # half of the twelve more


@pytest.mark.parametrize("scale", [1, 2])
def test_any_tiling(scale):
    frames = [next(burst(COLORS[:37, :53], cfa="GBRG", gains=(2, 1, 1.5)))]
    frames += [isp.Frame.from_array(np.ones((1, 1), "f4"))] * (scale == 1)
    check_stage("merge", *frames, scale=scale, mosaic=True)


@pytest.mark.parametrize(
    ("job", "settings", "gain"),
    [("burst", {}, 3), ("burst", {"scale": 2}, 1.5), ("bracket", {}, 1)],
)
def test_the_labs_jobs_on_kodak(data, job, settings, gain):
    pictures = sorted(data.glob("kodak/*.png"))[::12]
    scores = lab.evaluate(lab.JOBS[job](**settings), ["merge", "one_frame"], pictures, ["cpsnr"])
    assert scores.means("merge")["cpsnr"] > scores.means("one_frame")["cpsnr"] + gain
