import contextlib
import struct
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import isp
from tests.io.clips import decoded, joined, load, noise_clip, save

RAMP = np.arange(8).reshape(2, 4) * 1000 + 1


def foreign(folder, pixels, *, color=0, flag=0, depth=16, count=1, size=(4, 2), trailer=b""):
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, color, flag, *size, depth, count)
    (folder / "clip.ser").write_bytes(header.ljust(178, b"\0") + pixels + trailer)
    return folder / "clip.ser"


@pytest.mark.parametrize(("flag", "dtype"), [(0, "<u2"), (1, ">u2")])
def test_a_byte_order_flag_of_zero_is_little_endian(tmp_path, flag, dtype):
    frame = isp.read(foreign(tmp_path, RAMP.astype(dtype).tobytes(), flag=flag))
    assert np.asarray(frame).tolist() == RAMP.tolist()


def test_another_programs_pattern_depth_and_times(tmp_path):
    ticks = struct.pack("<3q", *(638 * 10**15 + tick for tick in (0, 100_000, 400_000)))
    path = foreign(tmp_path, bytes(48), color=10, depth=11, count=3, trailer=ticks)
    with isp.open(path) as source:
        frames = list(source)
    assert (str(frames[0].format.cfa), frames[0].metadata.white, source.rate) == ("GBRG", 2047, 50)
    assert [frame.metadata.timestamp for frame in frames] == [0, 0.01, 0.04]


@pytest.mark.parametrize("name", ["clip.ser", "clip/%03d.dng"])
@pytest.mark.parametrize(("layout", "cfa"), [("pBAA", None), ("grey12_high", "xtrans")])
def test_a_recording_keeps_samples_levels_gains_and_times(tmp_path, name, layout, cfa):
    times = [5.0, 5.016, 5.05]
    frames = noise_clip(
        layout, 48, 36, times=times, cfa=cfa, black=64, white=1000, gains=(2, 1, 1.5)
    )
    frames[2] = frames[2].replace(gains=(1.25, 1.0, 2.5), black=((60.0,),))
    back = load(save(tmp_path / name, frames, rate=60))
    for before, after in zip(frames, back, strict=True):
        assert (np.asarray(after) == np.asarray(before) >> before.format.storage.shift).all()
        assert after.format.cfa == before.format.cfa
        for field in ("black", "white", "gains", "timestamp"):
            assert np.allclose(getattr(after.metadata, field), getattr(before.metadata, field))
    with isp.open(tmp_path / name) as source:
        assert (source.rate, source.count, source.live) == (60, 3, False)


@pytest.mark.parametrize(("ours", "theirs"), [("BayerGR8", "bayer_grbg8"), ("rgb8", "rgb24")])
def test_ffmpeg_plays_a_recording(tmp_path, ours, theirs):
    frames = noise_clip(ours)
    assert decoded(save(tmp_path / "clip.ser", frames), theirs) == joined(frames)


@pytest.mark.parametrize("size", [(4, 2), (96, 64)])
def test_a_recording_that_was_never_closed_has_its_levels_gains_and_times(tmp_path, size):
    times = [1 + number**2 / 100 for number in range(40)]
    clip = noise_clip("BayerRG12", *size, count=40, times=times, black=64)
    frames = [each.replace(gains=(1.0 + number // 3, 1.0, 2.0)) for number, each in enumerate(clip)]
    with isp.open(tmp_path / "clip.ser", "w") as sink:
        for frame in frames:
            sink.write(frame)
        unfinished = load(tmp_path / "clip.ser")
    assert joined(unfinished) == joined(frames)
    assert [frame.metadata.timestamp for frame in unfinished] == pytest.approx(times)
    assert [frame.metadata.gains for frame in unfinished] == [
        each.metadata.gains for each in frames
    ]
    assert {frame.metadata.black for frame in unfinished} == {((64,),)}
    assert b"journal" not in (tmp_path / "clip.ser").read_bytes()


def test_the_first_version_of_the_journal_stays_readable(tmp_path):
    journal = (
        b'{"version":1,"rate":24,"start":2.5,"depth":14,"cfa":"RGGB","transfer":"linear",'
        b'"levels":[{"frame":0,"black":[[512]]}]}\n70\n{"frame":1,"black":[[500]]}\n5000070\n90'
    )
    path = foreign(tmp_path, bytes(32), count=2, trailer=bytes(90) + journal)
    content = path.read_bytes()
    path.write_bytes(content[:122] + b"isp journal at 300" + content[140:])
    found = [(frame.metadata.black, frame.metadata.timestamp) for frame in load(path)]
    assert found == [(((512,),), 2.5), (((500,),), 3.0)]


def test_the_first_version_of_the_notes_stays_readable_and_a_later_one_is_named(tmp_path):
    notes = (
        b'\nisp notes\n{"version":1,"rate":24,"start":2.5,"depth":14,"cfa":"GRGB/GBGR",'
        b'"transfer":"linear","levels":[{"frame":0,"black":[[512]],"gains":[2,1,3]}]}'
    )
    frame = isp.read(foreign(tmp_path, bytes(16), trailer=bytes(8) + notes))
    assert str(frame.format) == "4x2 grey14 GRGB/GBGR linear"
    assert (frame.metadata.gains, frame.metadata.timestamp) == ((2, 1, 3), 2.5)
    later = notes.replace(b'"version":1', b'"version":2')
    with pytest.raises(isp.IspError, match="needs a newer isp"):
        isp.read(foreign(tmp_path, bytes(16), trailer=bytes(8) + later))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"size": (-4, 2)}, "no pixels"),
        ({"size": (2**30, 2**30)}, "limit"),
        ({"size": (400, 200)}, "16 of 160,000"),
        ({"depth": 32}, "32 bits"),
        ({"color": 7}, "colour 7"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, header, message):
    with pytest.raises(isp.IspError, match=message):
        isp.read(foreign(tmp_path, bytes(16), **header))


def test_missing_frames_are_counted(tmp_path):
    with pytest.warns(isp.IspWarning, match="frame 2 is cut short"):
        assert len(load(foreign(tmp_path, bytes(40), count=2**31 - 1))) == 2


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_recording_gives_whole_frames_or_our_error(tmp_path_factory, data):
    frames = noise_clip("BayerRG12", 4, 2, black=[1, 2, 3, 4], gains=(2, 1, 2))
    path = save(tmp_path_factory.getbasetemp() / "damaged.ser", frames)
    content = bytearray(path.read_bytes())
    places = st.integers(14, 41) | st.integers(178, len(content) - 1)
    for place in data.draw(st.lists(places, min_size=1, max_size=3)):
        content[place] = data.draw(st.sampled_from(b'\x00\x01\x7f\xff09-,[]"'))
    path.write_bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
    with contextlib.suppress(isp.IspError), warnings.catch_warnings(action="ignore"):
        assert 0 < len(joined(load(path))) <= len(content) - 178


def test_another_programs_name_in_the_header(tmp_path):
    path = foreign(tmp_path, bytes(range(16)))
    expected = np.asarray(isp.read(path))
    path.write_bytes(b"INDI-RECORDER\0" + path.read_bytes()[14:])
    assert (np.asarray(isp.read(path)) == expected).all()
    assert (np.asarray(isp.read(path.rename(tmp_path / "clip"))) == expected).all()


@pytest.mark.parametrize("depth", [11, 12])
def test_samples_at_the_top_of_their_words(tmp_path, depth):
    path = foreign(tmp_path, np.full(8, 0x8000, "<u2").tobytes(), depth=depth)
    with pytest.warns(isp.IspWarning, match="--alignment high"):
        isp.read(path)
    light = isp.Pipeline(["decode"]).process(isp.read(path, alignment="high"))
    assert np.asarray(light) == pytest.approx(0.5, abs=0.001)
