import os
import threading

import numpy as np
import pytest

import isp
from tests.io.clips import joined, load, noise_clip, save

LAYOUT = {"format": "i420", "width": 32, "height": 16}


def test_many_frames_in_one_file(tmp_path):
    frames = noise_clip()
    path = save(tmp_path / "ünï code" / "CLIP.YUV", frames)
    assert path.read_bytes() == joined(frames)
    back = load(path, **LAYOUT, rate=50, range="full")
    assert joined(back) == joined(frames)
    assert (back[3].metadata.timestamp, back[3].format.range) == (0.06, "full")


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (1632 * 8, "13,056 bytes.* has 12,960.*stride of 1632"),
        (1620 * 6, "height of 6"),
        (0, "0 bytes"),
    ],
)
def test_a_file_that_does_not_fit_gets_both_byte_counts(tmp_path, size, message):
    (tmp_path / "dump.raw").write_bytes(bytes(size))
    with pytest.raises(isp.IspError, match=message):
        isp.read(tmp_path / "dump.raw", format="SBGGR10_CSI2P", width=1296, height=8)


def test_samples_at_the_top_of_their_words_are_noticed(tmp_path):
    np.full((16, 16), 0xABC0, "<u2").tofile(tmp_path / "dump.raw")
    with pytest.warns(isp.IspWarning, match="--alignment high"):
        isp.read(tmp_path / "dump.raw", format="SRGGB12", width=16, height=16)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.yuv", {}, "format and size"),
        ("a.raw", {}, "format and size"),
        ("a.raw", {"format": "Mono8"}, "format and size"),
        ("a.raw", {"format": "Mono8", "width": 4}, "width and a height"),
        ("a.y4m", LAYOUT, "cannot be given here"),
        ("a.raw", {"widht": 4}, "did you mean 'width'"),
        ("a.raw", {"rate": 0}, "rate must be"),
    ],
)
def test_a_wrong_call_is_named(tmp_path, name, options, message):
    (tmp_path / name).write_bytes(bytes(64))
    with pytest.raises(isp.IspError, match=message):
        isp.read(tmp_path / name, **options)


@pytest.mark.parametrize(
    "name", ["missing.mp4", "missing/*.png", "ftp://x", "camera:x", "", None, 0]
)
def test_what_cannot_be_opened_raises_our_error(name):
    with pytest.raises(isp.IspError):
        isp.open(name)


def test_a_pipe_is_read_in_pieces_and_closing_ends_a_read_that_waits():
    frames = noise_clip()
    outlet, inlet = os.pipe()
    source = isp.open(f"/dev/fd/{outlet}", **LAYOUT)
    os.write(inlet, joined(frames)[:100])
    threading.Timer(0.02, os.write, (inlet, joined(frames)[100:] + b"part")).start()
    assert joined([next(source) for _ in frames]) == joined(frames)
    threading.Timer(0.02, source.close).start()
    assert list(source) == []
    os.close(outlet)
    os.close(inlet)


def test_a_raw_file_in_a_pipe_is_refused_with_the_remedy(tmp_path):
    isp.write(tmp_path / "a.dng", isp.read("sim:32x32"))
    outlet, inlet = os.pipe()
    os.write(inlet, (tmp_path / "a.dng").read_bytes()[:1000])
    os.close(inlet)
    with pytest.raises(isp.IspError, match="give its path"):
        isp.read(f"/dev/fd/{outlet}")
    os.close(outlet)
