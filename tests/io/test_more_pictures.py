"""The types that are only read, and what any picture holds in vain."""

import io
import shutil
import struct
import subprocess

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import isp
from tests.io.containers import pillow_exif
from tests.io.heif_files import heic

imagecodecs = pytest.importorskip("imagecodecs")

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

DEEP = np.random.default_rng(0).integers(0, 4096, (37, 53, 3), dtype=np.uint16)
NOISE = (DEEP >> 4).astype(np.uint8)


def saved(format, **options):
    Image.fromarray(NOISE).save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def png_with(name, *numbers):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(name, struct.pack(f">{len(numbers)}I", *numbers))
    return saved("PNG", pnginfo=chunks)


def test_bmp():
    assert np.array_equal(isp.read(saved("BMP")), NOISE)


@pytest.mark.parametrize("container", [False, True])
@pytest.mark.parametrize(
    ("pixels", "bits", "white"),
    [
        (NOISE, None, None),
        (NOISE[:32, :48, 0].copy(), None, None),
        (DEEP, 12, 4095),
        (np.float32(DEEP / 999), None, None),
    ],
)
def test_jpeg_xl_has_its_depth(pixels, bits, white, container):
    options = {"lossless": True, "usecontainer": container, "bitspersample": bits}
    frame = isp.read(imagecodecs.jpegxl_encode(pixels, **options))
    assert np.array_equal(frame, pixels) and frame.metadata.white == white
    assert frame.format.transfer == ("srgb" if pixels.itemsize == 1 else "linear")


def by_ffmpeg(primaries, transfer):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    tags = f"setparams=color_primaries={primaries}:color_trc={transfer}"
    command = [
        "ffmpeg",
        "-v",
        "0",
        "-i",
        "-",
        "-vf",
        tags,
        "-c:v",
        "libjxl",
        "-f",
        "image2pipe",
        "-",
    ]
    return subprocess.run(command, input=saved("PNG"), capture_output=True, check=True).stdout


def test_jpeg_xl_has_its_colour_space():
    format = isp.read(by_ffmpeg("smpte432", "bt709")).format
    assert (format.primaries, format.transfer) == ("display_p3", "bt709")


def test_a_heic_of_tiles_is_joined_cropped_and_turned():
    colors = np.array([[(200, 40, 30), (20, 180, 60)], [(30, 60, 220), (128, 128, 128)]], np.uint8)
    tiles = [np.full((64, 64, 3), color) for color in colors.reshape(4, 3)]
    frame = isp.read(heic(tiles, (100, 120), turns=1, primaries=12, exif=pillow_exif().tobytes()))
    expected = np.rot90(colors.repeat(64, 0).repeat(64, 1)[:100, :120])
    assert np.abs(np.asarray(frame, int) - expected).max() <= 3
    assert (frame.format.primaries, frame.metadata.exif["Model"]) == ("display_p3", "M5")


def test_a_pngs_chromaticities_name_its_space():
    wide = png_with(b"cHRM", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)
    assert isp.read(wide).format.primaries == "display_p3"


MORE = {"save_all": True, "append_images": [Image.fromarray(255 - NOISE)]}


@pytest.mark.parametrize(
    ("make", "skipped"),
    [
        (lambda: saved("TIFF", **MORE), "all pictures in it but the first"),
        (lambda: saved("PNG", **MORE), "all pictures in it but the first"),
        (lambda: saved("WEBP", **MORE), "all pictures in it but the first"),
        (lambda: png_with(b"gAMA", 55555), "its gamma of 0.556"),
        (lambda: by_ffmpeg("bt2020", "smpte428"), "its colour space"),
        (lambda: imagecodecs.jpegxl_encode(np.dstack([NOISE, NOISE[..., 0]])), "its transparency"),
    ],
)
def test_what_is_not_applied_is_named_once(make, skipped):
    with pytest.warns(isp.IspWarning, match=f"skipped .*{skipped}") as caught:
        isp.read(make())
    assert len(caught) == 1
