from pathlib import Path

import cv2
import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import Pattern, mosaic_of
from isp.metrics import cpsnr
from isp.stages._shared.network.network import SHIPPED
from isp.testing import check_stage

PATTERNS = {"bayer": "RGGB", "xtrans": "xtrans", "quad_bayer": "quad_bayer"}
VECTORS = Path(__file__).with_name("vectors.npz")  # from tools/training/vectors.py
STRONG = 4e-3, 5e-5


def noisy(light, pattern="RGGB", noise=STRONG):
    mosaic = mosaic_of(light, pattern)
    deviation = np.sqrt(noise[0] * mosaic + noise[1])
    return np.random.default_rng(0).normal(mosaic, deviation).astype(np.float32)


def flat(color, side=192):
    return np.full((side, side, 3), color)


def joint(mosaic, pattern="RGGB", profile=None, after=(), **parameters):
    frame = isp.Frame.from_array(mosaic, cfa=str(pattern))
    frame = isp.Frame(frame.format, frame.planes, frame.metadata.replace(noise_profile=profile))
    return isp.Pipeline([{"demosaic": {"method": "joint", **parameters}}, *after]).process(frame)


@pytest.mark.parametrize("name", ["double_bayer", *(f"joint_{name}" for name in PATTERNS)])
def test_it_matches_pytorch(name, monkeypatch):
    monkeypatch.setattr("isp.stages.demosaic.joint._STAIN", 0.0)
    job, _, kind = name.partition("_")
    with np.load(VECTORS) as stored:
        expected = stored[f"{name}_output"]
    side = 17 * len(expected) // (2 if job == "double" else 1)
    mosaic = np.random.default_rng(0).random((side, side), np.float32) / 4
    profile = (0.02, 4e-4), (0.01, 1e-4), (0.03, 9e-4)
    result = np.asarray(joint(mosaic, PATTERNS[kind], profile, double=job == "double"))
    middle = np.s_[8 * len(expected) : 9 * len(expected)]
    assert np.abs(result[middle, middle] - expected).max() < 1e-4


def test_any_tiling_gives_the_same_bits_with_grain():
    frame = isp.Frame.from_array(noisy(flat(0.1, 38), "GBRG"), cfa="GBRG")
    check_stage("demosaic", frame, method="joint", strength=0.5)
    check_stage("demosaic", frame, method="joint", double=True)


@pytest.mark.parametrize("name", PATTERNS.values())
def test_a_flat_field_loses_its_noise_and_keeps_its_colour(name):
    pattern, color = Pattern.parse(name).shifted(1, 2), (0.2, 0.1, 0.04)
    error = np.asarray(joint(noisy(flat(color), pattern), pattern)) - color
    assert error.std() < (0.35 if name == "quad_bayer" else 0.2) * np.sqrt(STRONG[0] * 0.1)
    assert np.abs(error.mean(axis=(0, 1))).max() < 0.002


def test_noise_clipped_at_black_does_not_lift_the_shadows():
    mosaic = np.maximum(noisy(flat(0.01), noise=(0.01, 9e-4)), 0)
    assert mosaic.mean() > 0.017
    result = np.asarray(joint(mosaic, profile=((0.01, 9e-4),) * 3))
    assert result.mean(axis=(0, 1)) == pytest.approx([0.01] * 3, abs=0.003)


def test_heavy_noise_on_grey_leaves_no_stains():
    noise = 0.06, 2e-3
    result = np.asarray(joint(noisy(flat(0.05), noise=noise), profile=(noise,) * 3))
    assert (result[..., 0] - result[..., 2]).std() < 0.002


@pytest.mark.parametrize("pattern", PATTERNS.values())
def test_warm_pixels_in_heavy_noise_leave_few_specks(pattern):
    noise, random = (0.06, 2e-3), np.random.default_rng(1)
    mosaic = noisy(flat(0.05, 384), pattern, noise)
    mosaic += (random.random(mosaic.shape) < 0.005) * random.exponential(0.5, mosaic.shape)
    result = np.asarray(joint(mosaic, pattern, (noise,) * 3)).mean(axis=2)
    assert (result > 0.1).mean() < (0.0015 if pattern == PATTERNS["quad_bayer"] else 0.001)


def test_a_stated_profile_is_followed():
    mosaic = noisy(flat(0.1))
    none, right = (np.asarray(joint(mosaic, profile=(each,) * 3)) for each in ((0, 0), STRONG))
    assert none.std() > 5 * right.std()


def test_a_stated_profile_is_followed_through_an_automatic_balance():
    mosaic = noisy(flat((0.05, 0.1, 0.08)))
    pipeline = isp.Pipeline(
        [{"white_balance": {"mode": "auto"}}, {"demosaic": {"method": "joint"}}]
    )
    frames = (isp.Frame.from_array(mosaic, cfa="RGGB", noise=each) for each in ((1e-9, 0), STRONG))
    none, right = (np.asarray(pipeline.process(frame))[..., 1] for frame in frames)
    assert none.std() > 5 * right.std()


@pytest.mark.parametrize("profile", [None, (STRONG,) * 3])
def test_the_grain_that_is_kept_is_grey_and_known_to_denoise(profile):
    mosaic = noisy(flat(0.1))
    grainy = joint(mosaic, profile=profile, strength=0.6)
    pixels, (slope, offset) = np.asarray(grainy), grainy.metadata.extra["noise_left"][1]
    assert pixels.std() == pytest.approx(0.4 * mosaic.std(), rel=0.15)
    assert pixels.std() == pytest.approx(np.sqrt(slope * 0.1 + offset), rel=0.15)
    assert (pixels[..., 0] - pixels[..., 2]).std() < pixels.std() / 3
    cleaned = joint(mosaic, profile=profile, strength=0.6, after=["denoise"])
    assert np.asarray(cleaned).std() < pixels.std() / 2


def test_denoise_leaves_alone_what_is_clean_already():
    mosaic = noisy(np.random.default_rng(1).random((96, 96, 1)).repeat(3, 2) / 2)
    assert np.abs(np.asarray(joint(mosaic, after=["denoise"])) - joint(mosaic)).max() < 1e-4


def test_deblur_does_not_measure_edges_that_were_lost_in_the_noise():
    noise, (y, x) = (0.06, 2e-3), np.ogrid[:256, :256]
    squares = np.dstack([0.05 + 0.3 * ((y // 24 + x // 24) % 2)] * 3)
    frame = isp.Frame.from_array(
        noisy(cv2.GaussianBlur(squares, (0, 0), 1), noise=noise), cfa="RGGB", noise=noise
    )
    pipeline = isp.Pipeline([{"demosaic": {"method": "joint"}}, "deblur"])
    pipeline.process(frame)
    assert pipeline.statistics()["deblur"]["radius"] == 0


def test_quality(data):
    srgb, scores = TRANSFERS["srgb"], []
    for name in ("kodim03", "kodim19"):
        truth = np.asarray(isp.read(data / "kodak" / f"{name}.png"))[100:356, 150:406] / 255
        mosaic = noisy(srgb.decode(truth))
        frame = isp.Frame.from_array(mosaic, cfa="RGGB", noise=STRONG)
        results = joint(mosaic), isp.Pipeline(["demosaic", "denoise"]).process(frame)
        scores.append([cpsnr(truth, srgb.encode(np.clip(each, 0, 1))) for each in results])
    ours, classical = np.mean(scores, axis=0)
    assert ours > classical + 1


def test_best_is_develop_with_the_network():
    frame, develop = isp.read("sim:96x64"), isp.Pipeline("develop")
    usual = np.asarray(develop.process(frame))
    develop.set({"demosaic.method": "joint", "demosaic.strength": 0.75})
    best = np.asarray(isp.Pipeline("best").process(frame))
    assert np.array_equal(best, develop.process(frame))
    assert not np.array_equal(best, usual)


@pytest.mark.parametrize("pattern", ["GM/CY", "GRGB/GBGR"])
def test_best_takes_a_pattern_that_has_no_network(pattern):
    frame = isp.Frame.from_array(noisy(flat(0.2, 32)), cfa=pattern)
    best, develop = (isp.Pipeline(name).process(frame) for name in ("best", "develop"))
    assert np.array_equal(best, develop)


def test_weights_choose_their_method():
    frame = isp.Frame.from_array(noisy(flat(0.2, 32)), cfa="RGGB")

    def run(**parameters):
        return isp.Pipeline([{"demosaic": parameters}]).process(frame)

    kept, joined = str(SHIPPED / "bayer.npz"), str(SHIPPED / "joint_bayer.npz")
    assert np.array_equal(run(weights=joined), run(method="joint"))
    assert np.array_equal(run(method="joint", fallback=True, weights=kept), run(method="learned"))
    with pytest.raises(isp.IspError, match="for the method learned"):
        run(method="joint", weights=kept)


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({}, (128, 192)),
        ({"reconstruct.scale": 3}, (192, 288)),
        ({"reconstruct.scale": 1.5}, (96, 144)),
        ({"crop.left": 20, "crop.top": 10, "crop.width": 40}, (108, 80)),
        ({"resize.width": 48}, (64, 96)),
    ],
)
def test_enlarge_doubles_a_raw_in_the_network_and_lengths_keep_their_meaning(settings, size):
    frame, pipeline = isp.read("sim:96x64"), isp.Pipeline("enlarge")
    pipeline.set(settings)
    at_once = pipeline.process(frame)
    pipeline.set({"demosaic.double": False})
    in_turn = np.asarray(pipeline.process(frame), float)
    assert at_once.format.enlarged == 1
    assert np.shape(at_once) == in_turn.shape == (*size, 3)
    assert 0 < np.abs(in_turn - at_once).mean() < 9
