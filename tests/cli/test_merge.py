import json

import numpy as np
import pytest
import rawpy
from scipy import ndimage

import isp
from tests.cli.running import run
from tests.stages.frames.scenes import psnr, scene
from tests.stages.frames.test_merge import COLORS, bracket, burst


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_folder_of_raws_gives_a_picture_or_a_raw_that_libraw_opens():
    for number, frame in enumerate(burst(COLORS, 4, cfa="RGGB", gains=(1, 1, 1))):
        isp.write(f"burst/{number}.dng", frame.replace(camera_matrix=np.eye(3)))
    status, out, _ = run("merge", "burst", "-o", "out.jpg", "--json")
    assert status == 0
    assert json.loads(out) == {"output": "out.jpg", "frames": 4, "left_out": 0, "skipped": 0}
    assert run("merge", "burst", "-o", "out.dng", "--scale", "2").status == 0
    with rawpy.imread("out.dng") as raw:
        linear = raw.postprocess(gamma=(1, 1), no_auto_bright=True, output_bps=16, user_wb=[1] * 4)
    assert linear.shape == (320, 416, 3)
    assert np.corrcoef(linear[::2, ::2, 1].ravel(), COLORS[..., 1].ravel())[0, 1] > 0.95
    assert run("merge", "burst", "-o", "burst/0.dng").status == 2


def test_a_brackets_dng_stays_below_white_and_says_how_much_darker_it_is():
    light, frames = bracket()
    for number, frame in enumerate(frames):
        isp.write(f"{number}.dng", frame.replace(camera_matrix=np.eye(3)))
    assert run("merge", "0.dng", "1.dng", "2.dng", "-o", "out.dng").status == 0
    stored = isp.read("out.dng")
    assert stored.metadata.baseline_exposure == pytest.approx(3)
    green = np.asarray(stored)[20:-20:2, 181:195:2]
    assert green.mean() * 8 == pytest.approx(light[20:-20:2, 181:195:2, 1].mean(), rel=0.03)


def test_a_bracket_gives_one_picture_in_any_order_and_by_way_of_a_dng():
    for number, frame in enumerate(bracket()[1]):
        isp.write(f"{number}.dng", frame.replace(camera_matrix=np.eye(3)))
    run("merge", "0.dng", "1.dng", "2.dng", "-o", "middle.png")
    run("merge", "1.dng", "0.dng", "2.dng", "-o", "darkest.png")
    run("merge", "0.dng", "1.dng", "2.dng", "-o", "merged.dng")
    run("run", "merged.dng", "-o", "later.png")
    middle, darkest, later = (
        np.asarray(isp.read(f"{name}.png")) / 255 for name in ("middle", "darkest", "later")
    )
    assert np.array_equal(darkest, middle)
    assert psnr(middle, later) > 40


def test_a_bracket_of_jpegs_is_known_by_its_exif_and_shows_what_the_first_clipped():
    light = COLORS * 2 ** np.linspace(-3, 3, 208, dtype="f4")[:, None]
    for number, time in enumerate((0.01, 0.00125, 0.08)):
        view = (np.minimum(light * time * 100, 1) ** (1 / 2.2) * 255).round().astype("u1")
        frame = isp.Frame.from_array(view).replace(exif={"ExposureTime": time})
        isp.write(f"bracket/{number}.jpg", frame, quality=98)
    assert run("merge", "bracket", "-o", "out.png").status == 0
    first, merged = (np.asarray(isp.read(name)) for name in ("bracket/0.jpg", "out.png"))
    clipped = first.min(axis=2) >= 253
    assert clipped.mean() > 0.05 and (merged.min(axis=2)[clipped] >= 253).mean() < 0.02
    assert merged[:, :30].mean() > 1.2 * first[:, :30].mean()


def test_frames_of_a_clip_that_are_left_out_are_named_and_not_counted():
    with isp.open("clip.ser", "w") as sink:
        for seed in (0, 1, 0, 2):
            grain = np.random.default_rng(seed).normal(size=(320, 416))
            view = (0.5 + ndimage.gaussian_filter(grain, 3)).clip(0, 1)
            sink.write(isp.Frame.from_array((view * 255).round().astype("u1")))
    err = run("merge", "clip.ser", "-o", "out.png").err
    assert "a frame of clip.ser is left out" in err and "from 2 frames" in err


def test_sidecars_that_a_shell_brings_along_are_no_frames(tmp_path):
    for number, frame in enumerate(burst(scene(), 2)):
        isp.write(f"{number}.tif", frame)
    (tmp_path / "0.pp3").write_text("[Version]")
    status, _, err = run("merge", "0.pp3", "0.tif", "1.tif", "-o", "out.png")
    assert status == 0 and "from 2 frames" in err


def test_only_the_sharpest_frames_of_a_clip_are_taken():
    with isp.open("clip.ser", "w") as sink:
        for number in range(10):
            view = scene() if number in (3, 7) else ndimage.gaussian_filter(scene(), 2.5)
            sink.write(isp.Frame.from_array((view * 255).round().astype("u1")))
    assert "from 2 frames" in run("merge", "clip.ser", "-o", "out.png", "--sharpest", "0.2").err
    assert psnr(scene(), np.asarray(isp.read("out.png")).reshape(160, 208, -1)[..., 0] / 255) > 45


@pytest.mark.parametrize(("share", "count"), [("0.28", 7), ("0.29", 8), ("1e-12", 1)])
def test_a_share_is_rounded_up_only_if_it_is_not_whole(share, count):
    _, out, _ = run("merge", "sim:64x48,frames=25", "-o", "out.png", "--sharpest", share, "--json")
    assert json.loads(out)["frames"] == count


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sim:64x48", "-o", "a.jpg"], "--frames"),
        (["sim:64x48,frames=2", "-o", "a.mp4"], "one picture"),
        (["sim:64x48,frames=2", "-o", "a.jpg", "-p", "live"], "extend `burst`"),
    ],
)
def test_wrong_calls_are_named(arguments, message):
    status, _, err = run("merge", *arguments)
    assert status == 2 and message in err
