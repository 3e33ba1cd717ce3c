import math

import cv2
import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from isp import lab
from isp.lab.measures import MEASURES
from isp.lab.plot import Point, unbeaten
from tests.metrics.pictures import scene, step

ORANGE = np.full((48, 48, 3), (200, 100, 40), np.uint8)


def test_demosaic_is_the_protocol_done_by_hand():
    picture = scene()
    mosaic = picture[..., 1].copy()
    mosaic[::2, 1::2], mosaic[1::2, ::2] = picture[::2, 1::2, 0], picture[1::2, ::2, 2]
    result = cv2.cvtColor(mosaic, cv2.COLOR_BayerGRBG2RGB_VNG)
    expected = peak_signal_noise_ratio(picture[10:-10, 10:-10], result[10:-10, 10:-10])
    scores = lab.score(lab.Demosaic(pattern="GRBG"), "opencv_vng", {"scene": picture})
    assert scores == {"cpsnr": pytest.approx(expected)}


@pytest.mark.parametrize("pattern", ["BGGR", "xtrans", "CY/GM", "RG/BW"])
def test_a_flat_colour_comes_through_any_pattern_in_linear_light(pattern):
    protocol = lab.Demosaic(pattern=pattern, linear=True)
    assert lab.score(protocol, "bilinear", {"flat": ORANGE}) == {"cpsnr": math.inf}


def test_linear_light_and_noise_reach_the_method():
    protocol = lab.Demosaic(linear=True, noise=5)
    given = protocol.degrade(np.full((200, 200, 3), 188, np.uint8)).given
    assert given.format.transfer == "linear"
    assert np.asarray(given).mean() == pytest.approx(0.5029, abs=0.001)
    assert np.asarray(given).std() == pytest.approx(5 / 255, rel=0.02)
    assert lab.score(protocol, "bilinear", {"a": ORANGE}) == lab.score(
        protocol, "bilinear", {"b": ORANGE}
    )


def test_the_box_camera_averages_and_the_staircase_repeats():
    picture = np.uint8([[0, 20, 50, 50, 9], [40, 60, 70, 70, 9]])[..., None]
    assert np.asarray(lab.Reconstruct().degrade(picture).given) * 255 == pytest.approx(
        np.array([[30, 60]])
    )
    assert np.asarray(lab.Antialias().degrade(picture).given) * 255 == pytest.approx(
        np.array([[0, 0, 50, 50, 9]] * 2)
    )


def test_resize_goes_there_and_back():
    picture = scene()
    large = cv2.resize(picture / 255, (205, 154), interpolation=cv2.INTER_CUBIC)
    back = np.rint(cv2.resize(large, (128, 96), interpolation=cv2.INTER_CUBIC).clip(0, 1) * 255)
    expected = np.sqrt(((back - picture)[10:-10, 10:-10] ** 2).mean())
    assert lab.score(lab.Resize(), "opencv_cubic", {"a": picture})["rmse"] == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize("protocol", [lab.Resize(), lab.Reconstruct(scale=1.5)])
def test_the_test_sizes_a_pipeline(protocol):
    whole = lab.Method("mine", pipeline=[{"resize": {"scale": 3, "method": "bicubic"}}])
    assert lab.score(protocol, whole, {"a": scene()}) == lab.score(
        protocol, "bicubic", {"a": scene()}
    )


def test_doing_nothing_leaves_the_ratios_at_one():
    assert lab.score(lab.Antialias(), "none", {"a": scene()}) == {"edge_ratio": 1}
    assert lab.score(lab.Zipper(), "none", {"a": scene()}, "zipper_ratio") == {"zipper_ratio": 1}


def test_beq_counts_from_the_least_errors_and_skips_pictures_without_edges():
    pictures = {"step": step(64, 96), "flat": ORANGE}
    evaluation = lab.evaluate(lab.Ringing(), ["opencv_cubic", "opencv_lanczos4"], pictures)
    cubic, lanczos = (evaluation.means(method) for method in evaluation.methods)
    assert cubic["beq"] == pytest.approx(math.log2(cubic["bep"] / lanczos["bep"]))
    assert lanczos["beq"] == pytest.approx(math.log2(lanczos["ben"] / cubic["ben"]))


def test_the_worst_place_holds_the_fault():
    picture = np.full((200, 300, 3), 128, np.uint8)
    picture[120:150, 60:90:2] = 250
    place = lab.evaluate(lab.Demosaic(), ["bilinear"], {"flat": ORANGE, "fence": picture}).places[0]
    assert place.picture == "fence"
    assert (place.reference == 250).sum() == (picture == 250).sum()
    assert np.array_equal(place.reference, picture[place.top :, place.left :][:40, :40])


def test_the_plots_line_joins_the_methods_that_nothing_beats():
    points = [Point("slow", 1, 40), Point("beaten", 5, 31), Point("fast", 10, 32)]
    assert [point.label for point in unbeaten(points, MEASURES["psnr"])] == ["fast", "slow"]
    assert [point.label for point in unbeaten(points, MEASURES["mse"])] == ["fast", "beaten"]


@pytest.mark.parametrize(("folder", "expected"), [("kodak", 30.24), ("mcmaster", 32.30)])
def test_bilinear_gives_its_known_figures(data, folder, expected):
    assert lab.score(lab.Demosaic(), "bilinear", data / folder)["cpsnr"] == pytest.approx(
        expected, abs=0.01
    )


def test_bicubic_gives_its_published_figure_on_set5(data):
    def bicubic(frame, size):
        planes = np.moveaxis(np.asarray(frame), 2, 0)
        return np.dstack(
            [Image.fromarray(p).resize(size, Image.Resampling.BICUBIC) for p in planes]
        )

    scores = lab.score(lab.SuperResolution(), lab.Method("Pillow", function=bicubic), data / "set5")
    assert scores["video_luma_psnr"] == pytest.approx(33.66, abs=0.03)


def test_a_folder_gives_its_netpbm_pictures_by_any_ending(tmp_path):
    for name in ("a.pnm", "b.ppm"):
        Image.fromarray(ORANGE).save(tmp_path / name)
    assert lab.evaluate(lab.Demosaic(), ["opencv_vng"], tmp_path).pictures == ["a.pnm", "b.ppm"]
