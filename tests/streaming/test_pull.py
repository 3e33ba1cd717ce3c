import contextlib
import signal
import threading
import time

import pytest

import isp
from isp.base.errors import InputError
from isp.io.source import Source
from isp.streaming import pictures
from isp.streaming.channel import Channel
from isp.streaming.counters import Tally
from tests.io.clips import load, save
from tests.streaming.stand_ins import Copier, number_of, numbered, stream_threads
from tests.waiting import wait_for


class Counting(Source):
    """A live one gives a frame only when it is told to."""

    def __init__(self, live=False, fail_at=None):
        super().__init__("counting")
        self.live, self.fail_at, self.given = live, fail_at, 0
        self.allowed = threading.Semaphore(1 if live else 1000)

    def _read(self):
        while self.allowed.acquire(timeout=10) and not self._closed.is_set():
            if self.given == self.fail_at:
                raise InputError("unplugged")
            self.given += 1
            yield numbered(self.given - 1)


def test_the_newest_frame_of_a_live_source_wins():
    with Counting(live=True) as source, pictures(Copier(), source) as stream:
        assert number_of(next(stream)) == 0
        source.allowed.release(6)
        wait_for(lambda: stream.counters.dropped == 5)
        assert number_of(next(stream)) == 6
        source.close()
        source.allowed.release()


def test_a_slow_stage_drops_frames_but_the_recording_has_them_all(tmp_path):
    stream = pictures(Copier(0.1), "sim:64x48,rate=60", frames=5, record=tmp_path / "raw.ser")
    shown = [round(picture.metadata.timestamp * 60) for picture in stream]
    counters = stream.counters
    assert len(shown) == counters.frames == 5
    assert counters.dropped == shown[-1] + 1 - 5 > 0
    recorded = [round(frame.metadata.timestamp * 60) for frame in load(tmp_path / "raw.ser")]
    assert recorded == list(range(shown[-1] + 1))
    assert counters.stages == {"copy": 0.25}


def test_a_file_is_read_a_bounded_way_ahead_and_never_dropped():
    source = Counting()
    stream = pictures(Copier(), source, frames=50)
    first = next(stream)
    wait_for(lambda: source.given == 4)
    time.sleep(0.02)
    assert source.given == 4
    assert [number_of(picture) for picture in (first, *stream)] == list(range(50))
    assert (stream.counters.dropped, source.given) == (0, 50)


def test_an_error_comes_after_the_frames_before_it_and_they_are_recorded(tmp_path):
    seen = []
    with pytest.raises(isp.IspError, match="unplugged"):
        seen.extend(pictures(Copier(), Counting(fail_at=7), record=tmp_path / "raw.ser"))
    assert len(seen) == len(load(tmp_path / "raw.ser")) == 7
    assert not stream_threads()


def test_leaving_the_loop_stops_the_threads_and_completes_the_recording(tmp_path):
    for _ in pictures(Copier(), "sim:64x48", record=tmp_path / "raw.ser"):
        break
    assert not stream_threads()
    assert isp.read(tmp_path / "raw.ser").metadata.gains


def test_a_recording_that_fails_ends_the_stream():
    with pytest.raises(isp.IspError, match="No space left"):
        list(pictures(Copier(), Counting(), record="/dev/full"))


def test_a_recording_that_cannot_start_stops_the_first_picture(tmp_path):
    stream = pictures(Copier(), "sim:64x48", record=tmp_path / "mosaic.y4m")
    with pytest.raises(isp.IspError, match=r"mosaic\.y4m"):
        next(stream)
    assert not list(tmp_path.iterdir())


def test_a_recording_never_replaces_its_source(tmp_path):
    path = save(tmp_path / "raw.ser", [numbered(1)])
    (tmp_path / "link.ser").symlink_to(path)
    with pytest.raises(isp.IspError, match="never overwritten"):
        pictures(Copier(), path, record=tmp_path / "link.ser")


def test_a_generator_stays_on_its_thread_and_may_change_size():
    def frames():
        for width in (4, 4, 8, 8):
            assert threading.current_thread() is threading.main_thread()
            yield numbered(0, width)

    assert [each.format.width for each in pictures(Copier(), frames())] == [4, 4, 8, 8]


def test_latency_percentiles_are_right_to_a_percent(monkeypatch):
    tally = Tally()
    monkeypatch.setattr(time, "monotonic", lambda: 100.0)
    for milliseconds in range(1, 1001):
        tally.count_picture(100 - milliseconds / 1000, {})
    expected = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}
    assert tally.counters(0).latency == pytest.approx(expected, rel=0.0101)


def test_a_signal_that_lands_on_another_thread_still_ends_a_wait():
    channel, rescued = Channel(1), threading.Event()

    def signal_here():
        time.sleep(0.05)
        signal.raise_signal(signal.SIGTERM)
        with contextlib.suppress(AssertionError):
            wait_for(lambda: channel.ended)
            return
        rescued.set()
        channel.end()

    usual = signal.signal(signal.SIGTERM, lambda *_: channel.end())
    thread = threading.Thread(target=signal_here)
    try:
        thread.start()
        assert channel.get() is None
    finally:
        thread.join()
        signal.signal(signal.SIGTERM, usual)
    assert not rescued.is_set()
