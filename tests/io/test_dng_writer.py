"""LibRaw is the independent reader."""

import dataclasses

import numpy as np
import pytest
import rawpy
import tifffile

import isp
from isp.io.stills.dng.writer import write_dng

GAINS = (2.0, 1.0, 1.5)
MATRIX = ((1.6, -0.5, -0.1), (-0.2, 1.5, -0.3), (0.05, -0.55, 1.5))
LINEAR = {"use_camera_wb": True, "no_auto_bright": True, "gamma": (1, 1), "output_bps": 16}


def samples(*shape):
    return np.random.default_rng(0).integers(100, 4000, shape).astype(np.uint16)


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "GBRG", "BGGR", "xtrans"])
def test_libraw_finds_the_samples_pattern_and_colour(tmp_path, cfa):
    frame = isp.Frame.from_array(
        samples(48, 72), cfa=cfa, black=64, white=4095, gains=GAINS, camera_matrix=MATRIX
    )
    write_dng(tmp_path / "a.dng", frame)
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        assert np.array_equal(raw.raw_image_visible, frame)
        colors = np.array(list(raw.color_desc.decode()))[raw.raw_pattern]
        assert tuple(map("".join, colors)) == frame.format.cfa.rows
        assert raw.white_level == 4095
        assert raw.black_level_per_channel == [64] * 4
        balance = np.array(raw.camera_whitebalance[:3])
        assert balance / balance[1] == pytest.approx(GAINS, abs=1e-4)
        assert raw.color_matrix[:, :3] == pytest.approx(np.array(MATRIX), abs=2e-3)


def test_libraw_develops_an_orange_patch_of_linear_rgb(tmp_path):
    orange = np.array([0.6, 0.25, 0.05])
    camera = np.linalg.solve(MATRIX, orange) / GAINS
    pixels = np.full((40, 40, 3), camera, np.float32)
    frame = isp.Frame.from_array(pixels, gains=GAINS, camera_matrix=MATRIX, transfer="linear")
    write_dng(tmp_path / "a.dng", frame)
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        assert raw.postprocess(**LINEAR)[20, 20] / 65535 == pytest.approx(orange, abs=2e-3)


def test_floats_keep_their_range(tmp_path):
    pixels = np.geomspace(1e-6, 64, 40 * 50, dtype=np.float32).reshape(40, 50)
    write_dng(tmp_path / "a.dng", isp.Frame.from_array(pixels, transfer="linear", white=4))
    assert np.array_equal(tifffile.imread(tmp_path / "a.dng"), pixels / 4)


def test_monochrome(tmp_path):
    frame = isp.Frame.from_array(samples(40, 50), transfer="linear", white=4095)
    write_dng(tmp_path / "a.dng", frame)
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        assert raw.num_colors == 1
        assert np.array_equal(raw.raw_image_visible.squeeze(), frame)


def test_black_pattern_crop_and_orientation(tmp_path):
    frame = isp.Frame.from_array(samples(64, 96), cfa="RGGB", black=(10, 20, 30, 40))
    geometry = frame.format.replace(crop=isp.Region(4, 6, 50, 80), orientation=6)
    write_dng(tmp_path / "a.dng", dataclasses.replace(frame, format=geometry))
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        assert raw.black_level_per_channel == [10, 20, 40, 30]
        sizes = raw.sizes
        assert (sizes.crop_top_margin, sizes.crop_left_margin) == (4, 6)
        assert (sizes.crop_height, sizes.crop_width, sizes.flip) == (50, 80, 6)


def test_tags_that_libraw_hides_and_extra_tags(tmp_path):
    frame = isp.Frame.from_array(samples(32, 32), cfa="quad_bayer", gains=GAINS)
    metadata = frame.metadata.replace(baseline_exposure=-0.5, noise_profile=((1e-4, 2e-6),))
    extra = [(50728, 5, 0, None), (271, 2, 0, "Other")]
    write_dng(tmp_path / "a.dng", dataclasses.replace(frame, metadata=metadata), extra)
    with tifffile.TiffFile(tmp_path / "a.dng") as file:
        tags = {tag.code: tag.value for tag in file.pages[0].tags}
    assert list(tags[33422]) == [0, 0, 1, 1] * 2 + [1, 1, 2, 2] * 2
    assert (tags[50730], tags[51041], tags[271]) == ((-1, 2), (1e-4, 2e-6), "Other")
    assert 50728 not in tags


def test_a_rendered_picture_is_refused(tmp_path):
    with pytest.raises(isp.IspError, match="linear sensor data"):
        write_dng(tmp_path / "a.dng", isp.Frame.from_array(np.zeros((32, 32, 3), np.uint8)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("SRGGB12_CSI2P", "ab123c", [0xABC, 0x123]),
        ("bgr8", "010203040506", [3, 2, 1, 6, 5, 4]),
    ],
)
def test_packed_and_reordered_samples(tmp_path, name, stored, expected):
    frame = isp.Frame.from_buffer(bytes.fromhex(stored) * 512, name, 32, 32, transfer="linear")
    write_dng(tmp_path / "a.dng", frame)
    assert tifffile.imread(tmp_path / "a.dng")[0, :2].ravel().tolist() == expected
