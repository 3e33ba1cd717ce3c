import numpy as np
import pytest

import isp
from isp.formats.pixels import add_pixel_format, names, pixel_format
from isp.formats.pixels.samples import channels
from tests.io.clips import ffmpeg


@pytest.mark.parametrize(
    ("spellings", "layout", "cfa"),
    [
        ("SRGGB10_CSI2P pRAA praa V4L2_PIX_FMT_SRGGB10P", "grey10_mipi", "RGGB"),
        ("pgAA SGRBG10P", "grey10_mipi", "GRBG"),
        ("pGAA SGBRG10P", "grey10_mipi", "GBRG"),
        ("BayerRG12p bayerrg12P PixelType_BayerRG12p", "grey12p", "RGGB"),
        ("BayerGB10Packed", "grey10_packed", "GBRG"),
        ("BayerBG16 BYR2 SBGGR16 bayer_bggr16le", "grey16", "BGGR"),
        ("BA10 BayerGR10", "grey10", "GRBG"),
        ("gray16be Y16_BE grey16_be", "grey16_be", None),
        ("RGB888 bgr24 BGR8 BGR3", "bgr8", None),
        ("XRGB8888 XR24 BGRa8", "bgra8", None),
        ("I420 YU12 YUV420", "yuv420p", None),
    ],
)
def test_each_sdks_name(spellings, layout, cfa):
    for name in spellings.split():
        assert (pixel_format(name).name, pixel_format(name).cfa) == (layout, cfa)


def test_every_name_leads_to_a_canonical_one():
    for name in names():
        assert pixel_format(pixel_format(name).name).layout == pixel_format(name).layout


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("BayerRG12pp", "did you mean 'BayerRG12p'"),
        ("PGAA", "pgAA or pGAA"),
        ("RGGB_PISP_COMP1", "uncompressed format, such as SRGGB16"),
        ("MJPG", "codec"),
        (12, "is a name"),
    ],
)
def test_a_name_that_cannot_be_used_gets_a_remedy(name, message):
    with pytest.raises(isp.IspError, match=message):
        pixel_format(name)


@pytest.mark.parametrize(
    ("name", "planar"),
    [
        *((name, "yuv422p") for name in ("yuyv422", "uyvy422", "yvyu422")),
        *((name, "yuv420p") for name in ("nv12", "nv21")),
        ("nv42", "yuv444p"),
        *((name, "gbrp") for name in ("bgr24", "argb", "0bgr", "rgb0")),
    ],
)
def test_channels_lie_where_ffmpeg_puts_them(name, planar):
    length = {"yuv422p": 128, "yuv420p": 96}.get(planar, 192)
    source = ["-f", "rawvideo", "-pix_fmt", planar, "-s", "16x4", "-i", "-"]
    stored = ffmpeg(*source, "-f", "rawvideo", "-pix_fmt", name, "-", input=bytes(range(length)))
    frame = isp.Frame.from_buffer(stored, name, 16, 4)
    found = channels(frame.planes, frame.format.storage, 16, 4)
    order = (1, 2, 0) if planar == "gbrp" else (0, 1, 2)
    assert b"".join(found[index].tobytes() for index in order) == bytes(range(length))


def test_a_plugin_adds_an_order_of_channels():
    add_pixel_format("test_gxbr", like="rgb8", order="GXBR")
    frame = isp.Frame.from_buffer(bytes([2, 0, 3, 1]), "TEST_GXBR", 1, 1)
    assert np.ravel(channels(frame.planes, frame.format.storage, 1, 1)).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("NV12", {"like": "nv21"}, "already"),
        ("a b", {"like": "nv21"}, "cannot name"),
        ("wrong", {"like": "nv12", "order": "VUY"}, "interleaved"),
        ("wrong", {"like": "rgb8", "cfa": "RGGB"}, "grey or Bayer"),
        ("wrong", {"like": "Mono10", "bits": [[(0, 8, 0)]]}, "each of its 10 bits"),
        ("wrong", {"like": "Mono10", "bits": [[(0, 10, 0)]] * 3}, "1, 2, 4 or 8"),
        ("wrong", {"like": "Mono10", "bits": [[(0, 10, 0)]], "group_bytes": 1}, "hold its fields"),
    ],
)
def test_a_plugins_mistake_is_named(name, keywords, message):
    with pytest.raises(isp.IspError, match=message):
        add_pixel_format(name, **keywords)
