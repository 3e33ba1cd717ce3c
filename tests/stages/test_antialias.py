import numpy as np
import pytest

import isp
from isp import lab
from isp.testing import check_stage
from tests.pictures import noise, through


def by_the_formula(picture, iterations, beta, alpha):
    f = np.pad(picture.astype(float) * 255, iterations + 3, mode="reflect")

    def second(f, axis):
        return np.roll(f, 1, axis) + np.roll(f, -1, axis) - 2 * f

    f -= alpha * (second(f, 0) + second(f, 1))
    for _ in range(iterations):
        fy, fx = np.gradient(f)
        bend = second(f, 1) * fy**2 - 2 * fx * fy * np.gradient(fx, axis=0) + second(f, 0) * fx**2
        diffusivity = 1 / (1 + (fx**2 + fy**2) / beta**2)
        f += 0.5 * (1 - diffusivity) * bend / (fx**2 + fy**2 + 1)
    return f[iterations + 3 : -iterations - 3, iterations + 3 : -iterations - 3] / 255


@pytest.mark.parametrize(("mode", "beta"), [("edges", 12), ("level_curve", 1e-9)])
def test_it_follows_the_equation(mode, beta):
    picture = noise(20, 37) * 0.2 + 0.4
    settings = {"mode": mode, "iterations": 3, "beta": 12, "sharpen": 0.2}
    result = through([{"antialias": settings}], picture)
    np.testing.assert_allclose(result, by_the_formula(picture, 3, beta, 0.2), atol=2e-5)


@pytest.mark.parametrize("mode", ["lines", "perona_malik"])
def test_the_other_modes_tile(mode):
    check_stage("antialias", mode=mode, sharpen=0.1, sigma=1.5)


def test_colour_differences_are_untouched():
    picture = noise(20, 30, 3)
    result = through(["antialias"], picture)
    np.testing.assert_allclose(np.diff(result, axis=2), np.diff(picture, axis=2), atol=1e-6)
    assert abs(result - picture).mean() > 0.01


@pytest.mark.parametrize("format", ["nv12", "yuv420p10", "yuv444p"])
def test_diffusion_in_clean_keeps_the_format_and_the_chroma_bytes(format):
    to_video = isp.Pipeline([{"encode": {"format": format}}])
    frame = to_video.process(isp.Frame.from_array(noise(21, 35, 3)))
    result = isp.Pipeline({"extends": "clean", "set": {"antialias.mode": "edges"}}).process(frame)
    assert (result.planes[0] != frame.planes[0]).any()
    for given, made in zip(frame.planes[1:], result.planes[1:], strict=True):
        np.testing.assert_array_equal(made, given)


def test_lines_keeps_a_thin_diagonal_line_and_still_smooths_a_jagged_one():
    line = (0.1 + 0.6 * np.eye(64)).astype(np.float32)
    rows, columns = np.mgrid[:64, :64]
    stairs = np.where(abs(rows // 2 - columns // 2) <= 1, 0.8, 0.1).astype(np.float32)
    errors, changes = {}, {}
    for mode in ("edges", "lines"):
        stages = [{"antialias": {"mode": mode, "iterations": 6}}]
        errors[mode] = abs(through(stages, line) - line)[16:48, 16:48].max()
        changes[mode] = abs(through(stages, stairs) - stairs)[16:48, 16:48].max()
    assert errors["lines"] < 0.8 * errors["edges"]
    assert changes["lines"] > 0.1 * changes["edges"]


def test_edge_error_on_kodak(data):
    ours, *baselines = (
        lab.score(lab.Antialias(), mode, data / "kodak", "edge_ratio")["edge_ratio"]
        for mode in ("edges", "level_curve", "perona_malik")
    )
    assert ours <= 0.66
    assert ours < min(baselines)


@pytest.mark.parametrize("method", ["bilinear", "hamilton_adams"])
def test_zipper_falls_by_a_third(data, method):
    pictures = sorted((data / "kodak").iterdir())[::4]
    scores = lab.score(lab.Zipper(after=method), "edges", pictures, "zipper_ratio")
    assert scores["zipper_ratio"] <= 2 / 3
