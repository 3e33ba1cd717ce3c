"""Bytes and file objects, in and out."""

import io
import os

import numpy as np
import pytest
import rawpy
from PIL import Image

import isp

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

PICTURE = isp.Frame.from_array(np.random.default_rng(0).integers(0, 256, (24, 32, 3), np.uint8))


class Trickle(io.RawIOBase):
    """Like a socket: it cannot seek, and takes a little at a time."""

    content = b""

    def write(self, data):
        self.content += bytes(data[:1000])
        return min(len(data), 1000)


@pytest.mark.parametrize("ext", ["jpg", ".PNG", "tif", "webp", "avif", "exr", "ppm", "dng"])
def test_a_file_object_gets_and_gives_what_a_path_does(tmp_path, ext):
    frame = isp.read("sim:32x24,scene=flat") if ext == "dng" else PICTURE
    isp.write(path := tmp_path / f"a.{ext.lstrip('.')}", frame)
    isp.write(file := Trickle(), frame, ext=ext)
    assert file.content == path.read_bytes()
    expected = isp.read(path)
    for source in (file.content, memoryview(file.content), io.BytesIO(file.content)):
        again = isp.read(source)
        assert again.format == expected.format and np.array_equal(again, expected)


def test_an_open_files_name_gives_its_type_and_a_path_may_be_bytes(tmp_path):
    with (tmp_path / "a.png").open("wb") as file:
        isp.write(file, PICTURE)
    assert np.array_equal(isp.read(os.fsencode(tmp_path / "a.png")), PICTURE)


def test_a_dump_and_keywords():
    frame = isp.read(bytes(range(8)), format="grey8", width=4, height=2, cfa="RGGB")
    assert np.asarray(frame).tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]] and frame.format.cfa


def test_a_makers_raw_from_memory_keeps_its_embedded_picture(data):
    path = data / "raw/canon_s40_colorchecker.crw"
    frame, expected = isp.read(path.read_bytes()), isp.read(path)
    assert np.array_equal(frame, expected)
    assert np.array_equal(frame.metadata.preview(), expected.metadata.preview())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: isp.read(b"\1\2\3" * 3_000_000), "<bytes>: not a picture.*format and size"),
        (lambda: isp.read(b""), "empty"),
        (lambda: isp.read(io.StringIO("a")), "'rb'"),
        (lambda: isp.read(np.zeros((4, 4))), "from_array"),
        (lambda: isp.read(b"P5 2 2 255 abcd", cfa="RGGB", gains=2.0), "gains are 3 numbers"),
        (lambda: isp.write(io.BytesIO(), PICTURE), 'ext="jpg"'),
        (lambda: isp.write(io.BytesIO(), PICTURE, ext="mp4"), "unknown picture type"),
        (lambda: isp.write("a.jpg", PICTURE, ext="png"), "own ending"),
    ],
)
def test_mistakes_get_one_short_line(call, cause):
    with pytest.raises(isp.IspError, match=cause) as caught:
        call()
    assert len(str(caught.value)) < 200


def test_one_gain_for_a_mosaic_file_is_refused(tmp_path):
    (tmp_path / "m.pgm").write_bytes(b"P5 2 2 255 abcd")
    with pytest.raises(isp.IspError, match="gains are 3 numbers"):
        isp.read(tmp_path / "m.pgm", cfa="RGGB", gains=2.0)


def test_the_preview_is_the_largest_embedded_picture(data):
    path = data / "raw/canon_s40_colorchecker.crw"
    with rawpy.imread(str(path)) as raw:
        expected = np.asarray(Image.open(io.BytesIO(raw.extract_thumb().data)))
    preview = isp.read_preview(path)
    assert np.array_equal(preview, expected) and preview.format.rendered
    assert preview.metadata.exif["Model"] == "Canon PowerShot S40"
    turned = isp.read_preview((data / "raw_unsupported/sony_a7c_jxl_bayer.dng").read_bytes()).format
    assert (turned.width, turned.height, turned.orientation) == (3000, 2000, 8)
    with pytest.raises(isp.IspError, match="no embedded picture"):
        isp.read_preview(data / "raw/rpi_imx296_picamera2.dng")
