import contextlib
import warnings

import numpy as np
import pytest
import rawpy
from hypothesis import given, settings
from hypothesis import strategies as st

from isp.base.errors import InputError, IspWarning
from isp.base.region import Region
from isp.color.camera import light_for
from isp.io.stills.dng.opcodes import Corrections
from isp.io.stills.files import read_still
from tests.io.dng_files import (
    XYZ_TO_SRGB,
    dng,
    gain_map_opcode,
    opcode_list,
    vignette_opcode,
    warp_opcode,
)

pytestmark = pytest.mark.filterwarnings("error::isp.base.errors.IspWarning")

PIXELS = np.random.default_rng(0).integers(100, 4000, (64, 96), dtype=np.uint16)
TILED = {"tile": (32, 32)}
TUNGSTEN = np.array([[1.31, -0.50, 0.01], [-0.42, 1.44, 0.05], [0.07, 0.22, 0.73]])
DAYLIGHT = np.array([[1.01, -0.27, -0.08], [-0.49, 1.34, 0.11], [-0.06, 0.33, 0.54]])
SRGB_TO_XYZ_D50 = np.array(
    [[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7141]]
)


@pytest.fixture
def read(tmp_path):
    return lambda pixels=PIXELS, **tags: read_still(dng(tmp_path / "a.dng", pixels, **tags))


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"rowsperstrip": 5}, TILED])
@pytest.mark.parametrize("kind", ["mosaic", "grey", "rgb"])
def test_pixels_are_as_stored(read, options, kind):
    pixels = np.dstack([PIXELS, PIXELS // 2, PIXELS // 3]) if kind == "rgb" else PIXELS
    frame = read(pixels, linear=kind != "mosaic", options=options)
    assert (frame.format.model, frame.format.transfer) == (kind, "linear")
    assert not frame.format.rendered
    assert np.array_equal(np.atleast_3d(frame.planes[0])[..., :3], np.atleast_3d(pixels))


@pytest.mark.parametrize("options", [{}, TILED])
def test_the_linearization_table_is_applied(read, options):
    table = np.arange(3000) * 7
    frame = read(LinearizationTable=table, options=options)
    assert np.array_equal(frame.planes[0], table[np.minimum(PIXELS, 2999)])


@pytest.mark.parametrize("options", [{}, TILED])
def test_pattern_and_black_start_at_an_odd_active_area(read, options):
    frame = read(
        ActiveArea=(1, 3, 61, 93),
        BlackLevelRepeatDim=(2, 2),
        BlackLevel=(10, 20, 30.5, 40),
        options=options,
    )
    assert np.array_equal(frame.planes[0], PIXELS[1:61, 3:93])
    assert str(frame.format.cfa) == "RGGB"
    assert frame.metadata.black == ((10, 20), (30.5, 40))


def test_the_pattern_agrees_with_libraw_at_an_odd_active_area(tmp_path):
    path = dng(tmp_path / "a.dng", PIXELS, ActiveArea=(1, 3, 61, 93), CFAPattern=(1, 2, 0, 1))
    with rawpy.imread(str(path)) as raw:
        colors = np.array([0, 1, 2, 1])[raw.raw_colors[1:3, 3:5]]
    assert np.array_equal(read_still(path).format.cfa.channels(), colors)


def test_a_black_pattern_of_four_by_four_is_kept(read):
    levels = np.arange(16).reshape(4, 4)
    frame = read(BlackLevelRepeatDim=(4, 4), BlackLevel=levels)
    assert np.array_equal(frame.metadata.black, levels)


def test_black_levels_by_row_and_column_are_taken_off(read):
    rows, columns = np.arange(64) % 2 * 4, np.arange(96) % 3 * 5
    dark = (50 + rows[:, None] + columns).astype(np.uint16)
    frame = read(dark, BlackLevel=50, BlackLevelDeltaV=rows, BlackLevelDeltaH=columns)
    assert not (frame.planes[0] - np.array(frame.metadata.black)).any()


def test_geometry_and_exposure(read):
    frame = read(
        DefaultCropOrigin=(5, 3),
        DefaultCropSize=(80, 50),
        DefaultScale=(1.5, 1),
        Orientation=6,
        BaselineExposure=-0.5,
        WhiteLevel=4000,
    )
    assert frame.format.crop == Region(top=3, left=5, height=50, width=80)
    assert (frame.format.pixel_aspect, frame.format.orientation) == (1.5, 6)
    assert (frame.metadata.baseline_exposure, frame.metadata.white) == (-0.5, 4000)


@pytest.mark.parametrize("options", [{}, TILED])
@pytest.mark.parametrize(
    "rows", ["GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG", "RRGG/RRGG/GGBB/GGBB", "GR/GB/RG/BG"]
)
def test_patterns_of_any_period(read, rows, options):
    period = (rows.count("/") + 1, rows.index("/"))
    codes = ["RGB".index(letter) for letter in rows.replace("/", "")]
    frame = read(CFARepeatPatternDim=period, CFAPattern=codes, options=options)
    assert str(frame.format.cfa) == rows
    assert np.array_equal(frame.planes[0], PIXELS)


def test_colour_tags_follow_the_order_of_the_planes(read):
    usual = read(AsShotNeutral=(0.5, 1, 0.8), ColorMatrix1=DAYLIGHT).metadata
    backward = read(
        CFAPlaneColor=(2, 1, 0),
        AsShotNeutral=(0.8, 1, 0.5),
        ColorMatrix1=DAYLIGHT[::-1],
        NoiseProfile=(3e-4, 3e-6, 2e-4, 2e-6, 1e-4, 1e-6),
    ).metadata
    assert backward.gains == usual.gains == (2, 1, 1.25)
    assert np.allclose(backward.camera_matrix, usual.camera_matrix)
    assert backward.noise_profile == ((1e-4, 1e-6), (2e-4, 2e-6), (3e-4, 3e-6))


def test_one_noise_profile_serves_every_colour(read):
    assert read(NoiseProfile=(1e-4, 1e-6)).metadata.noise_profile == ((1e-4, 1e-6),) * 3


@pytest.mark.parametrize("illuminant", [21, 0, None])
def test_a_camera_that_sees_srgb_needs_no_matrix(read, illuminant):
    matrix = read(CalibrationIlluminant1=illuminant).metadata.camera_matrix
    assert np.allclose(matrix, np.eye(3), atol=1e-3)


def test_two_matrices_are_blended_by_inverse_temperature_in_either_order(read):
    weight = (1 / 4000 - 1 / 6504) / (1 / 2856 - 1 / 6504)
    blended = weight * TUNGSTEN + (1 - weight) * DAYLIGHT
    x, y = 0.3804, 0.3767  # a black body at 4000 K
    neutral = blended @ [x, y, 1 - x - y]
    expected = read(ColorMatrix1=blended, AsShotNeutral=neutral).metadata.camera_matrix
    lights = [(TUNGSTEN, 17), (DAYLIGHT, 21)]
    for (first, first_light), (second, second_light) in (lights, lights[::-1]):
        metadata = read(
            ColorMatrix1=first,
            CalibrationIlluminant1=first_light,
            ColorMatrix2=second,
            CalibrationIlluminant2=second_light,
            AsShotNeutral=neutral,
        ).metadata
        assert np.allclose(metadata.camera_matrix, expected, atol=2e-3)
        assert light_for(metadata.calibration, metadata.gains)[0] == pytest.approx(4000, abs=15)


def test_a_forward_matrix_is_used(read):
    wanted = np.array([[1.5, -0.3, -0.2], [-0.1, 1.4, -0.3], [0.1, -0.5, 1.4]])
    frame = read(ForwardMatrix1=SRGB_TO_XYZ_D50 @ wanted, AsShotNeutral=(0.5, 1, 0.7))
    assert np.allclose(frame.metadata.camera_matrix, wanted, atol=2e-3)


@pytest.mark.parametrize("forward", [None, SRGB_TO_XYZ_D50])
def test_calibration_and_analog_balance_lead_back_to_the_reference_camera(read, forward):
    crosstalk = np.array([[0.9, 0.1, 0], [0.05, 1, 0], [0, 0.1, 1.1]])
    analog = np.array([1.5, 1, 1.2])
    to_camera = np.diag(analog) @ crosstalk
    tags = {"CameraCalibration1": crosstalk, "AnalogBalance": analog, "ForwardMatrix1": forward}
    metadata = read(AsShotNeutral=to_camera.sum(axis=1), **tags).metadata
    whole = np.array(metadata.camera_matrix) @ np.diag(metadata.gains) @ to_camera
    assert np.allclose(whole / whole[1, 1], np.eye(3), atol=2e-3)


def test_a_calibration_against_another_reference_is_ignored(read):
    crosstalk = [[0.9, 0.1, 0], [0.05, 1, 0], [0, 0.1, 1.1]]
    frame = read(CameraCalibration1=crosstalk, CameraCalibrationSignature="other")
    assert np.allclose(frame.metadata.camera_matrix, np.eye(3), atol=1e-3)


def test_the_balance_may_be_given_as_a_chromaticity(read):
    neutral = XYZ_TO_SRGB @ [0.3457, 0.3585, 0.2958]
    gains = read(AsShotNeutral=None, AsShotWhiteXY=(0.3457, 0.3585)).metadata.gains
    assert np.allclose(gains, neutral.max() / neutral, atol=1e-3)


@pytest.mark.parametrize(
    ("tags", "missing"),
    [
        ({"ColorMatrix1": None}, "no colour matrix,"),
        ({"ColorMatrix1": np.zeros(9)}, "no colour matrix,"),
        ({"AsShotNeutral": (0, 1, 0)}, "no as-shot balance,"),
        ({"AsShotNeutral": None, "ColorMatrix1": None}, "no as-shot balance or colour matrix"),
    ],
)
def test_missing_colour_gives_one_warning(read, tags, missing):
    with pytest.warns(IspWarning, match=missing) as caught:
        metadata = read(**tags).metadata
    assert len(caught) == 1
    assert (metadata.gains is None) == ("AsShotNeutral" in tags)
    assert (metadata.camera_matrix is None) == ("ColorMatrix1" in tags)


def test_opcodes_are_described_and_skipped_ones_named(read):
    gains = np.arange(1, 7).reshape(2, 3)
    shading = gain_map_opcode(gains, (1, 0, 64, 96), pitch=(2, 2))
    warp = warp_opcode([[1, 0.1, 0, 0, 0.01, 0.02]], center_x=0.4)
    with pytest.warns(IspWarning) as caught:
        metadata = read(
            OpcodeList1=opcode_list((7, bytes(12))),
            OpcodeList2=opcode_list((9, b"short"), shading),
            OpcodeList3=opcode_list((99, b""), warp),
        ).metadata
    (message,) = (str(each.message) for each in caught)
    assert message.endswith(
        "skipped MapTable in OpcodeList1, an unusable GainMap in OpcodeList2, "
        "opcode 99 in OpcodeList3"
    )
    (found,) = metadata.gain_maps
    assert (found.area, found.pitch, found.spacing) == ((1, 0, 63, 96), (2, 2), (1, 0.5))
    assert np.array_equal(found.gains[..., 0], gains)
    assert (metadata.warp.coefficients, metadata.warp.center) == (
        ((1, 0.1, 0, 0, 0.01, 0.02),),
        (0.5, 0.4),
    )


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"CFALayout": 2}, "staggered"),
        ({"SubTileBlockSize": (1, 2)}, "SubTileBlockSize"),
        ({"CFAPattern": (0, 1, 1)}, "pattern is missing or damaged"),
        ({"ActiveArea": (0, 0, 65, 96)}, "ActiveArea"),
        ({"BlackLevel": 500, "WhiteLevel": 400}, "must be above black"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, tags, cause):
    with pytest.raises(InputError, match=rf"a\.dng: .*{cause}"):
        read(**tags)


LIST = opcode_list(
    gain_map_opcode(np.ones((2, 2)), (0, 0, 64, 96)),
    vignette_opcode([0.5, 0, 0, 0, 0]),
    warp_opcode([[1, 0, 0, 0, 0, 0]]),
)
CHANGES = st.lists(st.tuples(st.integers(0, 1 << 16), st.integers(0, 255)), min_size=1, max_size=6)


def changed(data, changes, reach):
    data = bytearray(data)
    for position, value in changes:
        data[position % reach] = value
    return bytes(data)


@settings(max_examples=300)
@given(CHANGES, st.integers(0, 2 * len(LIST)))
def test_a_damaged_opcode_list_gives_only_usable_corrections(changes, length):
    corrections = Corrections(64, 96)
    corrections.add_list(3, changed(LIST, changes, len(LIST))[:length])
    for found in corrections.gain_maps:
        assert np.isfinite(found.gains).all() and min(*found.pitch, *found.spacing) > 0
        assert found.area.top + found.area.height <= 64 and found.area.left + found.area.width <= 96
    assert corrections.warp is None or np.isfinite(corrections.warp.coefficients).all()


@pytest.fixture(scope="module")
def rich_dng(tmp_path_factory):
    tags = {"ColorMatrix2": TUNGSTEN, "CalibrationIlluminant2": 17, "OpcodeList3": LIST}
    tags |= {"ActiveArea": (1, 3, 61, 93), "BlackLevel": 9, "ForwardMatrix1": SRGB_TO_XYZ_D50}
    path = dng(tmp_path_factory.mktemp("damage") / "a.dng", PIXELS, **tags)
    return path, path.read_bytes()


@settings(max_examples=300)
@given(CHANGES)
def test_a_dng_with_damaged_tags_is_read_or_refused(rich_dng, changes):
    path, data = rich_dng
    path.write_bytes(changed(data, changes, len(data) - PIXELS.nbytes))
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        frame = read_still(path)
        assert frame.planes[0].shape[:2] == (frame.format.height, frame.format.width)
        assert np.isfinite(frame.metadata.camera_matrix or 0).all()
