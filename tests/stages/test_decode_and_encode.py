import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS
from tests.pictures import noise, through

# White, yellow, cyan, green, magenta, red, blue and black, and their published 8-bit codes.
BARS = np.array(
    [[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0], [1, 0, 1], [1, 0, 0], [0, 0, 1], [0, 0, 0]]
)
CODES = {
    ("bt601", "limited"): [
        (235, 210, 170, 145, 106, 81, 41, 16),
        (128, 16, 166, 54, 202, 90, 240, 128),
        (128, 146, 16, 34, 222, 240, 110, 128),
    ],
    ("bt709", "limited"): [
        (235, 219, 188, 173, 78, 63, 32, 16),
        (128, 16, 154, 42, 214, 102, 240, 128),
        (128, 138, 16, 26, 230, 240, 118, 128),
    ],
}


def encoded(picture, **parameters):
    frame = picture if isinstance(picture, isp.Frame) else isp.Frame.from_array(picture)
    return isp.Pipeline([{"encode": parameters}]).process(frame)


def test_black_levels_differ_by_site():
    dark = np.tile(np.array([[10, 20], [30, 40]], np.uint16), (5, 11))
    levels = {"cfa": "RGGB", "black": (10, 20, 30, 40), "white": 1000}
    assert not through(["decode"], isp.Frame.from_array(dark, **levels), tile=(3, 5)).any()
    white = through(["decode"], isp.Frame.from_array(dark * 0 + 1000, **levels))
    np.testing.assert_allclose(white, 1, rtol=1e-6)


def test_black_levels_follow_a_long_pattern():
    black = np.arange(36).reshape(6, 6)
    dark = np.tile(black, (3, 9)).astype(np.uint8)
    frame = isp.Frame.from_array(dark, cfa="xtrans", black=black.ravel())
    assert not through(["decode"], frame, tile=(5, 19)).any()


@pytest.mark.parametrize(("matrix", "range"), CODES)
def test_colour_bars_have_their_published_codes(matrix, range):
    result = encoded(BARS[None] * 1.0, format="yuv444p", matrix=matrix, range=range)
    np.testing.assert_array_equal([plane[0] for plane in result.planes], CODES[matrix, range])
    assert (result.format.matrix, result.format.range) == (matrix, range)
    np.testing.assert_allclose(through(["to_rgb"], result)[0], BARS, atol=0.006)


@pytest.mark.parametrize("matrix", ["bt601", "bt709", "bt2020"])
@pytest.mark.parametrize("range", ["limited", "full"])
def test_ten_bit_yuv_agrees_with_colour_science(matrix, range):
    import colour

    picture = noise(4, 9, 3)
    weights = colour.WEIGHTS_YCBCR[f"ITU-R BT.{matrix[2:]}"]
    expected = colour.RGB_to_YCbCr(
        picture, weights, out_bits=10, out_legal=range == "limited", out_int=True
    )
    stages = [{"to_yuv": {"matrix": matrix, "range": range}}, {"encode": {"format": "yuv444p10"}}]
    np.testing.assert_array_equal(through(stages, picture), expected)


@pytest.mark.parametrize(
    ("siting", "across", "down"), [("left", 0, 0.5), ("center", 0.5, 0.5), ("top_left", 0, 0)]
)
def test_chroma_is_taken_and_put_back_where_it_is_sited(siting, across, down):
    rows, columns = np.mgrid[:12, :16]
    chroma = [(columns - 8) / 32, (rows - 6) / 32]
    yuv = np.dstack([np.full((12, 16), 0.5), *chroma]).astype(np.float32)
    frame = isp.Frame.from_buffer(yuv, "yuv_float", width=16, height=12)
    result = encoded(frame, format="yuv420p", siting=siting, range="limited")
    np.testing.assert_allclose(result.planes[1][2, 3], 128 + (6 + across - 8) * 7, atol=0.5)
    np.testing.assert_allclose(result.planes[2][2, 3], 128 + (4 + down - 6) * 7, atol=0.5)
    np.testing.assert_allclose(through(["decode"], result)[2:-2, 2:-2], yuv[2:-2, 2:-2], atol=0.003)


@pytest.mark.parametrize("format", ["nv12", "yuyv"])
def test_linear_light_goes_to_video_as_if_it_had_been_encoded_first(format):
    picture = noise(10, 38, 3) * 1.2 - 0.1
    quick = encoded(isp.Frame.from_array(picture, transfer="linear"), format=format)
    plain = encoded(TRANSFERS["srgb"].encode(picture.clip(0, 1)), format=format)
    np.testing.assert_allclose(quick, plain, atol=1)


def test_a_red_and_blue_edge_is_filtered_before_it_is_subsampled():
    picture = np.where(np.arange(8)[:, None] < 4, [1.0, 0, 0], [0, 0, 1.0]) * np.ones((4, 1, 1))
    left = encoded(picture, format="yuv420p", matrix="bt601")
    np.testing.assert_allclose(left.planes[1][0], [90, 90, 0.25 * 90 + 0.75 * 240, 240], atol=1)


@pytest.mark.parametrize(
    "name", ["nv12", "nv21", "yuyv", "uyvy", "yuv420p", "yuv422p", "yuv420p10"]
)
@pytest.mark.parametrize("size", [(19, 19), (20, 34)])
def test_a_plugin_that_changes_only_luma_keeps_the_chroma_bytes(name, size):
    def darken(out, source):
        out[0], out[1:] = source[0] * 0, source[1:]

    @isp.stage
    def dark(source: isp.Format):
        return isp.Tiled(source, darken)

    frame = encoded(noise(*size, 3), format=name)
    result = isp.Pipeline([dark, {"encode": {"format": "source"}}], tile=(5, 7)).process(frame)
    assert result.format == frame.format.replace(source_storage=result.format.source_storage)
    if len(frame.planes) == 1:
        luma = int(name == "uyvy")
        np.testing.assert_array_equal(
            result.planes[0][..., 1 - luma], frame.planes[0][..., 1 - luma]
        )
        assert (result.planes[0][..., luma] == 16).all()
    for given, made in zip(frame.planes[1:], result.planes[1:], strict=True):
        np.testing.assert_array_equal(made, given)


@pytest.mark.parametrize("transfer", TRANSFERS)
@pytest.mark.parametrize(
    ("format", "largest", "slack"), [("rgb8", 255, 0.2), ("rgb16", 65535, 0.05)]
)
def test_curves_are_right_to_a_fraction_of_a_step(transfer, format, largest, slack):
    ramp = (np.linspace(0, 1, 30000, dtype=np.float32) ** 2).reshape(100, 100, 3)
    frame = isp.Frame.from_array(ramp, transfer="linear")
    result = np.asarray(encoded(frame, format=format, transfer=transfer))
    if transfer == "pq":  # its power of 79 multiplies float32's rounding by as much
        slack += 79 * 2.0**-24 * largest
    assert (
        abs(result - TRANSFERS[transfer].encode(ramp.astype(float)) * largest).max() < 0.5 + slack
    )


def test_values_out_of_range_are_clipped_and_nan_is_black():
    wild = np.array([[-1, 2, np.inf, -np.inf, np.nan, 1e30]], np.float32)
    for transfer in ("linear", "srgb"):
        result = np.asarray(encoded(isp.Frame.from_array(wild, transfer=transfer)))
        np.testing.assert_array_equal(result[0, :, 1], [0, 255, 255, 0, 0, 255])


def test_channel_orders_and_alpha():
    picture = (noise(3, 19, 3) * 255).astype(np.uint8)
    opaque = np.full((3, 19, 1), 255)
    np.testing.assert_array_equal(encoded(picture, format="bgr8"), picture[..., ::-1])
    np.testing.assert_array_equal(encoded(picture, format="rgba8"), np.dstack([picture, opaque]))
    np.testing.assert_array_equal(
        encoded(picture, format="bgra8"), np.dstack([picture[..., ::-1], opaque])
    )
    np.testing.assert_array_equal(encoded(picture, format="rgb16"), picture.astype(int) * 257)
    grey = picture @ [0.2126, 0.7152, 0.0722]
    np.testing.assert_allclose(encoded(picture, format="grey8"), grey, atol=0.501)


def test_without_encode_values_stay_unclipped_and_linear():
    picture = noise(5, 9, 3) * 4 - 1
    result = isp.Pipeline(["decode"]).process(isp.Frame.from_array(picture, transfer="linear"))
    np.testing.assert_array_equal(result, picture)
    assert result.format.transfer == "linear"


def test_a_mosaic_is_not_encoded_as_colour():
    with pytest.raises(isp.IspError, match="insert demosaic"):
        encoded(isp.Frame.from_array(noise(4, 4), cfa="RGGB"))
