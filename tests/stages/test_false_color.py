import numpy as np
import pytest
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

import isp
from isp import lab
from isp.base.errors import FormatError
from isp.testing import check_stage


def filtered(pixels, **keywords):
    return np.asarray(
        isp.Pipeline(["false_color"]).process(isp.Frame.from_array(pixels, **keywords))
    )


def test_differences_become_their_medians_and_red_plus_blue_stays():
    pixels = np.random.default_rng(0).random((20, 45, 3), np.float32)
    result = filtered(pixels)
    for channel in (0, 2):
        padded = np.pad(pixels[..., channel] - pixels[..., 1], 1, mode="reflect")
        medians = np.median(sliding_window_view(padded, (3, 3)), axis=(2, 3))
        np.testing.assert_allclose(result[..., channel] - result[..., 1], medians, atol=1e-6)
    np.testing.assert_allclose(result[..., ::2].sum(2), pixels[..., ::2].sum(2), atol=1e-6)


def test_a_speck_of_color_goes_and_grey_detail_stays():
    grey = np.random.default_rng(1).random((12, 12, 1), np.float32).repeat(3, axis=2)
    specked = grey.copy()
    specked[5, 5, 1] += 0.3
    np.testing.assert_allclose(filtered(specked, transfer="linear"), grey, atol=1e-5)


def test_several_rounds_tile():
    check_stage("false_color", iterations=3)


def test_lu_and_tan_take_the_median_of_25_only_in_fine_detail():
    pixels = np.random.default_rng(0).random((20, 45, 3), np.float32)
    settings = {"method": "lu_tan", "threshold": 200}
    pipeline = isp.Pipeline([{"false_color": settings}])
    result = np.asarray(pipeline.process(isp.Frame.from_array(pixels)))
    prone = abs(scipy.ndimage.laplace(pixels[..., 1], mode="mirror")) > 200 / 255
    assert 0.2 < prone.mean() < 0.8
    np.testing.assert_array_equal(result[~prone], pixels[~prone])
    for channel in (0, 2):
        medians = scipy.ndimage.median_filter(
            pixels[..., channel] - pixels[..., 1], 5, mode="mirror"
        )
        differences = result[..., channel] - result[..., 1]
        np.testing.assert_allclose(differences[prone], medians[prone], atol=1e-6)
    check_stage("false_color", **settings)


def test_four_colors_are_refused():
    frame = isp.Frame.from_array(np.zeros((8, 8), np.float32), cfa="CY/GM")
    with pytest.raises(FormatError, match="insert color"):
        isp.Pipeline([{"demosaic": {"method": "half"}}, "false_color"]).process(frame)


def test_it_lowers_the_false_color_of_a_simple_demosaic(data):
    stages, pictures = [{"demosaic": {"method": "malvar"}}, "false_color"], data / "kodak"
    before, after = (
        lab.score(lab.Demosaic(), method, pictures, "cpsnr", "false_color", crop=128)
        for method in ("malvar", lab.Method("filtered", pipeline=stages))
    )
    assert after["cpsnr"] > before["cpsnr"] + 0.5
    assert after["false_color"] < before["false_color"] * 0.9
