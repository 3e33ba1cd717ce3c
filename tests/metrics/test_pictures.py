"""What all the measures take, and what they refuse."""

import inspect
import math

import cv2
import numpy as np
import pytest
from skimage.color import rgb2xyz

from isp import Frame, IspError, IspWarning, metrics
from tests.metrics.pictures import blurred, noisy, scene, step

MEASURES = [
    function
    for function in (getattr(metrics, name) for name in metrics.__all__)
    if "reference" in inspect.signature(function).parameters
]


@pytest.mark.parametrize("measure", MEASURES)
def test_type_frame_and_border_do_not_change_a_measure(measure):
    reference, test = scene(), noisy(scene())
    expected = np.array(measure(reference[4:-4, 4:-4], test[4:-4, 4:-4]))
    for pair in [
        (Frame.from_array(reference), test * np.uint16(257)),
        (reference.tolist(), test / 255),
    ]:
        assert np.array(measure(*pair, border=4)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("measure", MEASURES)
def test_equal_pictures_are_perfect_even_when_black(measure):
    name = measure.__name__
    best = {"psnr": math.inf, "cpsnr": math.inf, "beq": -math.inf, "covariance": 65**2}
    best |= dict.fromkeys(["ssim", "global_ssim", "fsimc", "correlation"], 1)
    assert np.max(measure(step(), step())) * 1.0 == pytest.approx(best.get(name, 0))
    on_black = np.max(measure(step() * 0, step() * 0)) * 1.0
    if name in ("bep", "ben", "beq", "edge_mse", "blur"):
        assert math.isnan(on_black)
    elif name != "covariance":
        assert on_black == pytest.approx(best.get(name, 0))


@pytest.mark.parametrize("measure", MEASURES)
def test_one_pixel_is_measured_or_refused_by_name(measure):
    try:
        assert np.size(measure([[10]], [[20]])) in (1, 2)
    except IspError as error:
        assert "pixels or more" in str(error)


def test_frames_are_read_by_their_format():
    rgb = blurred(scene(), 4)
    bgr = Frame.from_buffer(rgb[..., ::-1].tobytes(), "bgr8", width=128, height=96)
    i420 = cv2.cvtColor(rgb, cv2.COLOR_RGB2YUV_I420)
    yuv = Frame.from_buffer(i420.tobytes(), "i420", width=128, height=96, matrix="bt601")
    ten_bits = Frame.from_array(rgb.astype(np.uint16) * 3 + 64, black=64, white=829)
    linear = Frame.from_array(rgb2xyz(rgb[..., [1, 1, 1]])[..., 1], transfer="linear")
    assert metrics.psnr(rgb, bgr) == math.inf
    assert metrics.psnr(cv2.cvtColor(i420, cv2.COLOR_YUV2RGB_I420), yuv) > 55
    assert metrics.psnr(rgb, ten_bits) > 100
    assert metrics.psnr(Frame.from_array(rgb[..., 1]), linear) > 100
    assert metrics.delta_e(rgb[..., 1], linear) < 1e-3


def test_packed_samples_are_unpacked():
    packed = Frame.from_buffer(bytes.fromhex("ab123c"), "Mono12Packed", width=2, height=1)
    assert metrics.mae(packed, np.array([[0xAB2, 0x3C1]]) / 4095) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (scene()[1:], {}, "128x96 colour but the test is 128x95 colour"),
        (scene()[..., 0], {}, "128x96 grey"),
        (scene().transpose(2, 0, 1), {}, r"not \(3, 96, 128\)"),
        (scene() * np.nan, {}, "NaN"),
        (scene().astype(int) * 4, {}, "white=..."),
        ("photo.png", {}, "a picture is"),
        (scene(), {"border": 48}, "leaves nothing"),
        (scene(), {"border": -1}, "0 or more"),
        (scene(), {"channel": "gren"}, "did you mean 'green'"),
    ],
)
def test_refusals_name_the_cause(test, options, message):
    with pytest.raises(IspError, match=message):
        metrics.psnr(scene(), test, **options)


def test_floats_on_levels_to_255_draw_a_warning():
    with pytest.warns(IspWarning, match="white at 1"):
        metrics.psnr(scene() * 1.0, scene())
