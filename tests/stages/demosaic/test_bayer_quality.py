"""The Bayer methods against the figures that their papers and the project promise."""

import numpy as np
import pytest

import isp
from isp import lab
from isp.stages.demosaic._wavelets import WAVELETS
from isp.testing import check_stage


def cpsnr(method, pictures, *, crop=None, **protocol):
    return lab.score(lab.Demosaic(**protocol), method, pictures, crop=crop)["cpsnr"]


@pytest.mark.parametrize(
    ("method", "folder", "linear", "floor"),
    [
        ("demosaic", "kodak", False, 40.0),
        ("demosaic", "mcmaster", False, 36.2),
        ("demosaic", "kodak", True, 39.6),
        ("demosaic", "mcmaster", True, 35.5),
        ("gbtf", "kodak", False, 40.5),
        ("gbtf", "mcmaster", False, 34.7),
        ("gbtf", "kodak", True, 40.0),
        ("gbtf", "mcmaster", True, 34.5),
        ("walc", "kodak", False, 39.7),
        ("lian", "kodak", False, 39.5),
        ("menon", "kodak", False, 39.0),
        ("su", "kodak", False, 39.0),
        ("ri", "kodak", False, 38.3),
        ("mlri", "kodak", False, 39.4),
        ("icc", "kodak", False, 38.8),
        ("icc", "mcmaster", False, 36.7),
    ],
)
def test_quality_on_photographs(data, method, folder, linear, floor):
    assert cpsnr(method, data / folder, linear=linear) >= floor


def test_ari_leads_on_saturated_photographs(data):
    """On a part of the set, for time; over the whole, its lead on `mlri` is about as large."""
    pictures = sorted((data / "mcmaster").iterdir())[::6]
    assert cpsnr("ari", pictures, crop=200) > cpsnr("mlri", pictures, crop=200) + 0.3


def stripes(tint):
    """Upright stripes finer than red and blue alone can carry, above level ones."""
    wave = 0.5 + 0.4 * np.sin(np.arange(96) * 1.9)
    grey = np.vstack([np.tile(wave, (96, 1)), np.tile(wave, (96, 1)).T])
    return {"stripes": np.rint(grey[..., None] * tint * 255).astype(np.uint8)}


@pytest.mark.parametrize(
    "method", ["slope", "gbtf", "hamilton_adams", "walc", "menon", "ri", "mlri", "icc"]
)
def test_fine_grey_stripes_are_followed(method):
    picture = stripes(np.ones(3))
    assert cpsnr(method, picture) > cpsnr("malvar", picture) + 8


def test_slopes_beat_differences_on_coloured_stripes():
    picture = stripes(np.array([0.3, 1, 0.5]))
    assert cpsnr("slope", picture) > cpsnr("gbtf", picture) + 6


@pytest.mark.parametrize("name", [name for name in WAVELETS if not name.startswith("mallat")])
def test_biorthogonal_pairs_reconstruct(name):
    """Every second tap of the pair's product filter is zero, but for the middle one."""
    low, high = WAVELETS[name]
    taps = np.abs(np.convolve(low, high * (-1) ** np.arange(len(high)))[1::2])
    assert np.delete(taps, len(taps) // 2).sum() < 1e-3 * taps[len(taps) // 2]


@pytest.mark.parametrize("wavelet", ["mallat1_4", "vetterli_herley"])
def test_even_and_long_wavelets_tile(wavelet):
    mosaic = np.random.default_rng(0).random((19, 41), np.float32)
    frame = isp.Frame.from_array(mosaic, cfa="GBRG")
    check_stage("demosaic", frame, method="walc", wavelet=wavelet)
