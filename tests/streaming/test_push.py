import threading

import numpy as np
import pytest

import isp
from isp.streaming import Stream
from tests.io.clips import load
from tests.streaming.stand_ins import Copier, number_of, numbered, stream_threads
from tests.waiting import wait_for


def test_push_does_not_wait_the_buffer_is_free_at_once_and_the_newest_wins():
    pipeline, seen = Copier(), []
    pipeline.gate.clear()
    buffer = np.zeros((2, 4), np.uint16)
    with Stream(pipeline, seen.append) as stream:
        for number in range(1, 8):
            buffer[:] = number
            assert stream.push(isp.Frame.from_array(buffer))
            buffer[:] = 999
            pipeline.busy.wait(10)
        pipeline.gate.set()
    assert list(map(number_of, seen)) == [1, 7]
    assert (stream.counters.frames, stream.counters.dropped) == (2, 5)
    assert not stream.push(numbered(8))
    assert not stream_threads()


def test_every_fifth_buffer_is_short():
    seen = []
    with Stream(Copier(), seen.append, drop=False) as stream, pytest.warns(isp.IspWarning):
        for number in range(1, 21):
            stream.push_buffer(bytes([number]) * (8 - (number % 5 == 0)), "Mono8", 4, 2)
        with pytest.raises(isp.IspError, match="unknown pixel format"):
            stream.push_buffer(bytes(8), "Mono88", 4, 2)
    assert list(map(number_of, seen)) == [number for number in range(1, 21) if number % 5]
    assert stream.counters.skipped == 4


def test_several_threads_may_push_and_all_is_recorded(tmp_path):
    def push_from(start):
        for number in range(start, start + 100):
            stream.push(numbered(number))

    with Stream(Copier(), lambda picture: None, record=tmp_path / "raw.ser") as stream:
        threads = [threading.Thread(target=push_from, args=(start,)) for start in (0, 100, 200)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert sorted(map(number_of, load(tmp_path / "raw.ser"))) == list(range(300))
    assert stream.counters.frames + stream.counters.dropped == 300


def test_an_error_in_the_callback_reaches_push_and_close():
    stream = Stream(Copier(), lambda picture: 1 / 0)
    stream.push(numbered(0))
    wait_for(lambda: not stream_threads())
    with pytest.raises(ZeroDivisionError):
        stream.push(numbered(1))
    with pytest.raises(ZeroDivisionError):
        stream.close()
    stream.close()


def test_the_callback_may_close_the_stream():
    stream = Stream(Copier(), lambda picture: stream.close())
    stream.push(numbered(0))
    wait_for(lambda: not stream_threads())
    assert not stream.push(numbered(1))


def test_close_can_give_up_on_a_pipeline_that_hangs():
    pipeline = Copier()
    pipeline.gate.clear()
    stream = Stream(pipeline, lambda picture: None)
    stream.push(numbered(0))
    pipeline.busy.wait(10)
    stream.close(timeout=0.01)
    assert stream.counters.frames == 0
    pipeline.gate.set()
    wait_for(lambda: not stream_threads())


def test_a_bare_array_is_refused_with_the_remedy():
    with Stream(Copier(), print) as stream, pytest.raises(isp.IspError, match="from_array"):
        stream.push(np.zeros((2, 2)))
