"""A stride and an offset for each plane."""

import numpy as np
import pytest

import isp
from tests.cli.running import run
from tests.io.clips import joined, load

# GStreamer starts each row on a multiple of four bytes, so 1364 has chroma rows of 684, not 682.
SIZE, STRIDES = (1364, 768), (1364, 684, 684)
RANDOM = np.random.default_rng(0)
PLANES = [RANDOM.integers(0, 256, shape, np.uint8) for shape in ((768, 1364), *[(384, 682)] * 2)]
PADDED = [
    np.pad(p, ((0, 0), (0, s - p.shape[1]))).tobytes() for p, s in zip(PLANES, STRIDES, strict=True)
]
TIGHT = b"".join(plane.tobytes() for plane in PLANES)


@pytest.mark.parametrize("given", [{}, {"stride": 1364}])
def test_gstreamers_i420_is_not_sheared_in_silence(given):
    with pytest.raises(isp.IspError, match="strides of 1364,684,684"):
        isp.Frame.from_buffer(b"".join(PADDED), "I420", *SIZE, **given)


def test_planes_may_lie_anywhere():
    luma, blue, red = PADDED
    buffer = bytes(7) + red + bytes(100) + luma + blue
    offsets = 107 + len(red), 107 + len(red) + len(luma), 7, 0  # GStreamer always gives four
    frame = isp.Frame.from_buffer(buffer, "I420", *SIZE, strides=[*STRIDES, 0], offsets=offsets)
    picture = isp.Pipeline([{"encode": {"format": "source"}}]).process(frame)
    assert np.asarray(picture).tobytes() == TIGHT
    with pytest.raises(isp.IspError, match="the buffer has"):
        isp.Frame.from_buffer(buffer[:-3], "I420", *SIZE, strides=STRIDES, offsets=offsets)


def test_the_flags_describe_each_frame_of_a_dump(tmp_path):
    (tmp_path / "a.i420").write_bytes(b"".join(PADDED) * 2)
    command = "run", tmp_path / "a.i420", "--size", "1364x768", "-o", tmp_path / "a.y4m"
    assert "strides of 1364,684,684" in run(*command).err
    assert run(*command, "--strides", "1364,684,684", "--offsets", "0,1047552,1310208").status == 0
    assert joined(load(tmp_path / "a.y4m")) == TIGHT * 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strides": [8]}, "2 planes"),
        ({"strides": 8}, "2 planes"),
        ({"offsets": [0, -32]}, "2 planes"),
        ({"offsets": [0, 32.0]}, "whole number"),
        ({"offsets": [0, 33]}, "splits"),
        ({"offsets": [0, 2**70]}, "the buffer has"),
        ({"strides": [8, 6]}, "less than the 8 bytes"),
        ({"stride": 8, "strides": [8, 8]}, "not both"),
    ],
)
def test_what_does_not_fit_is_refused(given, message):
    with pytest.raises(isp.IspError, match=message):
        isp.Frame.from_buffer(bytes(100), "p010", 4, 4, **given)
