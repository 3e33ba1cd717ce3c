"""A JPEG is begun while the lower rows of its picture are still being made."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest

import isp
from isp.io.sinks import open_sink
from isp.io.stills.pictures import jpeg, writing
from isp.pipeline import develop_into
from tests.pictures import noise

TILE = 7, 32  # strips of 154 rows, which is no multiple of a JPEG's
FRAME = isp.Frame.from_array(noise(600, 70, 3))


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(writing, "core_count", lambda: 2)


def written(path, pipeline, frame=FRAME, **options):
    with open_sink(str(path), **options) as sink:
        develop_into(sink, pipeline, frame)
    return path.read_bytes()


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_rows_are_final_when_they_are_told_of(tmp_path, monkeypatch, threads):
    heard = []

    @contextmanager
    def listening(sink, threads):
        yield lambda picture, rows: heard.append(picture.planes[0][:rows].copy())

    monkeypatch.setattr("isp.io.clips.sequence.StillSink._head_start", listening)
    frame = isp.Frame.from_array(noise(3000, 700, 3))
    written(tmp_path / "a.ppm", isp.Pipeline(["sharpen"], threads=threads, tile=TILE), frame)
    picture = np.asarray(isp.read(tmp_path / "a.ppm"))
    counts = list(map(len, heard))
    assert counts == sorted(counts) and (threads > 1 or counts[-1] > 2800)
    assert all(np.array_equal(rows, picture[: len(rows)]) for rows in heard)


@pytest.mark.parametrize(
    ("stages", "frame", "options"),
    [
        (["sharpen"], FRAME, {}),
        (["sharpen"], FRAME, {"quality": 97}),
        (["sharpen"], isp.Frame.from_array(noise(600, 70, 3)[..., 0]), {"quality": 30}),
        (
            ["sharpen"],
            isp.Frame(FRAME.format.replace(orientation=3), FRAME.planes, FRAME.metadata),
            {},
        ),
        ([{"encode": {"format": "bgr8"}}], FRAME, {}),
        ([{"encode": {"transfer": "hlg", "format": "rgb8"}}], FRAME, {}),
    ],
)
def test_the_file_is_the_same(tmp_path, stages, frame, options):
    pipeline = isp.Pipeline(stages, threads=1, tile=TILE)
    early = written(tmp_path / "a.jpg", pipeline, frame, **options)
    isp.write(tmp_path / "b.jpg", pipeline.process(frame), **options)
    assert early == (tmp_path / "b.jpg").read_bytes()


@pytest.mark.parametrize(
    ("cores", "threads", "begins"), [(1, 1, False), (2, 1, True), (4, 4, False), (8, 8, True)]
)
def test_it_begins_early_only_if_a_step_would_leave_a_core_idle(
    monkeypatch, cores, threads, begins
):
    monkeypatch.setattr(writing, "core_count", lambda: cores)
    assert bool(writing.head_start("a.JPG", None, threads)) == begins
    assert not writing.head_start("a.png", None, threads)


def at_the_bottom(action):
    def copy(out, source, place: isp.Region):
        if place.top > 590:
            action()
        out[...] = source

    @isp.stage
    def acting(source: isp.Format):
        return isp.Tiled(source, copy)

    return isp.Pipeline([acting], threads=1, tile=TILE)


def test_each_strip_is_encoded_once_and_the_first_before_the_last_tile(tmp_path, monkeypatch):
    begun, heights, encode = threading.Event(), [], jpeg.strip_encoder(92)

    def counted(pixels):
        heights.append(len(pixels))
        begun.set()
        return encode(pixels)

    monkeypatch.setattr(jpeg, "strip_encoder", lambda quality: counted)
    waits = []
    written(tmp_path / "a.jpg", at_the_bottom(lambda: waits.append(begun.wait(10))))
    assert waits and all(waits) and sum(heights) == 600


def test_a_late_failure_leaves_no_file_and_no_thread(tmp_path):
    before = set(threading.enumerate())
    with pytest.raises(isp.IspError, match="ZeroDivisionError"):
        written(tmp_path / "a.jpg", at_the_bottom(lambda: 1 / 0))
    assert not list(tmp_path.iterdir()) and set(threading.enumerate()) <= before
