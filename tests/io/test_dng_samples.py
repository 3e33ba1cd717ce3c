"""Every way in which a DNG stores its samples."""

import struct
import sys
import zlib
from functools import partial

import numpy as np
import pytest
import tifffile

import isp
from isp.io.stills.dng import reader
from tests.io.dng_files import dng, opcode_list, overwrite, recoded

imagecodecs = pytest.importorskip("imagecodecs")

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

PIXELS = np.random.default_rng(0).integers(100, 4000, (70, 90), dtype=np.uint16)
COLORS = np.dstack([PIXELS, PIXELS // 2, PIXELS // 3])
RAMP = np.add.outer(np.arange(70) * 20, np.arange(90) * 10 + 500).astype(np.uint16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dng"


def lossless_jpeg(part):
    paired = part.reshape(len(part), -1, 2) if part.ndim == 2 else part
    return imagecodecs.jpeg8_encode(paired, lossless=True, predictor=1, bitspersample=16)


def jpeg_xl(part):
    return imagecodecs.jpegxl_encode(part, lossless=True, effort=1)


def levels(frame):
    return np.asarray(isp.Pipeline(["decode"]).process(frame))


@pytest.mark.parametrize("pixels", [PIXELS, COLORS], ids=["mosaic", "rgb"])
@pytest.mark.parametrize("layout", [{"tile": (32, 48)}, {"rows": 32}], ids=["tiles", "strips"])
@pytest.mark.parametrize(("code", "encode"), [(7, lossless_jpeg), (52546, jpeg_xl)])
def test_compressed_samples_need_no_libraw(path, monkeypatch, pixels, layout, code, encode):
    monkeypatch.delattr(reader, "unpack")
    tags = {"LinearizationTable": np.arange(4096) * 3}
    recoded(path, pixels, encode, **layout, tags=tags, Compression=code)
    assert np.array_equal(isp.read(path), pixels * 3)


def test_without_imagecodecs_lossless_jpeg_is_read_and_jpeg_xl_names_the_extra(path, monkeypatch):
    files = [
        recoded(path, PIXELS, encode, tile=(32, 48), Compression=code).read_bytes()
        for code, encode in ((7, lossless_jpeg), (52546, jpeg_xl))
    ]
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    assert np.array_equal(isp.read(files[0]), PIXELS)
    with pytest.raises(isp.IspError, match="JPEG XL needs the 'codecs' extra"):
        isp.read(files[1])


def with_restarts(interval, part):
    return b"\xff\xd8\xff\xdd\0\4" + struct.pack(">H", interval) + lossless_jpeg(part)[2:]


def test_strips_with_restarts_never_go_to_libraw(path):
    recoded(path, PIXELS, partial(with_restarts, 20 * 90), rows=20, Compression=7)
    assert np.array_equal(isp.read(path), PIXELS)  # the first would come after a strip's end
    recoded(path, PIXELS, partial(with_restarts, 90), rows=20, Compression=7)
    with pytest.raises(isp.IspError, match="strips are damaged, or not supported"):
        isp.read(path)


@pytest.mark.parametrize("damaged", [0, 3, 5])
def test_a_tile_whose_headers_are_lost_is_refused(path, damaged):
    recoded(path, PIXELS, lossless_jpeg, tile=(32, 48), Compression=7)
    with tifffile.TiffFile(path) as file:
        start = file.pages.first.dataoffsets[damaged] + 5
    data = path.read_bytes()
    with pytest.raises(isp.IspError, match="unlike the others"):
        isp.read(data[:start] + bytes(64) + data[start + 64 :])


@pytest.mark.parametrize("layout", [{"rows": 32}, {"tile": (32, 48)}])
def test_deflate_that_runs_past_its_samples_is_refused(path, layout):
    recoded(path, PIXELS, lambda part: zlib.compress(part.tobytes() + b"more"), **layout)
    with pytest.raises(isp.IspError, match="does not end with its samples"):
        isp.read(path)


def test_interleaved_fields_are_put_back(path):
    rows, columns = np.r_[0:70:3, 1:70:3, 2:70:3], np.r_[0:90:2, 1:90:2]
    dng(path, PIXELS[rows][:, columns], RowInterleaveFactor=3, ColumnInterleaveFactor=2)
    assert np.array_equal(isp.read(path), PIXELS)


@pytest.mark.parametrize("predictor", [1, 3, 34894, 34895])
@pytest.mark.parametrize("bits", [16, 24, 32])
def test_floats_keep_every_stop(path, bits, predictor):
    scene = np.resize([*0.9 * 2.0 ** -np.arange(19 if bits == 16 else 23), 16.0], (16, 32))

    def encode(part):
        if bits == 24:
            stored = np.frombuffer(imagecodecs.float24_encode(part, byteorder=">"), np.uint8)
        else:
            stored = part.astype(f">f{bits // 8}").view(np.uint8)
        stored = stored.reshape(*part.shape, -1)
        if predictor == 1:
            return zlib.compress(stored[..., ::-1].tobytes())
        distance = {3: 1, 34894: 2, 34895: 4}[predictor]
        planes = stored.transpose(0, 2, 1).reshape(len(part), -1)
        planes[:, distance:] -= planes[:, :-distance].copy()
        return zlib.compress(planes.tobytes())

    tags = {"BitsPerSample": bits, "Predictor": predictor}
    recoded(path, scene.astype(np.float32), encode, tile=(16, 16), **tags)
    assert np.allclose(levels(isp.read(path)), scene, rtol=0.02, atol=0)


def test_a_floats_black_is_taken_off(path):
    scene = (PIXELS / 5000).astype(np.float32)
    options = {"compression": "zlib", "predictor": True}
    dng(path, scene * 0.9375 + 0.0625, BlackLevel=0.0625, options=options)
    assert np.allclose(levels(isp.read(path)), scene, atol=1e-6)


def test_integers_with_deflate_and_differences(path):
    dng(path, COLORS, options={"compression": "zlib", "predictor": True, "byteorder": ">"})
    assert np.array_equal(isp.read(path), COLORS)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_each_colour_has_its_own_white(path, dtype):
    blacks, whites = np.array([100, 200, 50]), np.array([4000, 3000, 2000])
    grey = np.full((8, 8, 3), blacks + 0.4 * (whites - blacks), dtype)
    frame = isp.read(dng(path, grey, BlackLevel=blacks, WhiteLevel=whites))
    assert np.allclose(levels(frame), 0.4, atol=1e-4)


def test_a_polynomial_undoes_a_lossy_files_curve(path):
    square = struct.pack(">9I3d", 0, 0, 70, 90, 1, 2, 1, 1, 2, 0, 0.25, 0.75)
    frame = isp.read(dng(path, COLORS, WhiteLevel=[4000] * 3, OpcodeList2=opcode_list((8, square))))
    expected = COLORS / 4000
    expected[..., 1:] *= 0.25 + 0.75 * expected[..., 1:]
    assert np.allclose(levels(frame), expected, atol=1e-4)


@pytest.mark.parametrize(
    "opcode",
    [
        (4, struct.pack(">2I", 0, 0)),
        (5, struct.pack(">11I", 0, 4, 0, 20, 30, 20, 31, 21, 30, 21, 31)),
        (5, struct.pack(">7I", 0, 0, 1, 20, 30, 22, 32)),
    ],
    ids=["constant", "points", "rectangle"],
)
def test_a_cluster_of_bad_pixels_is_mended(path, opcode):
    spoilt = RAMP.copy()
    spoilt[20:22, 30:32] = 0
    dng(path, spoilt, OpcodeList1=opcode_list(opcode), ActiveArea=(2, 4, 70, 90))
    assert np.array_equal(isp.read(path), RAMP[2:, 4:])


def test_bad_columns_are_mended_along_an_edge_and_at_the_border(path):
    scene = np.where(np.arange(70)[:, None] < 33, 300, np.full(90, 3000)).astype(np.uint16)
    spoilt = scene.copy()
    spoilt[:, 40:45] = spoilt[5, 89] = 4095
    listed = struct.pack(">9I", 0, 1, 1, 5, 89, 0, 40, 999, 45)
    assert np.array_equal(isp.read(dng(path, spoilt, OpcodeList1=opcode_list((5, listed)))), scene)


@pytest.mark.parametrize("kind", ["plain", "jpeg", "picture"])
def test_too_long_a_last_strip_is_read_but_a_cut_one_is_not(path, kind):
    if kind == "jpeg":
        recoded(path, PIXELS, lossless_jpeg, Compression=7)
    elif kind == "plain":
        dng(path, PIXELS)
    else:
        tifffile.imwrite(path, PIXELS)
    content = overwrite(path, StripByteCounts=60_000).read_bytes()
    assert np.array_equal(isp.read(content), PIXELS)
    with pytest.raises(isp.IspError, match="truncated"):
        isp.read(content[:-40])


def test_the_photographers_crop(path):
    tags = {"DefaultCropOrigin": (4, 6), "DefaultCropSize": (80, 60)}
    frame = isp.read(dng(path, PIXELS, DefaultUserCrop=(0.1, 0.25, 0.9, 1), **tags))
    assert frame.format.crop == (12, 24, 48, 60)


def test_a_monochrome_sensor_that_claims_a_pattern(path):
    dng(path, PIXELS, AsShotNeutral=None, WhiteLevel=4000)
    with pytest.warns(isp.IspWarning, match="--cfa none"):
        isp.read(path)
    frame = isp.read(path, cfa="none")
    assert np.allclose(
        isp.Pipeline("linear").process(frame), PIXELS[..., None] / 4000 * 65535, atol=1
    )


def test_margins_keep_the_masked_pixels_and_the_picture(path):
    tags = {"BlackLevelRepeatDim": (2, 2), "BlackLevel": (10, 20, 30, 40)}
    dng(path, PIXELS, ActiveArea=(3, 5, 69, 89), **tags)
    whole = isp.read(path, margins=True)
    assert np.array_equal(whole, PIXELS) and str(whole.format.cfa) == "BGGR"
    assert np.array_equal(isp.Pipeline(["crop"]).process(whole), levels(isp.read(path)))
