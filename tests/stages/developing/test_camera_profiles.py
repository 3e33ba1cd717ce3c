"""A profile's tables and curve, against the specification's steps in SciPy and scikit-image."""

import io
import struct

import numpy as np
import pytest
from PIL import Image
from scipy import interpolate, ndimage
from skimage.color import hsv2rgb, rgb2hsv, rgb2lab

import isp
from isp.color.spaces import conversion
from isp.color.transfer import TRANSFERS
from isp.testing import check_stage
from tests.io.dng_files import XYZ_TO_SRGB, dng, gain_table

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

RANDOM = np.random.default_rng(0)
SCENE = RANDOM.uniform(0.05, 0.6, (30, 41, 3)).astype(np.float32)
TO_WIDE = conversion("srgb", "prophoto")
POINTS = np.array([(0, 0), (0.1, 0.15), (0.4, 0.6), (0.7, 0.88), (1, 1)])
CURVE = interpolate.CubicSpline(*POINTS.T, bc_type="natural")


def table(*shape):
    """By value, hue and saturation."""
    return RANDOM.uniform((-20, 0.7, 0.8), (20, 1.3, 1.2), (*shape, 3))


def looked_up(wide, entries, transfer="linear"):
    hue, saturation, value = np.moveaxis(rgb2hsv(wide), -1, 0)
    value = TRANSFERS[transfer].encode(value)
    values, hues, saturations, _ = entries.shape
    wrapped = np.concatenate([entries, entries[:, :1]], axis=1)
    places = [value * (values - 1), hue * hues, saturation * (saturations - 1)]
    turn, vivid, bright = (
        ndimage.map_coordinates(wrapped[..., n], places, order=1, mode="nearest") for n in range(3)
    )
    value = TRANSFERS[transfer].decode(value * bright)
    return hsv2rgb(np.dstack([(hue + turn / 360) % 1, np.minimum(saturation * vivid, 1), value]))


def curved(wide):
    low, high = wide.min(axis=2, keepdims=True), wide.max(axis=2, keepdims=True)
    return CURVE(low) + (CURVE(high) - CURVE(low)) * (wide - low) / (high - low)


def run(frame, balance=None, **tone):
    stages = [{"white_balance": balance or {}}, {"color": {"space": "prophoto"}}, {"tone": tone}]
    return np.asarray(isp.Pipeline(stages).process(frame))


@pytest.fixture
def read(tmp_path):
    return lambda **tags: isp.read(dng(tmp_path / "a.dng", SCENE, **tags))


@pytest.mark.parametrize("values", [1, 4])
def test_the_hue_table_is_part_of_the_colour(read, values):
    entries = table(values, 6, 5)
    frame = read(ProfileHueSatMapDims=(6, 5, values), ProfileHueSatMapData1=entries)
    assert np.allclose(run(frame), looked_up(SCENE @ TO_WIDE.T, entries), atol=1e-3)
    assert np.allclose(run(frame.replace(camera_matrix=np.eye(3))), SCENE @ TO_WIDE.T, atol=1e-5)


def test_hue_tables_are_blended_for_the_light_of_the_balance(read):
    tags = {"ColorMatrix2": XYZ_TO_SRGB, "CalibrationIlluminant2": 17}
    tables = {"ProfileHueSatMapData1": [0, 1, 1] * 2, "ProfileHueSatMapData2": [0, 1, 2] * 2}
    frame, plain = read(ProfileHueSatMapDims=(1, 2, 1), **tags, **tables), read(**tags)
    share = (1 / 4000 - 1 / 6504) / (1 / 2856 - 1 / 6504)
    for balance, gain in (({}, 1), ({"temperature": 4000}, 1 + share), ({"temperature": 2500}, 2)):
        assert np.median(run(frame, balance) / run(plain, balance)) == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("transfer", ["linear", "srgb"])
def test_a_look_is_the_exposure_then_the_table_then_the_curve(read, transfer):
    entries = table(5, 6, 4)
    frame = read(
        ProfileLookTableDims=(6, 4, 5),
        ProfileLookTableData=entries,
        ProfileLookTableEncoding=int(transfer == "srgb"),
        ProfileToneCurve=POINTS,
        BaselineExposure=-1,
    )
    expected = curved(looked_up(SCENE @ TO_WIDE.T / 2, entries, transfer))
    assert np.allclose(run(frame, look="standard"), expected, atol=2e-3)
    assert np.allclose(run(frame), SCENE @ TO_WIDE.T / 2, atol=1e-3)
    ours = run(read(BaselineExposure=-1), look="standard")
    assert np.array_equal(run(frame, look="standard", profile=False), ours)


def test_a_straight_curve_leaves_the_standard_look(read):
    ours = run(read(), look="standard")
    assert np.array_equal(run(read(ProfileToneCurve=(0, 0, 1, 1)), look="standard"), ours)


@pytest.mark.parametrize("version", [1, 2])
def test_the_gain_table_goes_by_place_and_level(read, version):
    codes = RANDOM.integers(0, 256, (3, 4, 7), np.uint8)
    gains, weights = (0.5 + codes / 255).astype("<f4"), (0.3, 0.5, 0.1, 0.2, 0.4)
    grid = {"origin": (0.1, 0.2), "spacing": (0.4, 0.25)}
    tags = {"ProfileGainTableMap": gain_table(gains, weights, **grid)}
    if version == 2:
        more = struct.pack("<I3f", 0, 2, 0.5, 1.5)
        tags = {"ProfileGainTableMap2": gain_table(codes, weights, more=more, **grid)}
    frame = read(ProfileToneCurve=POINTS, BaselineExposure=-0.5, **tags)
    wide = SCENE @ TO_WIDE.T * 2**-0.5
    level = (np.dstack([wide, wide.min(axis=2), wide.max(axis=2)]) @ weights) ** version
    rows, columns = np.mgrid[:30, :41] + 0.5
    places = [(rows / 30 - 0.1) / 0.4, (columns / 41 - 0.2) / 0.25, level * 7]
    gain = ndimage.map_coordinates(gains, places, order=1, mode="nearest")
    assert np.allclose(run(frame, look="standard"), curved(wide * gain[..., None]), atol=1e-3)


def test_a_whole_profile_survives_any_tiling_and_being_written(read):
    frame = read(
        ProfileHueSatMapDims=(6, 5, 1),
        ProfileHueSatMapData1=table(1, 6, 5),
        ProfileLookTableDims=(3, 2, 4),
        ProfileLookTableData=table(4, 3, 2),
        ProfileToneCurve=POINTS,
        ProfileGainTableMap=gain_table(np.float32(table(2, 2)[..., 1:]), (0, 1, 0, 0, 0)),
    )
    check_stage("color", frame)
    check_stage("tone", isp.Pipeline(["color"]).process(frame), look="standard")
    isp.write(file := io.BytesIO(), frame, ext="dng")
    again = isp.read(file.getvalue())
    assert np.allclose(run(again, look="standard"), run(frame, look="standard"), atol=1e-3)


def test_tables_that_are_not_applied_are_named(read):
    tags = {"ProfileToneCurve": (0, 0, 0, 1), "ProfileGainTableMap": b"short", "RGBTables": b"1234"}
    with pytest.warns(isp.IspWarning) as caught:
        frame = read(ProfileHueSatMapDims=(6, 5, 1), ProfileHueSatMapData1=[0, 1, 1], **tags)
    (warning,) = caught
    assert all(name in str(warning.message) for name in (*tags, "ProfileHueSatMapData1"))
    assert frame.metadata.rendering is None


def test_a_dng_from_adobes_converter_has_the_colour_of_its_preview(data, with_codecs):
    def chroma(picture):
        lab = rgb2lab(Image.fromarray(np.asarray(picture)).resize((300, 450), Image.Resampling.BOX))
        return np.hypot(lab[..., 1], lab[..., 2]).mean()

    path = data / "raw_unsupported/sony_a7c_jxl_bayer.dng"
    ours = isp.Pipeline("develop").process(isp.read(path))
    assert 0.8 < chroma(ours) / chroma(isp.read_preview(path)) < 1.1
