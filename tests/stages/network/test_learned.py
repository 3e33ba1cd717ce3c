from pathlib import Path

import numpy as np
import pytest

import isp
from isp import lab
from isp.contract.steps import View
from isp.formats.cfa import Pattern, mosaic_of
from isp.stages._shared.network.enlarge import doubled
from isp.stages._shared.network.network import SHIPPED
from isp.testing import check_stage

PATTERNS = {"bayer": "RGGB", "xtrans": "xtrans", "quad_bayer": "quad_bayer"}
VECTORS = Path(__file__).with_name("vectors.npz")  # from tools/training/vectors.py


def demosaiced(mosaic, pattern, transfer="srgb", **parameters):
    frame = isp.Frame.from_array(mosaic, cfa=str(pattern), transfer=transfer)
    pipeline = isp.Pipeline([{"demosaic": {"method": "learned", **parameters}}])
    return np.asarray(pipeline.process(frame))


def sampled(picture, pattern):
    return mosaic_of(picture, pattern).astype(np.float32)


def middle(picture, side):
    start = (len(picture) - side) // 2
    return picture[start : start + side, start : start + side]


@pytest.fixture
def twice(monkeypatch):
    """The network as a stage, with no step back onto the input."""
    monkeypatch.setattr("isp.contract.declaration.PLUGINS", {})

    @isp.stage
    def twice(source: isp.Format, *, camera: str = "box"):
        fine = source.replace(width=2 * source.width, height=2 * source.height)
        return View(fine, doubled(source, camera))

    return twice


@pytest.mark.parametrize("name", PATTERNS)
def test_demosaicing_matches_pytorch(name):
    with np.load(VECTORS) as stored:
        mosaic, expected = stored[f"{name}_input"], stored[f"{name}_output"]
    result = middle(demosaiced(mosaic, PATTERNS[name]), len(expected))
    assert np.abs(result - expected).max() < 1e-4


@pytest.mark.parametrize("camera", ["box", "bicubic"])
def test_enlarging_matches_pytorch(twice, camera):
    with np.load(VECTORS) as stored:
        plane, expected = stored[f"enlarge_{camera}_input"], stored[f"enlarge_{camera}_output"]
    result = isp.Pipeline([{twice: {"camera": camera}}]).process(isp.Frame.from_array(plane))
    assert np.abs(middle(np.asarray(result), len(expected)) - expected).max() < 1e-4


def test_any_tiling_gives_the_same_bits(twice):
    check_stage("demosaic", method="learned")
    pixels = np.random.default_rng(0).random((19, 27, 3), np.float32)
    check_stage(twice, isp.Frame.from_array(pixels), isp.Frame.from_array(pixels[:1, :1]))


@pytest.mark.parametrize("name", PATTERNS.values())
def test_every_phase_gives_the_same_picture(name):
    pattern = Pattern.parse(name)
    y, x = np.mgrid[:96, :96]
    shade = 0.5 + 0.3 * np.sin(0.9 * x + 0.3 * y) * np.cos(0.2 * y)
    picture = shade[..., None] * [0.9, 0.6, 0.4]
    mosaic = sampled(picture, pattern)
    for top, left in np.ndindex(*pattern.period):
        crop = np.s_[top : top + 88, left : left + 88]
        result = demosaiced(mosaic[crop], pattern.shifted(top, left))
        assert np.array_equal(sampled(result, pattern.shifted(top, left)), mosaic[crop])
        assert middle(result - picture[crop], 48).std() < 0.01, (top, left)


def test_a_pattern_written_at_twice_its_period_is_known():
    mosaic = np.random.default_rng(0).random((112, 112), np.float32)
    long, short = demosaiced(mosaic, "GRGR/BGBG"), demosaiced(mosaic, "GRBG")
    assert np.array_equal(middle(long, 8), middle(short, 8))


@pytest.mark.parametrize("pattern", PATTERNS.values())
@pytest.mark.parametrize("color", [(0, 0, 0), (0.8, 0.02, 0.1), (2.1, 1, 1.5), (-0.01, 0.01, 0)])
def test_flat_colour_stays_flat_to_the_edge(pattern, color):
    picture = np.broadcast_to(color, (31, 29, 3))
    assert np.abs(demosaiced(sampled(picture, pattern), pattern, "linear") - picture).max() < 2e-5


@pytest.mark.parametrize("pattern", PATTERNS.values())
def test_noise_gains_no_strength_colour_or_grid(pattern):
    sigma, color = 0.01, np.array([0.3, 0.2, 0.1])
    noise = np.random.default_rng(0).normal(0, sigma, (240, 240)).astype(np.float32)
    mosaic = sampled(np.broadcast_to(color, (240, 240, 3)), pattern) + noise
    error = demosaiced(mosaic, pattern, "linear") - color
    assert error.std() < sigma
    by_site = error.reshape(20, 12, 20, 12, 3).mean(axis=(0, 2))
    assert np.abs(by_site).max() < sigma / 4


@pytest.mark.parametrize(
    ("pattern", "folder", "least"),
    [
        ("RGGB", "kodak", 41.1),
        ("RGGB", "mcmaster", 37.8),
        ("xtrans", "kodak", 40.4),
        ("xtrans", "mcmaster", 36.8),
        ("quad_bayer", "kodak", 38.0),
    ],
)
def test_quality(data, pattern, folder, least):
    assert lab.score(lab.Demosaic(pattern=pattern), "learned", data / folder)["cpsnr"] > least


def test_quality_of_enlarging(data, twice):
    method = lab.Method("network", pipeline=[{twice: {"camera": "bicubic"}}])
    published_bicubic = 33.68
    score = lab.score(lab.SuperResolution(), method, data / "set5")["video_luma_psnr"]
    assert score > published_bicubic + 2.8


def test_the_weights_are_small():
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 3_000_000
