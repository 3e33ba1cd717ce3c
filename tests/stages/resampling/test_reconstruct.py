import io
import sys
from functools import partial

import numpy as np
import pytest

import isp
from isp import lab
from isp.base.errors import FormatError, PipelineError
from isp.color.transfer import TRANSFERS
from isp.testing import check_stage
from tests.pictures import noise
from tests.stages.resampling.running import awkward_frames, nv12, run
from tools.tables.resampling import beading

reconstruct = partial(run, "reconstruct")


def block_means(picture, side=2):
    return picture.reshape(len(picture) // side, side, -1, side, *picture.shape[2:]).mean((1, 3))


def disc(size):
    y, x = (np.mgrid[: 8 * size, : 8 * size] + 0.5) / (8 * size)
    return block_means(0.2 + 0.6 * (np.hypot(y - 0.49, x - 0.51) < 0.35), 8)


def test_beats_opencv_on_kodak(data):
    ours, theirs = (
        lab.score(lab.Reconstruct(), method, data / "kodak", crop=256)["psnr"]
        for method in ("reconstruct", "opencv_lanczos4")
    )
    assert ours > theirs + 0.45


def test_learned_on_set5(data):
    def score(method, camera):
        return lab.score(lab.SuperResolution(camera=camera), method, data / "set5")[
            "video_luma_psnr"
        ]

    assert score("reconstruct:solver=learned", "bicubic") > score("bicubic", "bicubic") + 2.8
    assert score("reconstruct:solver=learned", "box") > score("reconstruct", "box")


@pytest.mark.parametrize("scale", [1.5, 2, 3, 4])
def test_is_truer_than_lanczos_and_rings_less(scale):
    truth, coarse = disc(int(32 * scale)), disc(32)
    ours, theirs = reconstruct(coarse, scale=scale), run("resize", coarse, scale=scale)
    assert np.square(ours - truth).mean() < 0.6 * np.square(theirs - truth).mean()
    free = reconstruct(coarse, scale=scale, overshoot=True)
    ringing = [np.linalg.norm(each - each.clip(0.2, 0.8)) for each in (ours, theirs, free)]
    assert ringing[0] < (0.9 if scale < 2 else 0.7) * min(ringing[1:])


@pytest.mark.parametrize("solver", ["quick", "learned"])
def test_the_camera_would_see_the_input_again(solver):
    coarse = noise(24, 40, 3)
    assert np.abs(block_means(reconstruct(coarse, solver=solver)) - coarse).max() < 0.005


def test_the_right_camera_gives_the_truer_picture():
    distance = (np.arange(40)[:, None] - (np.arange(320) + 0.5) / 8 + 0.5) / 0.44
    aperture = np.exp(-0.5 * distance**2)
    aperture /= aperture.sum(axis=1, keepdims=True)
    coarse = aperture @ disc(320) @ aperture.T
    errors = {
        camera: np.square(reconstruct(coarse, camera=camera) - disc(80)).mean()
        for camera in ("gaussian", 0.44, "box", "disc")
    }
    assert errors["gaussian"] == errors[0.44] < 0.6 * errors["box"] < 0.6 * errors["disc"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scale": 1.3, "camera": "gaussian", "display": "crt_hold", "derivatives": "spot"},
        {"scale": 3, "camera": "bicubic", "chroma_iterations": 2},
        {"scale": 8, "camera": "disc"},
        {"solver": "level_set", "scale": 2.5},
        {"solver": "tikhonov"},
    ],
    ids=str,
)
def test_flat_stays_flat_and_a_ramp_stays_in_place(settings):
    y, x = np.mgrid[:40, :50]
    _, across, down = reconstruct(np.dstack([x + y, x, y]) / 256, **settings).T * 256
    color = np.array([0.9, 0.3, 0.0])
    assert np.abs(reconstruct(np.tile(color, (40, 50, 1)), **settings) - color).max() < 1e-5
    for ramp, size in ((across[:, 25], 50), (down[25], 40)):
        truth = (np.arange(len(ramp)) + 0.5) * size / len(ramp) - 0.5
        assert np.abs(ramp - truth)[(truth > 10) & (truth < size - 11)].max() < 0.05


def curvature(picture, spill=0.0):
    padded = np.pad(picture, 1, mode="edge")
    blur, first, second = [spill, 1 - 2 * spill, spill], [-0.5, 0, 0.5], [1, -2, 1]
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))
    pairs = (blur, first), (first, blur), (blur, second), (second, blur), (first, first)
    fx, fy, fxx, fyy, fxy = ((windows * np.outer(*pair)).sum(axis=(2, 3)) for pair in pairs)
    return (fxx * fy**2 - 2 * fx * fy * fxy + fyy * fx**2) / (fx**2 + fy**2)


@pytest.mark.parametrize("perceptual", [False, True])
def test_one_step_is_equation_3_20(perceptual):
    coarse = isp.Frame.from_array(noise(16, 20) * 0.5 + 0.25, transfer="linear")
    solve = partial(
        reconstruct, coarse, solver="level_set", smoothness=0.1, step=0.5, perceptual=perceptual
    )
    before, after = solve(iterations=3), solve(iterations=4)
    data_term = np.kron(block_means(before) - np.asarray(coarse), np.full((2, 2), 0.25))
    weight = 1.099 * 0.45 * before**-0.55 if perceptual else 1
    assert after == pytest.approx(
        before + weight * 0.5 * (0.1 * curvature(before) - data_term), abs=2e-5
    )


def test_cielab_weights_are_the_rates_of_delta_e():
    from skimage.color import rgb2lab

    def as_lab(light):
        return rgb2lab(TRANSFERS["srgb"].encode(np.float64(light)))

    coarse = isp.Frame.from_array(noise(16, 20, 3) * 0.5 + 0.25, transfer="linear")
    settings = {"solver": "level_set", "color": "channels", "perceptual": "cielab"}
    solve = partial(reconstruct, coarse, smoothness=0.1, step=0.2, **settings)
    before, after = solve(iterations=3), solve(iterations=4)
    data_term = np.kron(block_means(before) - np.asarray(coarse), np.full((2, 2, 1), 0.25))
    change = (after - before) / 0.2
    for channel, nudge in enumerate(np.eye(3) * 1e-5):
        rate = np.linalg.norm(as_lab(before + nudge) - as_lab(before), axis=2) / 1e-5 / 300
        plain = 0.1 * curvature(before[..., channel]) - data_term[..., channel]
        assert change[..., channel] == pytest.approx(rate * plain, abs=1e-4)


def test_vectorial_is_the_flow_of_the_joint_variation():
    """Against the divergence itself, by small differences on a smooth picture."""

    def colors(y, x):
        waves = np.sin(x / 9 + y / 14), np.cos(x / 13 - y / 8), np.sin(x / 11) * np.cos(y / 10)
        return 0.5 + 0.3 * np.stack(waves, axis=-1)

    def gradient(f, y, x):
        return np.array([f(y + 1e-3, x) - f(y - 1e-3, x), f(y, x + 1e-3) - f(y, x - 1e-3)]) / 2e-3

    def length(y, x):
        return np.sqrt(np.square(gradient(colors, y, x)).sum(axis=(0, -1)))[..., None]

    y, x = np.mgrid[:64, :64].astype(float)
    slopes = gradient(lambda y, x: gradient(colors, y, x) / length(y, x), y, x)
    expected = length(y, x) * (slopes[0, 0] + slopes[1, 1])
    solve = partial(reconstruct, block_means(colors(y, x)), solver="level_set", iterations=1)
    joint, apart = (
        solve(color=color, smoothness=1, step=0.2) - solve(color=color, smoothness=0, step=0.2)
        for color in ("vectorial", "channels")
    )
    # The means cancel a ripple that the first enlargement leaves in the second differences.
    errors = [abs(block_means(each / 0.2 - expected))[6:-6, 6:-6].mean() for each in (joint, apart)]
    assert errors[0] < 0.15 * np.abs(expected).mean() < errors[1]


def test_polish_takes_the_beads_off_a_diagonal():
    for degrees in (45, 35):
        plain = min(beading(each, degrees) for each in ("reconstruct", "lanczos"))
        assert beading("reconstruct:polish=true", degrees) < 0.6 * plain
    assert np.array_equal(reconstruct(disc(16), polish=True), reconstruct(disc(16)))


def test_derivatives_from_the_spot():
    coarse, beside = noise(16, 20), np.exp(-0.5 / 0.5**2)
    solve = partial(reconstruct, coarse, solver="level_set", display=0.5, step=1, iterations=1)
    start = solve(step=1e-9)
    change = solve(smoothness=0.1, derivatives="spot") - solve(smoothness=0)
    assert change == pytest.approx(0.1 * curvature(start, beside / (1 + 2 * beside)), abs=1e-3)
    assert np.abs(change - 0.1 * curvature(start)).max() > 0.01


def test_tikhonov_converges_to_its_normal_equations():
    coarse = noise(16, 16)
    fine = reconstruct(coarse, solver="tikhonov", smoothness=0.3, tolerance=1e-8)

    def laplacian(f):
        return (f[:-2, 1:-1] + f[2:, 1:-1] + f[1:-1, :-2] + f[1:-1, 2:]) / 4 - f[1:-1, 1:-1]

    data_term = np.kron(block_means(fine) - coarse, np.full((2, 2), 0.25))[2:-2, 2:-2]
    assert np.abs(data_term).max() > 0.01
    assert 0.3 * laplacian(laplacian(fine)) == pytest.approx(-data_term, abs=1e-5)


def test_convergence_ends_the_iteration():
    solve = partial(reconstruct, disc(16), solver="level_set", tolerance=1e-4)
    assert np.array_equal(solve(iterations=1000), solve(iterations=100_000))
    assert not np.array_equal(solve(iterations=1000), solve(iterations=5))


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    reconstruct(disc(16), solver="level_set", iterations=5)
    assert ("reconstruct" in stream.getvalue()) == terminal


def test_the_preset_takes_raws_pictures_and_video():
    pipeline = isp.Pipeline("enlarge")
    video = nv12(np.full((12, 16), 126), np.full((6, 8, 2), 128))
    assert np.asarray(pipeline.process(video)).shape == (24, 32, 3)
    picture = isp.Frame.from_array(np.full((12, 16, 3), (200, 90, 10), np.uint8))
    assert (np.asarray(pipeline.process(picture)) == (200, 90, 10)).all()
    raw = isp.read("sim:160x120")
    pipeline.set({"demosaic.method": "slope"})
    developed = np.asarray(isp.Pipeline("develop").process(raw))
    assert np.abs(block_means(np.asarray(pipeline.process(raw))) - developed).mean() < 1.5


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"scale": 0}, "scale must be at least 1"),
        ({"scale": 9}, "scale must be at most 8"),
        ({"step": 1.2}, "would diverge.*below 1.11"),
        ({"step": 0}, "get nowhere"),
        ({"step": 0.5, "perceptual": True}, "would diverge"),
        ({"solver": "level_set", "step": 7}, "would diverge"),
        ({"solver": "tikhonov", "smoothness": 1, "step": 1}, "would diverge"),
        ({"iterations": 33}, "level_set"),
        ({"solver": "learned", "scale": 3}, "enlarges by 2"),
        ({"perceptual": "cielab"}, "set color to channels"),
        ({"color": "vectorial", "solver": "tikhonov"}, "no contours"),
        ({"camera": "pinhole"}, "box"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(PipelineError, match=message):
        isp.Pipeline([{"reconstruct": parameters}]).prepare(isp.Frame.from_array(noise(8, 8)))


def test_refuses_mosaics_and_huge_results():
    with pytest.raises(FormatError, match="insert demosaic"):
        reconstruct(isp.Frame.from_array(noise(8, 8), cfa="RGGB"))
    with pytest.raises(PipelineError, match="past the limit"):
        reconstruct(noise(1, 40_000), scale=8)


@pytest.mark.parametrize(
    "settings",
    [
        {"step": 1.1, "iterations": 32, "overshoot": True},
        {"solver": "level_set", "step": 6, "iterations": 500},
        {"solver": "level_set", "scale": 1.5, "camera": "bicubic", "smoothness": 0},
    ],
    ids=str,
)
def test_the_longest_steps_allowed_do_not_diverge(settings):
    assert np.abs(reconstruct(noise(16, 16), **settings) - 0.5).max() < 2


@pytest.mark.parametrize(
    "parameters",
    [
        {"iterations": 2},
        {"scale": 1.7, "camera": "gaussian", "display": "crt", "derivatives": "spot"},
        {"iterations": 1, "chroma_iterations": 1, "perceptual": True},
        {"solver": "learned"},
        {"scale": 4, "iterations": 1, "polish": True, "color": "channels"},
        {"solver": "tikhonov", "iterations": 3, "chroma_iterations": 2},
    ],
    ids=str,
)
def test_any_tiling_gives_the_same_bits(parameters):
    check_stage("reconstruct", *awkward_frames(), **parameters)
