from functools import cache

import numpy as np
import pytest
from PIL import Image

import isp
from isp import lab
from isp.formats.cfa import BAYER, NAMED, Pattern, mosaic_of
from isp.testing import check_stage

METHODS = ["lukac", "generic"]
RANDOM = "/".join(map("".join, np.random.default_rng(2).choice(list("RGGB"), (7, 11))))
SPARSE = "/".join(["RGGGGGGGG", *["G" * 9] * 3, "GGGGBGGGG"])
UNUSUAL = [name for name in NAMED if name.upper() not in BAYER]
RGB_PATTERNS = ["RGGB", *(name for name in UNUSUAL if Pattern.parse(name).colors == "RGB")]


@cache
def kodak_middles(data):
    pictures = {file.name: np.asarray(Image.open(file)) for file in data.glob("kodak/*.png")}
    return {name: each[128:384, 128:384].copy() for name, each in pictures.items()}


def demosaic(plane, cfa, method):
    frame = isp.Frame.from_array(plane, cfa=cfa)
    return np.asarray(isp.Pipeline([{"demosaic": {"method": method}}]).process(frame))


@pytest.mark.parametrize("method", [*METHODS, "bilinear"])
@pytest.mark.parametrize("cfa", [*RGB_PATTERNS, RANDOM, SPARSE, "GM/YC", "CY/GM/CY/MG", "RG/WB"])
def test_flat_colors_come_back_in_their_own_channels(method, cfa):
    pattern = Pattern.parse(cfa)
    color = np.array([0.8, 0.3, -0.05, 0.55], np.float32)[: len(pattern.colors)]
    picture = demosaic(color[pattern.channels((31, 150))], cfa, method)
    np.testing.assert_allclose(picture, np.broadcast_to(color, picture.shape), atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cfa", [RANDOM, "vertical_stripes", "CY/GM/CY/MG"])
def test_unusual_patterns_tile_and_keep_their_samples(method, cfa):
    plane = np.random.default_rng(0).random((29, 101), np.float32)
    check_stage("demosaic", isp.Frame.from_array(plane, cfa=cfa), method=method)
    kept = mosaic_of(demosaic(plane, cfa, method), cfa)
    np.testing.assert_allclose(kept, plane, atol=1e-5)


def test_only_generic_follows_thin_lines():
    grey = np.repeat(np.random.default_rng(3).random((40, 1), np.float32), 40, axis=1)
    errors = {
        each: np.abs(demosaic(grey, "RGGB", each) - grey[..., None]).max() for each in METHODS
    }
    assert errors["generic"] < 1e-5
    assert errors["lukac"] > 0.05


@pytest.mark.parametrize("cfa", [*RGB_PATTERNS, RANDOM, "GRGB/BGRG/GBGR/RGBG", "GRGB/"])
def test_generic_beats_lukac_which_beats_bilinear(data, cfa):
    protocol = lab.Demosaic(pattern=cfa)
    bilinear, lukac, generic = (
        lab.score(protocol, each, kodak_middles(data))["cpsnr"] for each in ("bilinear", *METHODS)
    )
    assert generic >= lukac > bilinear + 3
