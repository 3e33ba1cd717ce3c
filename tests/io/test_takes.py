"""A second recording of one name."""

import pytest

import isp
from isp.streaming import pictures
from tests.io.clips import joined, load, noise_clip
from tests.streaming.stand_ins import Copier


def record(name, frames):
    list(pictures(Copier(), frames, record=name))
    return joined(frames)


@pytest.mark.parametrize(
    ("name", "now", "earlier"),
    [
        ("take.ser", "take.ser", "take-{}.ser"),
        ("take/", "take", "take-{}"),
        ("take.dng", "take_%06d.dng", "take-{}"),
        ("./", "%06d.dng", "take-{}"),
    ],
)
def test_each_earlier_take_is_moved_aside_and_named(tmp_path, monkeypatch, name, now, earlier):
    monkeypatch.chdir(tmp_path)
    clip = noise_clip("BayerRG16", 48, 36, times=[0, 0.5, 0.7, 1, 2, 3], gains=(2, 1, 2))
    takes = [record(name, clip[:3])]
    for number, frames in ((1, clip[3:5]), (2, clip[5:])):
        with pytest.warns(isp.IspWarning, match=f"is now .*{earlier.format(number)}$"):
            takes.append(record(name, frames))
    found = [load(each) for each in (earlier.format(1), earlier.format(2), now)]
    assert list(map(joined, found)) == takes
    assert [frame.metadata.timestamp for frame in found[0]] == pytest.approx([0, 0.5, 0.7])


def test_a_take_that_cannot_start_leaves_the_earlier_one_in_place(tmp_path):
    first = record(tmp_path / "take.ser", noise_clip("BayerRG8"))
    with pytest.raises(isp.IspError, match="SER holds"):
        record(tmp_path / "take.ser", noise_clip("nv12"))
    assert [path.name for path in tmp_path.iterdir()] == ["take.ser"]
    assert joined(load(tmp_path / "take.ser")) == first
