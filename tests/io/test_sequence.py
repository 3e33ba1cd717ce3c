import numpy as np
import pytest

import isp
from tests.io.clips import load, noise_clip, save


def grey(level):
    return isp.Frame.from_array(np.full((4, 4), level, np.uint8))


@pytest.mark.parametrize("pattern", ["", "f%d.png", "f*.png"])
def test_pictures_come_in_natural_order(tmp_path, pattern):
    folder = tmp_path / "take 1"
    save(folder / "f%d.png", map(grey, range(12)))
    (folder / "notes.txt").write_text("not a frame")
    frames = load(folder / pattern, rate=10)
    assert [np.asarray(frame)[0, 0] for frame in frames] == list(range(12))
    assert frames[11].metadata.timestamp == 1.1


def test_a_bad_file_is_counted_and_the_rest_go_on(tmp_path):
    save(tmp_path / "%02d.png", map(grey, range(3)))
    (tmp_path / "01.png").write_bytes(b"")
    with isp.open(tmp_path) as source, pytest.warns(isp.IspWarning, match=r"01\.png"):
        assert (len(list(source)), source.skipped) == (2, 1)


def test_one_picture_may_have_a_pattern_in_its_name(tmp_path):
    isp.write(tmp_path / "100%d[1].png", grey(7))
    assert np.asarray(isp.read(tmp_path / "100%d[1].png"))[0, 0] == 7


def test_an_older_longer_recording_does_not_leak_into_a_new_one(tmp_path):
    save(tmp_path / "%d.dng", noise_clip("BayerRG12", 32, 32, count=3, gains=(2, 1, 2)))
    save(tmp_path / "%d.dng", noise_clip("BayerRG12", 32, 32, count=2, gains=(2, 1, 2)))
    with pytest.warns(isp.IspWarning, match="left out 1"):
        assert len(load(tmp_path)) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_times_that_were_edited_are_read_or_their_fault_is_named(tmp_path, encoding):
    save(tmp_path / "a_%d.dng", noise_clip("BayerRG12", 32, 32, count=2, gains=(2, 1, 2)))
    times = tmp_path / "a_timestamps.txt"
    times.write_bytes("# Timestamp format v2\r\n0\r\n\r\n 12.5\t\r\n".encode(encoding))
    assert load(tmp_path)[1].metadata.timestamp == 0.0125
    times.write_bytes("# timestamp format v2\n0\n12,5\n".encode(encoding))
    with pytest.raises(isp.IspError, match=r"timestamps\.txt:3: '12,5'"):
        load(tmp_path)


def test_a_real_cinema_dng_has_its_rate(data, tmp_path):
    (tmp_path / "clip_000000.dng").symlink_to(data / "raw/bmpcc_cinemadng_dark.dng")
    with isp.open(tmp_path) as source:
        assert 23 < source.rate < 31
        assert str(next(source).format.cfa) == "GBRG"


def test_what_a_folder_holds_besides_one_clip_is_named(tmp_path):
    for suffix in ("png", "jpg"):
        save(tmp_path / f"%d.{suffix}", noise_clip("rgb8"))
    with pytest.warns(isp.IspWarning, match=r"twice; for one of each, read '.*\*\.jpg'"):
        load(tmp_path)
    (tmp_path / "sound.wav").touch()
    with pytest.warns(isp.IspWarning, match=r"\.wav files are left out"):
        load(tmp_path)
