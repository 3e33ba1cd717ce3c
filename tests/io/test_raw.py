import gc
import pickle
import shutil
import warnings

import numpy as np
import pytest
import rawpy

from isp.base.errors import InputError, IspWarning, UsageError
from isp.io.stills.files import read_still
from isp.io.stills.raw import read_raw
from tests.io.dng_files import dng

PIXELS = np.random.default_rng(0).integers(100, 4000, (64, 96), dtype=np.uint16)


def by_libraw(path):
    with path.open("rb") as file:
        return read_raw(file).frame


@pytest.mark.parametrize(
    ("name", "pattern", "model", "warned"),
    [
        ("nikon_d1.nef", "BGGR", "NIKON D1", 0),
        ("canon_kissx4_colorchart.dng", "RGGB", "Canon EOS Kiss X4", 0),
        ("canon_s40_colorchecker.crw", "RGGB", "Canon PowerShot S40", 0),
        ("canon_g1_cmyg.crw", "GM/YC", "Canon PowerShot G1", 0),
        ("bmpcc_cinemadng_dark.dng", "GBRG", "Blackmagic Pocket Cinema Camera", 0),
        ("rpi_imx296_picamera2.dng", "BGGR", "PiDNG / PiCamera2", 0),
        ("lg_g4_lossy.dng", "None", "LG-H815", 0),
        ("kodak_dc120_colorchecker.kdc", "GRBG", "Kodak DC120 ZOOM Digital Camera", 1),
        ("kodak_dc50_buildings_é.kdc", "GRBG", "Kodak Digital Science DC50 Zoom Camera", 1),
        ("kodak_c330_yrgb.raw", "None", None, 1),
    ],
)
def test_real_files(data, name, pattern, model, warned):
    with warnings.catch_warnings(record=True, action="always", category=IspWarning) as caught:
        frame = read_still(data / "raw" / name)
    gc.collect()  # the pixels must outlive the decoder's wrapper
    assert (str(frame.format.cfa), frame.metadata.exif.get("Model")) == (pattern, model)
    assert len(caught) == warned
    with rawpy.imread(str(data / "raw" / name)) as raw:
        assert np.array_equal(frame.planes[0], raw.raw_image_visible)
        assert frame.metadata.white == raw.white_level
        assert np.min(frame.metadata.black) == min(raw.black_level_per_channel)


def test_exposure_time_and_gain_come_from_exif(tmp_path):
    path = dng(tmp_path / "a.dng", PIXELS, ExposureTime=0.004, ISOSpeedRatings=800)
    metadata = read_still(path).metadata
    assert (metadata.exposure_time, metadata.gain) == (0.004, 8)
    assert read_still(path, gain=2).metadata.gain == 2
    assert read_still(dng(path, PIXELS)).metadata.gain is None


def test_the_crop_counts_from_the_visible_area(data):
    assert read_still(data / "raw/canon_s40_colorchecker.crw").format.crop == (8, 20, 1704, 2272)


def test_four_colours_are_listed_in_the_patterns_order(data):
    frame = read_still(data / "raw/canon_g1_cmyg.crw")
    assert frame.format.cfa.colors == "GMYC"
    assert np.allclose(frame.metadata.gains, np.array([1307, 1274, 857, 838]) / 838)
    assert np.allclose(np.sum(frame.metadata.camera_matrix, axis=1), [1, 1, 1])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_libraws_flip_and_levels_are_translated(tmp_path, orientation):
    tags = {"BlackLevelRepeatDim": (2, 2), "BlackLevel": (10, 20, 30, 40)}
    path = dng(tmp_path / "a.dng", PIXELS, Orientation=orientation, CFAPattern=(1, 2, 0, 1), **tags)
    frame = by_libraw(path)
    assert frame.format.orientation == orientation
    assert (str(frame.format.cfa), frame.metadata.black) == ("GBRG", ((10, 20), (30, 40)))


def test_libraws_pattern_is_rolled_by_the_margins(tmp_path):
    rows = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"
    codes = ["RGB".index(letter) for letter in rows.replace("/", "")]
    tags = {"CFARepeatPatternDim": (6, 6), "CFAPattern": codes, "ActiveArea": (2, 4, 62, 94)}
    path = dng(tmp_path / "a.dng", PIXELS, **tags)
    frame = by_libraw(path)
    with rawpy.imread(str(path)) as raw:
        assert np.array_equal(frame.format.cfa.channels(), raw.raw_colors_visible[:6, :6])


def test_a_pattern_that_uses_three_of_four_colours_gets_no_matrix(tmp_path):
    tags = {"CFAPlaneColor": (1, 4, 3, 5), "CFAPattern": (1, 4, 3, 1), "ColorMatrix1": None}
    frame = by_libraw(dng(tmp_path / "a.dng", PIXELS, **tags))
    assert np.array_equal(frame.planes[0], PIXELS)
    assert frame.metadata.camera_matrix is None


def test_the_embedded_picture_loads_on_request(data):
    preview = read_still(data / "raw/canon_s40_colorchecker.crw").metadata.preview
    assert pickle.loads(pickle.dumps(preview)) == preview
    assert preview().shape == (192, 256, 3) and 50 < preview().mean() < 200
    assert read_still(data / "raw/rpi_imx296_picamera2.dng").metadata.preview() is None


@pytest.mark.parametrize("name", ["SHOT.NEF", "shot.jpg", "shot", "my 写真.Tif"])
def test_a_raw_is_known_by_its_content(data, tmp_path, name):
    shutil.copy(data / "raw/nikon_d1.nef", tmp_path / name)
    assert read_still(tmp_path / name).format.model == "mosaic"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("raw_unsupported/gopro_hero6.gpr", "VC-5"),
        ("headers/panasonic_lx3.rw2", "truncated"),
        ("headers/iphone_proraw.dng", "truncated"),
        ("raw_unsupported/sony_a330_truncated.arw", "truncated"),
        # LibRaw alone would take these for dumps of other cameras, from their length.
        ("sensor/colorchecker_1920x1080_12bit_bggr.raw", "give its format and size"),
        ("sensor/rose_768x512_14bit_rggb.raw", "give its format and size"),
    ],
)
def test_unsupported_files_give_their_cause_and_nothing_else(data, capfd, name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_still(data / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("share", [0.001, 0.5, 0.95])
@pytest.mark.parametrize(
    "name",
    [
        *("nikon_d1.nef", "canon_s40_box_text.crw", "lg_g4_lossy.dng"),
        *("bmpcc_cinemadng_dark.dng", "kodak_dc120_colorchecker.kdc", "kodak_dc50_chart.kdc"),
    ],
)
def test_real_files_cut_short_are_refused(data, tmp_path, capfd, name, share):
    whole = (data / "raw" / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(len(whole) * share)])
    with pytest.raises(InputError, match=r"truncated|damaged"):
        read_still(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (b"", "empty"), (b"hello\n" * 999, "not a picture or a raw")],
)
def test_files_that_are_no_raw(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.nef").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.nef: .*{cause}"):
        read_still(tmp_path / "a.nef")


def test_keywords_replace_what_the_file_says(tmp_path):
    path = dng(tmp_path / "a.dng", PIXELS)
    frame = read_still(path, cfa="bggr", black=[1, 2, 3, 4], white=4000, gains=[2, 1, 1.5])
    assert (str(frame.format.cfa), frame.metadata.black) == ("BGGR", ((1, 2), (3, 4)))
    assert (frame.metadata.white, frame.metadata.gains) == (4000, (2, 1, 1.5))
    for wrong in ({"black": [1, 2]}, {"gains": [1, 0, 1]}, {"black": 9, "white": 9}):
        with pytest.raises(UsageError, match=next(iter(wrong))):
            read_still(path, **wrong)
