"""The noise estimate that stages share."""

import numpy as np
import pytest

import isp
from isp.contract.declaration import Stage
from isp.formats.cfa import mosaic_of
from isp.stages._shared.noise import measure_noise

GAINS = np.array([2, 1, 1.5])


def _nothing(out, source, noise):
    out[...] = source


def measured(samples, pattern=None):
    found = []

    def probe(source: isp.Format):
        noise = measure_noise(source).then(lambda noise: found.append(noise) or 0)
        return isp.Tiled(source, _nothing, args=(noise,))

    frame = isp.Frame.from_array(samples.astype(np.float32), cfa=pattern, transfer="linear")
    isp.Pipeline([Stage(probe)]).process(frame)
    return found[-1]


def scene():
    """A ramp from black, half of it under a strong texture."""
    light = np.ones((384, 1, 3)) * np.linspace(0, 0.7, 576)[:, None] ** 2
    light[:192] *= (
        np.random.default_rng(0).uniform(0.3, 1.7, (64, 192, 1)).repeat(3, 0).repeat(3, 1)
    )
    return light


def with_noise(slope, offset):
    deviation = np.sqrt(slope * GAINS * scene() + offset * GAINS**2)
    return np.random.default_rng(1).normal(scene(), deviation)


def assert_near(noise, slope, offset):
    slopes, offsets = np.transpose(noise.profile)
    for level in (0.01, 0.3):
        truth = np.sqrt(slope * GAINS * level + offset * GAINS**2)
        assert np.sqrt(slopes * level + offsets) == pytest.approx(truth, rel=0.12)


@pytest.mark.parametrize("pattern", ["GRBG", "xtrans", "quad_bayer", None])
def test_each_colour_is_measured_despite_texture(pattern):
    picture = with_noise(5e-4, 4e-6)
    noise = measured(mosaic_of(picture, pattern) if pattern else picture, pattern)
    assert_near(noise, 5e-4, 4e-6)
    assert not noise.clipped


def test_clipping_at_black_is_seen_and_allowed_for():
    noise = measured(mosaic_of(np.maximum(with_noise(0.02, 1e-3), 0), "RGGB"), "RGGB")
    assert_near(noise, 0.02, 1e-3)
    assert noise.clipped


@pytest.mark.parametrize("picture", [scene(), np.zeros((24, 24, 3)), np.ones((2, 2, 3))])
def test_a_clean_picture_has_none(picture):
    assert np.max(measured(mosaic_of(picture, "RGGB"), "RGGB").profile) < 1e-6
