import io
import json
import shutil
import struct
import subprocess
import sys

import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from isp.base.errors import InputError, IspWarning, OutputError, UsageError
from isp.color.icc import make_profile
from isp.color.spaces import SPACES, conversion
from isp.color.transfer import TRANSFERS
from isp.frames.frame import Frame
from isp.io.stills.files import read_still, still_format, write_still
from tests.io.containers import SHOT, pillow_exif

pytestmark = pytest.mark.filterwarnings("error::isp.base.errors.IspWarning")

DEEP = np.random.default_rng(0).integers(0, 65536, (37, 53, 3), dtype=np.uint16)
NOISE = (DEEP >> 8).astype(np.uint8)
SMOOTH = cv2.resize(NOISE[:3, :3], (53, 37))
PIPELINE = "stages:\n  - tone: {exposure: 1}  # <brighter> & é\n"


def frame_of(pixels, metadata=None, **format):
    frame = Frame.from_array(pixels)
    return Frame(
        frame.format.replace(**format), frame.planes, frame.metadata.replace(**metadata or {})
    )


def opencv_read(path):
    pixels = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return pixels if pixels.ndim == 2 else pixels[..., ::-1]


@pytest.mark.parametrize("suffix", [".png", ".TIF", ".pnm"])
@pytest.mark.parametrize("pixels", [NOISE, DEEP, NOISE[..., 0], DEEP[..., 0], DEEP[:1, :1]])
def test_lossless_types_agree_with_opencv_both_ways(tmp_path, suffix, pixels):
    path = tmp_path / f"a{suffix}"
    write_still(path, frame_of(pixels))
    assert np.array_equal(opencv_read(path), pixels)
    cv2.imwrite(str(path), pixels if pixels.ndim == 2 else pixels[..., ::-1])
    frame = read_still(path)
    assert np.array_equal(frame.planes[0], pixels) and frame.format.rendered


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_a_picture_of_several_strips(tmp_path, suffix):
    pixels = np.tile(DEEP, (20, 12, 1))
    write_still(tmp_path / f"a{suffix}", frame_of(pixels))
    assert np.array_equal(opencv_read(tmp_path / f"a{suffix}"), pixels)


@pytest.mark.parametrize("quality", [92, 97])
@pytest.mark.parametrize("shape", [(1, 1, 3), (48, 16, 3), (49, 17, 3), (501, 53, 3), (501, 53)])
@pytest.mark.parametrize("has_codecs", [True, False])
def test_jpeg_strips_decode_as_one_whole_encoding_does(
    tmp_path, monkeypatch, shape, quality, has_codecs
):
    if not has_codecs:
        monkeypatch.setitem(sys.modules, "imagecodecs", None)
    pixels = np.random.default_rng(1).integers(0, 256, shape, dtype=np.uint8)
    write_still(tmp_path / "a.jpg", frame_of(pixels), quality=quality)
    whole = io.BytesIO()
    Image.fromarray(pixels).save(
        whole, "JPEG", quality=quality, subsampling=2 if quality < 95 and len(shape) == 3 else 0
    )
    assert np.array_equal(Image.open(tmp_path / "a.jpg"), Image.open(whole))


def test_float_files_keep_values_outside_black_and_white(tmp_path):
    pixels = (DEEP / 9000 - 1).astype(np.float32)
    for name in ("a.tif", "a.exr"):
        write_still(tmp_path / name, frame_of(pixels, transfer="linear", primaries="rec2020"))
        frame = read_still(tmp_path / name)
        assert np.array_equal(frame.planes[0], pixels)
        assert (frame.format.primaries, frame.format.transfer) == ("rec2020", "linear")
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), pixels)
    assert np.array_equal(OpenEXR.File(str(tmp_path / "a.exr")).channels()["RGB"].pixels, pixels)


def test_exr_is_always_linear(tmp_path):
    write_still(tmp_path / "a.exr", frame_of(np.full((2, 2), 0.5)))
    assert np.allclose(read_still(tmp_path / "a.exr").planes[0], 0.21404, atol=1e-5)


def exiftool(path):
    if not shutil.which("exiftool"):
        pytest.skip("exiftool is not installed")
    command = ["exiftool", "-json", "-n", "-validate", "-all", path]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[0]


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif"])
def test_exiftool_finds_the_profile_the_shot_and_the_pipeline(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    frame = frame_of(SMOOTH, {"exif": SHOT, "pipeline": PIPELINE}, primaries="display_p3")
    write_still(path, frame)
    tags = exiftool(path)
    assert (tags["ProfileDescription"], tags["Pipeline"]) == ("Display P3", PIPELINE)
    assert (tags["Model"], tags["ExposureTime"], tags["ISO"]) == ("M5", 0.004, 400)
    assert (tags["LensModel"], tags["ExposureCompensation"]) == ("35mm F2", -0.5)
    assert tags["GPSLatitude"] == pytest.approx(-33.8568, abs=1e-4)
    assert tags.get("Orientation", 1) == 1
    again = read_still(path)
    assert SHOT.items() <= again.metadata.exif.items()
    assert (again.format.primaries, again.metadata.pipeline) == ("display_p3", PIPELINE)
    assert np.abs(again.planes[0] - SMOOTH.astype(int)).mean() < 3
    write_still(path, frame, gps=False)
    assert not [name for name in exiftool(path) if name.startswith(("GPS", "Warning"))]


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("space", SPACES)
def test_littlecms_gives_our_profiles_the_meaning_that_we_do(space, linear):
    transfer = "linear" if linear else SPACES[space].transfer
    pixels = NOISE // 4 + 100  # within sRGB in every space, give or take
    profile = io.BytesIO(make_profile(space, transfer))
    theirs = ImageCms.profileToProfile(
        Image.fromarray(pixels), profile, ImageCms.createProfile("sRGB")
    )
    light = TRANSFERS[transfer].decode(pixels / 255) @ conversion(space, "srgb").T
    ours = 255 * TRANSFERS["srgb"].encode(light.clip(0, 1))
    assert np.abs(ours - theirs).max() < 1.5


def test_another_makers_srgb_profile_is_recognised(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(NOISE).save(tmp_path / "a.png", icc_profile=profile)
    frame = read_still(tmp_path / "a.png")
    assert (frame.format.primaries, frame.format.transfer) == ("srgb", "srgb")
    assert np.array_equal(frame.planes[0], NOISE)


def test_a_cameras_adobe_rgb_jpeg_has_no_profile(tmp_path):
    exif = pillow_exif(tags={34665: {40961: 0xFFFF, 40965: {1: "R03"}}})
    Image.fromarray(SMOOTH).save(tmp_path / "a.jpg", exif=exif)
    format = read_still(tmp_path / "a.jpg").format
    assert (format.primaries, format.transfer) == ("adobe_rgb", "adobe_rgb")


def test_layouts_that_a_type_cannot_hold_are_converted(tmp_path):
    backward = Frame.from_buffer(NOISE[..., ::-1].copy(), "bgr8", width=53, height=37)
    linear = Frame.from_array(TRANSFERS["srgb"].decode(NOISE / 255), transfer="linear")
    ten_bits = Frame.from_array(NOISE.astype(np.uint16) * 4, white=1020)
    for frame in (backward, linear, ten_bits):
        write_still(tmp_path / "a.png", frame)
        assert np.array_equal(cv2.imread(str(tmp_path / "a.png"))[..., ::-1], NOISE)


def test_an_unknown_space_is_converted_as_littlecms_does(tmp_path):
    profile = make_profile("adobe_rgb", "adobe_rgb")
    profile = profile.replace(b"rXYZ", b"swap").replace(b"gXYZ", b"rXYZ").replace(b"swap", b"gXYZ")
    profile = profile.replace(struct.pack(">i", 563 * 256), struct.pack(">i", 400 * 256))
    image = Image.fromarray(NOISE // 2 + 100)
    image.save(tmp_path / "a.png", icc_profile=profile)
    theirs = ImageCms.profileToProfile(image, io.BytesIO(profile), ImageCms.createProfile("sRGB"))
    frame = read_still(tmp_path / "a.png")
    assert (frame.format.primaries, frame.format.transfer) == ("srgb", "srgb")
    assert np.abs(255 * frame.planes[0].clip(0, 1) - theirs).max() < 1.5


def test_a_damaged_profile_is_named_and_ignored(tmp_path):
    Image.fromarray(NOISE).save(tmp_path / "a.png", icc_profile=make_profile("srgb", "srgb")[:150])
    with pytest.warns(IspWarning, match="ICC profile that cannot be used"):
        assert np.array_equal(read_still(tmp_path / "a.png").planes[0], NOISE)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".tiff", ".webp", ".avif"])
def test_a_picture_is_turned_once(tmp_path, suffix, orientation):
    source = tmp_path / f"a{suffix}"
    lzw = {"compression": "tiff_lzw"} if suffix == ".tiff" else {}  # takes the other decoder
    Image.fromarray(SMOOTH).save(source, exif=pillow_exif(tags={274: orientation}), **lzw)
    write_still(tmp_path / "b.png", read_still(source))
    written = Image.open(tmp_path / "b.png")
    assert written.getexif()[274] == 1
    assert np.array_equal(written, ImageOps.exif_transpose(Image.open(source)))


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"compression": "zlib", "predictor": True},
        {"planarconfig": "separate"},
        {"bigtiff": True, "tile": (16, 16)},
    ],
)
def test_deep_tiffs_of_other_programs(tmp_path, options):
    stored = np.moveaxis(DEEP, 2, 0) if "planarconfig" in options else DEEP
    turned = [(274, 3, 1, 6, True)]
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", extratags=turned, **options)
    write_still(tmp_path / "b.png", read_still(tmp_path / "a.tif"))
    assert np.array_equal(opencv_read(tmp_path / "b.png"), np.rot90(DEEP, -1))


def test_a_deep_lzw_tiff_is_read_and_turned_once_without_imagecodecs(tmp_path):
    cv2.imwrite(str(tmp_path / "a.tif"), DEEP[..., ::-1], [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    stored = (tmp_path / "a.tif").read_bytes()
    planar, turned = (struct.pack("<HHIH", *tag) for tag in ((284, 3, 1, 1), (274, 3, 1, 6)))
    (tmp_path / "a.tif").write_bytes(stored.replace(planar, turned))
    script = (
        "import sys; sys.modules['imagecodecs'] = None; import isp;"
        "isp.write('b.png', isp.read('a.tif'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert np.array_equal(opencv_read(tmp_path / "b.png"), np.rot90(DEEP, -1))


@pytest.mark.parametrize("mode", ["P", "1", "CMYK", "LA", "RGBA"])
def test_other_modes(tmp_path, mode):
    image = Image.fromarray(NOISE).convert(mode)
    image.save(tmp_path / "a.tif")
    expected = image.convert("L" if mode in ("1", "LA") else "RGB")
    assert np.array_equal(read_still(tmp_path / "a.tif").planes[0], expected)


def test_transparency_is_dropped_with_a_warning(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.dstack([DEEP[..., ::-1], DEEP[..., 0]]))
    with pytest.warns(IspWarning, match="transparency"):
        assert np.array_equal(read_still(tmp_path / "a.png").planes[0], DEEP)


@pytest.mark.parametrize("suffix", [".tif", ".png", ".pgm"])
def test_a_mosaic_saved_as_a_picture(tmp_path, suffix):
    path, mosaic = tmp_path / f"a{suffix}", DEEP[..., 0] >> 4
    write_still(path, Frame.from_array(mosaic, cfa="GRBG", black=64, white=4095))
    frame = read_still(path, cfa="GRBG", black=64, white=4095)
    assert np.array_equal(frame.planes[0], mosaic)
    assert (frame.format.model, frame.format.transfer) == ("mosaic", "linear")
    assert not frame.format.rendered
    assert (frame.metadata.black, frame.metadata.white) == (((64,),), 4095)


def test_a_pattern_on_a_colour_picture_is_refused(tmp_path):
    write_still(tmp_path / "a.png", frame_of(NOISE))
    with pytest.raises(UsageError, match="already has three colours"):
        read_still(tmp_path / "a.png", cfa="RGGB")


@pytest.mark.parametrize(
    "content", [b"P5 # a comment\n2 1\n1023\n\x00\x0a\x03\xff", b"P2\r\n2\t1\r\n1023\r\n10 1023"]
)
def test_pgm_values_stay_as_stored(tmp_path, content):
    (tmp_path / "a.pgm").write_bytes(content)
    frame = read_still(tmp_path / "a.pgm")
    assert (frame.planes[0].tolist(), frame.metadata.white) == ([[10, 1023]], 1023)


@pytest.mark.parametrize("length", [20, 0.5, 0.9])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif", ".ppm", ".exr"])
def test_a_picture_cut_short_is_refused(tmp_path, capfd, suffix, length):
    path = tmp_path / f"a{suffix}"
    write_still(path, frame_of(NOISE / 255 if suffix == ".exr" else NOISE))
    whole = path.read_bytes()
    path.write_bytes(whole[: int(length if length > 1 else length * len(whole))])
    with pytest.raises(InputError, match=rf"a\{suffix}: .*truncated"):
        read_still(path)
    assert not capfd.readouterr().err


def test_a_size_past_the_limit_is_refused_before_any_allocation(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 200000 200000 255 ")
    with pytest.raises(InputError, match="past the limit"):
        read_still(tmp_path / "a.pgm")


@pytest.mark.parametrize(
    ("pixels", "expected"),
    [
        (NOISE, "rgb8 rgb8 rgb16 rgb_float"),
        (DEEP, "rgb8 rgb16 rgb16 rgb_float"),
        (DEEP[..., 0] / 1, "grey8 grey16 grey_float grey_float"),
    ],
)
def test_the_format_that_each_type_wants(pixels, expected):
    names = ("a.JPG", "a.png", "a.tiff", "a.exr")
    assert [still_format(name, frame_of(pixels).format) for name in names] == expected.split()


def test_writing_refuses_what_cannot_be_done_and_leaves_nothing(tmp_path):
    with pytest.raises(UsageError, match=r"did you mean '\.jpg'"):
        write_still(tmp_path / "a.jpgg", frame_of(NOISE))
    with pytest.raises(UsageError, match="quality"):
        write_still(tmp_path / "a.jpg", frame_of(NOISE), quality=0)
    with pytest.raises(OutputError, match="16,383"):
        write_still(tmp_path / "a.webp", frame_of(np.zeros((1, 20_000), np.uint8)))
    assert not list(tmp_path.iterdir())


def test_eight_bits_in_another_order_stay_eight_in_a_tiff(tmp_path):
    bgr = np.arange(48, dtype=np.uint8).reshape(4, 4, 3)
    write_still(tmp_path / "a.tif", Frame.from_buffer(bgr, "bgr8"))
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), bgr[..., ::-1])
