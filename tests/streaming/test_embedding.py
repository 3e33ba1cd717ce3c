"""Streams through real pipelines."""

import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import isp
from isp.calibration.average import Average
from isp.calibration.dark import measure_dark
from isp.calibration.masters import master_flat
from tests.io.clips import joined, load


def test_a_new_size_is_planned_again_and_starts_afresh():
    warm = load("sim:64x48,frames=5,gains=no,cast=warm")
    cool = load("sim:128x96,frames=2,gains=no,cast=cool")
    seen = []
    with isp.Stream(isp.Pipeline("live"), seen.append, drop=False) as stream:
        for frame in (*warm, *cool, *warm):
            stream.push(frame)
    assert joined(seen[5:7]) == joined(isp.Pipeline("live").stream(cool))
    assert joined(seen[7:]) == joined(seen[:5])


def test_a_flat_field_stays_in_sensor_coordinates_when_the_view_is_flipped_or_cropped(tmp_path):
    response = np.tile(np.linspace(0.6, 1, 64, dtype=np.float32), (48, 1))
    dark, frame = (isp.Frame.from_array(level * response, cfa="RGGB") for level in (0, 0.5))
    profile, _ = measure_dark(Average.of([dark]), Average.of([dark]).profile(None))
    with (tmp_path / "flat.npz").open("wb") as file:
        master_flat(Average.of([frame]), profile).save(file)
    pipeline = isp.Pipeline([{"flat_field": {"file": tmp_path / "flat.npz"}}, "crop", "orient"])
    even = np.asarray(pipeline.process(frame))
    assert even.std() < 0.01 * even.mean()
    pipeline.set({"orient.mirror": True, "crop.left": 5})
    assert (np.asarray(pipeline.process(frame)) == even[:, 5:][:, ::-1]).all()


def test_two_pipelines_on_two_threads_do_not_meet():
    def develop(stops):
        pipeline = isp.Pipeline("live", threads=2)
        pipeline.set({"tone.exposure": stops})
        return joined(pipeline.stream("sim:128x96,frames=40"))

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(develop, (-1, 1))) == [develop(-1), develop(1)]


def test_memory_and_threads_stay_flat_over_ten_thousand_frames():
    pipeline, frame = isp.Pipeline("live", threads=2), isp.read("sim:32x32")
    marks = []

    def push(count):
        for index in range(count):
            if index % 100 == 0:
                pipeline.set({"tone.exposure": np.sin(stream.counters.frames + 1)})
            stream.push(frame)
        gc.collect()
        marks.append((sys.getallocatedblocks(), threading.active_count()))

    with isp.Stream(pipeline, lambda picture: None, drop=False) as stream:
        push(1_000)
        push(9_000)
    assert stream.counters.frames == 10_000
    assert marks[1][0] - marks[0][0] < 3_000  # one object kept for each frame would be 9,000
    assert marks[1][1] <= marks[0][1]
