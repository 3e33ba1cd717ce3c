from functools import cache

import numpy as np
import pytest
from PIL import Image

import isp
from isp import lab
from isp.formats.cfa import mosaic_of
from isp.stages.demosaic import dubois
from isp.testing import check_stage
from tools.design_dubois import design
from tools.tables.survey import SURVEY, SURVEY_PROTOCOL, survey_pictures

pictures = cache(survey_pictures)


def demosaic(plane, **options):
    frame = isp.Frame.from_array(plane.astype(np.float32), cfa="RGGB", transfer="srgb")
    return np.asarray(isp.Pipeline([{"demosaic": options}]).process(frame))


def sampled(picture):
    return mosaic_of(picture, "RGGB")


@cache
def cpsnr(data, method):
    return lab.score(SURVEY_PROTOCOL, method, pictures(data))["cpsnr"]


@pytest.mark.parametrize(
    "method", ["constant_hue", "wu", "cok", "kimmel", "li", "gunturk", "dubois"]
)
def test_gain_over_bilinear_is_that_of_table_3(data, method):
    gain = cpsnr(data, method) - cpsnr(data, "bilinear")
    assert gain > SURVEY[method][0] - SURVEY["bilinear"][0] - 0.7


@pytest.mark.parametrize(
    ("hue", "red_of_green"),
    [
        ("difference", lambda green: green + 0.2),
        ("ratio", lambda green: green * 1.3),
        ("offset_ratio", lambda green: (green + 0.5) * 1.3 - 0.5),
    ],
)
def test_each_hue_is_exact_where_it_is_constant(hue, red_of_green):
    y, x = np.mgrid[:16, :16]
    green = 0.4 + (x - 8) * (y - 8) / 200  # which bilinear interpolation gets right
    plane = sampled(np.dstack([red_of_green(green), green, green]))
    plane[6, 7] += 0.1  # a detail that only green sees, and red must follow
    found = demosaic(plane, method="constant_hue", hue=hue)
    green_beside = [found[6, column, 1] for column in (6, 8)]
    hues = {
        "difference": lambda red, green: red - green,
        "ratio": lambda red, green: red / green,
        "offset_ratio": lambda red, green: (red + 0.5) / (green + 0.5),
    }[hue]
    expected = np.mean([hues(plane[6, 6], green_beside[0]), hues(plane[6, 8], green_beside[1])])
    assert hues(*found[6, 7, :2]) == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(found[11:14, 2:14, 0], red_of_green(green)[11:14, 2:14], atol=2e-3)


@pytest.mark.parametrize("hue", ["ratio", "offset_ratio"])
def test_ratios_tile_and_survive_black_and_negative_input(hue):
    check_stage("demosaic", method="constant_hue", hue=hue)
    for level in (0, -0.1, -0.7):
        flat = demosaic(np.full((8, 8), level), method="constant_hue", hue=hue)
        np.testing.assert_allclose(flat, level, atol=1e-5)


@pytest.mark.parametrize(
    ("north", "west", "south", "east", "expected"),
    [
        (0.9, 0.8, 0.7, 0.1, 0.75),  # an edge: the median
        (0.9, 0.1, 0.8, 0.2, 0.6),  # a stripe: twice the median, less the mean of all eight
        (0.9, 0.8, 0.1, 0.2, 0.7),  # corners: the same, with the four beside the borderline
        (0.9, 0.1, 0.2, 0.8, 0.5),
    ],
)
def test_coks_templates(north, west, south, east, expected):
    plane = np.zeros((9, 9))
    plane[[3, 4, 5, 4], [4, 3, 4, 5]] = north, west, south, east
    plane[[2, 3, 5, 6], [5, 6, 2, 3]] = 0.3  # beside the rising diagonal
    plane[[2, 3, 5, 6], [3, 2, 6, 5]] = 0.5
    assert demosaic(plane, method="cok")[4, 4, 1] == pytest.approx(expected, abs=1e-6)


def test_the_tool_designs_filters_that_work(data, monkeypatch):
    files = sorted(data.glob("train/*.png"))[::12]
    first, second = design(np.asarray(Image.open(file).convert("RGB")) for file in files)
    monkeypatch.setattr(dubois, "FIRST", first)
    monkeypatch.setattr(dubois, "SECOND", second)
    color = np.broadcast_to([0.9, 0.2, 0.5], (16, 16, 3))
    np.testing.assert_allclose(demosaic(sampled(color), method="dubois"), color, atol=1e-5)
    score = lab.score(SURVEY_PROTOCOL, "dubois", pictures(data))["cpsnr"]
    assert score > cpsnr(data, "bilinear") + 8
