import asyncio
import threading

import numpy as np
import pytest

import isp
from isp.streaming import Stream, pictures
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


def test_a_stream_that_is_dropped_ends_its_threads_and_its_recording(tmp_path):
    for callback in (print, None):
        stream = Stream(Copier(), callback, record=tmp_path / f"{callback is None}.ser")
        stream.push(numbered(3))
        del stream
        wait_for(lambda: not stream_threads())
        assert list(map(number_of, load(tmp_path / f"{callback is None}.ser"))) == [3]


def test_an_async_callback_is_refused_however_it_is_wrapped():
    async def show(picture):
        pass

    with pytest.raises(isp.IspError, match="async for"):
        Stream(Copier(), show)
    with (
        pytest.raises(isp.IspError, match="async for"),
        Stream(Copier(), lambda p: show(p)) as stream,
    ):
        stream.push(numbered(0))


def test_depth_frames_may_wait():
    pipeline, seen = Copier(), []
    pipeline.gate.clear()
    with Stream(pipeline, seen.append, depth=3) as stream:
        for number in range(8):
            stream.push(numbered(number))
            pipeline.busy.wait(10)
        pipeline.gate.set()
    assert (list(map(number_of, seen)), stream.counters.dropped) == ([0, 5, 6, 7], 4)


def test_a_main_and_a_small_picture_go_into_the_callers_arrays():
    stages = [{"encode": {}, "id": "main"}, {"crop": {"width": 2}, "from": "source"}]
    stages.append({"encode": {}, "id": "small"})
    pipeline = isp.Pipeline({"stages": stages, "outputs": ["main", "small"]})
    out = {"main": np.zeros((4, 6, 3), np.uint8), "small": np.zeros((4, 2, 3), np.uint8)}
    pixels, seen = np.arange(72, dtype=np.uint8).reshape(4, 6, 3), []
    with Stream(pipeline, on_pictures=seen.append, out=out) as stream:
        stream.push(isp.Frame.from_array(pixels))
    assert (out["main"] == pixels).all() and (out["small"] == pixels[:, :2]).all()
    assert all(np.shares_memory(np.asarray(seen[0][id]), out[id]) for id in out)


def test_async_for_leaves_the_loop_free_and_a_time_out_loses_nothing():
    async def main():
        async with Stream(Copier(), depth=4) as stream:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(stream), 0.01)
            for number in range(3):
                stream.push(numbered(number))
            asyncio.get_running_loop().call_soon(stream.close)
            pushed = [number_of(picture) async for picture in stream]
        async with pictures(Copier(), map(numbered, (7, 8))) as pulled:
            return pushed + [number_of(picture) async for picture in pulled]

    assert asyncio.run(main()) == [0, 1, 2, 7, 8]


@pytest.mark.parametrize(
    "options", [{"depth": 0}, {"depth": 1.5}, {"on_pictures": print}, {"out": {"encode": None}}]
)
def test_wrong_arguments_are_refused(options):
    with pytest.raises(isp.IspError):
        Stream(Copier(), print, **options)
