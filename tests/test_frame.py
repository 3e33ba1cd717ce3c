import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import isp
from isp import Frame
from isp.formats.pixels import names, pixel_format
from isp.formats.pixels.buffers import frame_bytes
from tests.pixel_formats.known_bytes import KNOWN_BYTES, bit_stream

GREY = np.zeros((4, 6), np.uint8)


@pytest.mark.parametrize(("name", "packed", "values"), KNOWN_BYTES)
def test_an_array_of_a_packed_frame_holds_its_samples(name, packed, values):
    frame = Frame.from_buffer(bytes.fromhex(packed), name, width=len(values), height=1)
    assert np.asarray(frame).tolist() == [values]
    assert frame.format.transfer == "linear"


def test_rows_that_end_inside_a_byte_are_one_stream_unless_there_is_a_stride():
    values = np.arange(15).reshape(3, 5) * 67
    assert (np.asarray(Frame.from_buffer(bit_stream(values, 10), "Mono10p", 5, 3)) == values).all()
    padded = b"".join(bit_stream(row, 10) + b"\xff" for row in values)
    assert (np.asarray(Frame.from_buffer(padded, "Mono10p", 5, 3, stride=8)) == values).all()


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("BayerRG12", (4, 6)),
        ("bgra8", (4, 6, 4)),
        ("nv12", (6, 6)),
        ("i420", (6, 6)),
        ("p010", (6, 6)),
        ("yuyv", (4, 6, 2)),
        ("yuv422p", (8, 6)),
        ("yuv444p", (4, 6, 3)),
    ],
)
def test_arrays_are_views_in_opencv_shapes(name, shape):
    memory = np.arange(frame_bytes(pixel_format(name), 6, 4), dtype=np.uint8)
    frame = Frame.from_buffer(memory, name, width=6, height=4)
    array = np.asarray(frame)
    assert array.shape == shape
    assert np.shares_memory(array, memory)
    assert not np.shares_memory(np.array(frame), memory)
    again = Frame.from_buffer(np.ascontiguousarray(array), name)
    assert again.format == frame.format
    assert all(map(np.array_equal, again.planes, frame.planes))
    out = np.empty_like(array)
    filled = Frame._allocate(frame.format, frame.metadata, out)
    for target, plane in zip(filled.planes, frame.planes, strict=True):
        target[...] = plane
    assert (out == array).all()


def test_chroma_strides_follow_the_luma_stride():
    frame = Frame.from_buffer(bytes(range(48)), "i420", width=4, height=4, stride=8)
    assert frame.planes[1].tolist() == [[32, 33], [36, 37]]
    assert frame.planes[2].tolist() == [[40, 41], [44, 45]]
    assert np.asarray(frame)[4].tolist() == [32, 33, 36, 37]


def test_a_crop_of_an_opencv_array_is_not_copied():
    whole = np.arange(300, dtype=np.uint8).reshape(10, 10, 3)
    frame = Frame.from_buffer(whole[2:6, 1:7], "bgr8")
    assert np.shares_memory(frame.planes[0], whole)
    assert (np.asarray(frame) == whole[2:6, 1:7]).all()


@pytest.mark.parametrize(
    ("size", "keywords", "message"),
    [
        (35, {}, "has 35 bytes.* needs 36"),
        (48, {}, "stride of 12"),
        (36, {"stride": 8}, "less than the 9 bytes"),
        (36, {"black": [1, 2, 3]}, r"each site of the pattern \(4\)"),
        (36, {"black": 4095}, "must be above black"),
        (36, {"white": float("nan")}, "finite"),
        (36, {"gains": (2, 1, 0)}, "above zero"),
        (36, {"camera_matrix": np.eye(4)}, "3 rows of 3"),
        (36, {"transfer": "sgrb"}, "srgb"),
        (36, {"matrix": "bt709"}, "describe YUV"),
        (36, {"alignment": "high"}, "is packed"),
        (36, {"stride": 9.5}, "whole number"),
    ],
)
def test_a_wrong_description_is_named(size, keywords, message):
    with pytest.raises(isp.IspError, match=message):
        Frame.from_buffer(bytes(size), "BayerRG12p", width=6, height=4, **keywords)


def test_bytes_after_the_picture_are_ignored():
    assert Frame.from_buffer(bytes(41), "BayerRG12p", width=6, height=4).planes[0].shape == (4, 9)


@pytest.mark.parametrize(
    "array",
    [
        None,
        "x.png",
        b"12",
        [1, 2],
        [[1], [1, 2]],
        [[1, 2]],
        np.zeros((3, 8, 8)),
        GREY[:0],
        GREY * 1j,
    ],
)
def test_what_is_no_picture_is_refused(array):
    with pytest.raises(isp.IspError):
        Frame.from_array(array)


def test_arrays_keep_their_memory_and_get_the_documented_defaults():
    mosaic = Frame.from_array(GREY, cfa="rggb", black=[1, 2, 3, 4])
    assert mosaic.planes[0] is GREY
    assert (mosaic.format.transfer, mosaic.metadata.black) == ("linear", ((1, 2), (3, 4)))
    assert Frame.from_array(GREY).format.transfer == "srgb"
    assert Frame.from_array(GREY.astype(">u2")).format.storage.dtype == ">u2"
    assert Frame.from_array(GREY.astype(np.int16)).metadata.white == 32767


@pytest.mark.parametrize(
    ("out", "message"),
    [
        (bytearray(24), "NumPy array"),
        (np.zeros((6, 4), np.uint8), r"shape \(4, 6\)"),
        (np.zeros((4, 6), np.uint16), "needs uint8"),
        (np.broadcast_to(GREY, (4, 6)), "read-only"),
        (np.zeros((4, 12), np.uint8)[:, ::2], "contiguous"),
        (GREY[::-1], "contiguous"),
    ],
)
def test_a_wrong_out_is_refused(out, message):
    frame = Frame.from_array(GREY)
    with pytest.raises(isp.IspError, match=message):
        Frame._allocate(frame.format, frame.metadata, out)


@settings(max_examples=400)
@given(
    st.sampled_from(sorted({pixel_format(name).name for name in names()})),
    st.integers(-1, 9),
    st.integers(-1, 5),
    st.none() | st.integers(-1, 40),
    st.integers(0, 300),
)
def test_planes_never_reach_outside_the_buffer(name, width, height, stride, size):
    memory = np.zeros(size, np.uint8)
    try:
        frame = Frame.from_buffer(memory, name, width, height, stride=stride)
    except isp.IspError:
        return
    byte_bounds = getattr(np.lib, "array_utils", np).byte_bounds  # it moved in NumPy 2
    start, end = byte_bounds(memory)
    for plane in frame.planes:
        low, high = byte_bounds(plane)
        assert start <= low < high <= end
    assert np.array_equal(np.asarray(frame._copy()), np.asarray(frame))


@pytest.mark.parametrize(
    ("name", "pixels"),
    [("bgr8", [0, 0, 255] * 4), ("uyvy", [90, 81, 240, 81] * 2), ("nv21", [81] * 4 + [240, 90])],
)
def test_a_notebook_shows_red_as_red(name, pixels):
    shown = Image.open(io.BytesIO(Frame.from_buffer(bytes(pixels), name, 2, 2)._repr_png_()))
    assert np.abs(np.asarray(shown, int) - (255, 0, 0)).max() <= 1


def test_a_notebook_shows_a_large_mosaic_small():
    frame = Frame.from_buffer(b"\xff" * 2400 * 8, "pRAA", 1920, 8)
    shown = Image.open(io.BytesIO(frame._repr_png_()))
    assert (shown.width, shown.getextrema()) == (640, (255, 255))


@pytest.mark.parametrize(("name", "shape"), [("bgr8", (4, 6, 3)), ("BayerRG8", (4, 6))])
def test_a_width_and_height_in_numpys_order_are_refused(name, shape):
    with pytest.raises(isp.IspError, match="is 6 wide and 4 high"):
        isp.Frame.from_buffer(np.zeros(shape, np.uint8), name, *shape[:2])


def test_a_noise_that_is_given_in_levels_is_warned_of():
    with pytest.warns(isp.IspWarning, match="2,25 would drown even white"):
        Frame.from_array(np.zeros((4, 4), np.uint16), cfa="RGGB", noise=(2, 25))
