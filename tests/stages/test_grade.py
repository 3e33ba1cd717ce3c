import colorsys
import subprocess

import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import PchipInterpolator

import isp

RAMP = np.linspace(0, 1, 101)


def graded(colors, stage="grade", **settings):
    frame = isp.Frame.from_array(np.array([colors], np.float32))
    return np.asarray(isp.Pipeline([{stage: settings}]).process(frame))[0]


def hsv(degrees, saturation, value):
    return colorsys.hsv_to_rgb(degrees / 360, saturation, value)


def as_hsv(colors):
    return np.array([colorsys.rgb_to_hsv(*color) for color in colors]) * (360, 1, 1)


@pytest.mark.parametrize("black", [0.1, -0.25])
def test_the_black_point_moves_and_white_stays(black):
    wanted = ((RAMP - black) / (1 - black)).clip(0)
    assert np.allclose(graded(RAMP, black=black), wanted, atol=1e-3)


def test_a_curve_meets_its_points_and_never_overshoots():
    result = graded(RAMP, curve=[[0.75, 0.9], [0.25, 0.1], [0.5, 0.88]])
    assert np.allclose(result[::25], [0, 0.1, 0.88, 0.9, 1], atol=1e-4)
    assert np.diff(result).min() > -1e-6
    peer = PchipInterpolator(RAMP[::25], [0, 0.1, 0.88, 0.9, 1])(RAMP)
    assert np.allclose(result[25:76], peer[25:76], atol=1e-4)


def test_a_curve_can_make_a_negative():
    result = graded([(1, 0, 0), (0.2, 0.2, 0.2)], curve=[[0, 1], [1, 0]])
    assert np.allclose(result, [(0, 1, 1), (0.8, 0.8, 0.8)], atol=1e-4)


@pytest.mark.parametrize("curve", [[[0.5, 0.1], [0.5, 0.2]], [[128, 140]], [0.5, 0.6]])
def test_a_wrong_curve_is_refused(curve):
    with pytest.raises(isp.IspError, match="curve"):
        graded(RAMP, curve=curve)


def test_one_colour_changes_and_the_others_and_grey_stay():
    others = [hsv(hue, 0.6, 0.5) for hue in (0, 30, 60, 120, 180, 270, 300)] + [(0.4, 0.4, 0.4)]
    result = graded([hsv(240, 0.6, 0.5), *others], blue=[-0.5, -0.5, -1])
    assert np.allclose(result[1:], others, atol=1e-3)
    hue, saturation, value = as_hsv(result)[0]
    assert (hue, saturation) == pytest.approx((225, 0.3), rel=0.01) and value < 0.35


def test_vibrance_spares_vivid_colours_and_skin():
    colors = [hsv(210, 0.25, 0.6), hsv(25, 0.25, 0.6), hsv(210, 0.9, 0.6)]
    pale, skin, vivid = as_hsv(graded(colors, vibrance=1))[:, 1] / as_hsv(colors)[:, 1]
    assert pale > 1.5 and 1 < skin < 1.2 and 1 < vivid < 1.02


def test_lightness_mixes_black_and_white():
    colors = [(0, 1, 0), hsv(240, 0.5, 0.8)]
    plain, filtered = (graded(colors, monochrome=True, blue=[0, 0, each]) for each in (0, -1))
    assert np.ptp(filtered, axis=1).max() < 1e-5
    assert plain[0, 0] == pytest.approx(0.8625, abs=1e-3)  # a luminance of 0.7152
    assert filtered[0, 0] == pytest.approx(plain[0, 0], abs=1e-3)
    assert filtered[1, 0] < 0.75 * plain[1, 0]


def test_a_deep_hald_picture_keeps_its_bits(tmp_path):
    blue, green, red = np.mgrid[:4, :4, :4].reshape(3, 8, 8)
    table = np.dstack([green * 20000, blue * 100, red * 21845]).astype(np.uint16)
    isp.write(tmp_path / "look.png", isp.Frame.from_array(table))
    result = graded([(0.2, 0.5, 0.9)], "lut", file=tmp_path / "look.png")
    assert np.allclose(result, [(30000 / 65535, 270 / 65535, 0.2)], atol=1e-5)


def test_a_film_look_matches_ffmpeg(data, with_ffmpeg):
    photograph, look = sorted(data.glob("kodak/*.png"))[2], data / "profiles/hald_portra_400.png"
    command = ["ffmpeg", "-i", photograph, "-i", look, "-lavfi", "haldclut", "-f", "rawvideo"]
    peer = subprocess.run([*command, "-pix_fmt", "rgb24", "-"], capture_output=True, check=True)
    ours = isp.Pipeline([{"lut": {"file": look}}, "encode"]).process(isp.read(photograph))
    assert np.abs(np.asarray(ours, int).ravel() - np.frombuffer(peer.stdout, np.uint8)).max() <= 2


@pytest.mark.parametrize(
    ("side", "length", "problem"), [(9, None, "9x9"), (8, 10, "not a PNG"), (8, 50, "damaged")]
)
def test_a_wrong_hald_picture_is_refused(tmp_path, side, length, problem):
    path = tmp_path / "look.png"
    Image.new("RGB", (side, side)).save(path)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(isp.IspError, match=problem):
        graded([(0, 0, 0)], "lut", file=path)
