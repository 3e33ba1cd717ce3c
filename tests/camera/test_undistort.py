import cv2
import numpy as np
import pytest

import isp
from tests.stages.developing.scenes import discs

CAMERA = np.array([[260.0, 0, 195.5], [0, 255, 121.2], [0, 0, 1]])
WIDER = CAMERA * [[0.7, 1, 1], [1, 0.7, 1], [1, 1, 1]]
SIZE = 384, 256
RATIONAL = [0.4, -0.2, 0.002, -0.003, 0.05, 0.7, -0.1, 0.02]


def undistorted(pixels, **parameters):
    pipeline = isp.Pipeline([{"undistort": parameters}, {"encode": {"format": "source"}}])
    return np.asarray(pipeline.process(isp.Frame.from_array(pixels)))


@pytest.mark.parametrize("new", [CAMERA, WIDER], ids=["same", "wider"])
@pytest.mark.parametrize(
    ("model", "coefficients"),
    [
        ("pinhole", [-0.3, 0.1, 0.001, -0.002, -0.01]),
        ("pinhole", [0.2, 0, 0, 0]),
        ("pinhole", [*RATIONAL, 0.004, -0.002, 0.003, 0.001, 0.03, -0.05]),
        ("fisheye", [0.05, -0.02, 0.01, -0.002]),
    ],
)
def test_it_agrees_with_opencv(model, coefficients, new):
    coefficients, maker = np.array([coefficients]), cv2.fisheye if model == "fisheye" else cv2
    maps = maker.initUndistortRectifyMap(CAMERA, coefficients, np.eye(3), new, SIZE, cv2.CV_32FC1)
    wanted = cv2.remap(discs(), *maps, cv2.INTER_LINEAR)
    ours = undistorted(
        discs(), matrix=CAMERA, coefficients=coefficients, model=model, new_matrix=new
    )
    assert cv2.PSNR(ours, wanted) > 45 > 2 * cv2.PSNR(discs(), wanted)


def test_a_perfect_lens_changes_nothing():
    assert np.array_equal(undistorted(discs(), matrix=CAMERA, coefficients=[0] * 5), discs())


def test_a_calibration_serves_another_size():
    lens = {"matrix": CAMERA, "coefficients": [-0.3, 0.1, 0, 0]}
    soft = cv2.GaussianBlur(discs(), None, 3)

    def halved(pixels):
        return cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)

    small = undistorted(halved(soft), **lens, size=SIZE)
    assert cv2.PSNR(small, halved(undistorted(soft, **lens))) > 45


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"matrix": CAMERA.T}, "fx, 0, cx"), ({"coefficients": [1, 2, 3]}, "not 3")],
)
def test_mistakes_are_named(parameters, message):
    with pytest.raises(isp.IspError, match=message):
        undistorted(discs(), **{"matrix": CAMERA, "coefficients": [0] * 4} | parameters)


@pytest.mark.parametrize("half", [{"matrix": CAMERA}, {"coefficients": [-0.3, 0.1, 0, 0]}])
def test_half_a_calibration_does_nothing_and_says_so(half):
    with pytest.warns(isp.IspWarning, match="`matrix` and `coefficients`"):
        assert np.array_equal(undistorted(discs(), **half), discs())
