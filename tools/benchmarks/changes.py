"""What it costs to change things between frames."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import isp
from tools.benchmarks._harness import (
    CAMERA_MATRIX,
    Result,
    duration,
    mosaic,
    picture,
    race,
    rotating,
    row,
    sensor_frame,
    slow_row,
)

_SMALL = 480, 640


def _setting(settings: list[dict[str, Any]], frame: isp.Frame) -> Any:
    """With only one, it is set once."""
    live = isp.Pipeline("live", threads=1)
    live.set(settings[0])
    show = partial(live.process, frame, np.array(live.process(frame)))
    return rotating(lambda each: (live.set(each), show()), settings) if settings[1:] else show


@row
def small_frames() -> Iterator[Result]:
    frame, steps = sensor_frame(mosaic(picture(_SMALL))), range(199)
    frames = [
        frame.replace(gains=(2 + step / 999, 1, 1.5), camera_matrix=CAMERA_MATRIX + step / 9999)
        for step in steps
    ]
    exposures = [{"tone.exposure": 0.1 + step / 999} for step in steps]
    crops = [
        {"crop": {"left": 8 + step % 61, "top": 8 + 7 * step % 59, "width": 560, "height": 400}}
        for step in steps
    ]
    crops[1:] = [{f"crop.{side}": at["crop"][side] for side in ("left", "top")} for at in crops[1:]]
    show = partial(isp.Pipeline("live", threads=1).process, out=np.empty((*_SMALL, 3), np.uint8))
    jobs = {
        "new gains and matrix": (rotating(show, frames), _setting([{}], frame)),
        "a `set`": (_setting(exposures, frame), _setting(exposures[:1], frame)),
        "a moving crop": (_setting(crops, frame), _setting(crops[:1], frame)),
    }
    for name, sides in jobs.items():
        changing, steady = race(*sides, rounds=8, calls=40)
        job = f"`live` at 640x480 on one thread, with {name} on each frame"
        yield Result(job, changing, "With no change", steady, f"{changing / steady - 1:.0%} more")


_WHILE_SETTING = """
import threading, time, isp
live, frame = isp.Pipeline("live", threads=2), isp.read("sim:640x480")
live.prepare(frame)
live.process(frame)

def change():
    for key, value in {
        "tone.contrast": 0.3, "tone.exposure": "auto", "white_balance.temperature": 4000,
        "orient.rotate": 90, "demosaic.method": "slope", "encode.format": "nv12",
    }.items():
        live.set({key: value})
        time.sleep(0.1)

(setter := threading.Thread(target=change)).start()
times = []
while setter.is_alive():
    started = time.perf_counter()
    live.process(frame)
    times.append(time.perf_counter() - started)
    time.sleep(max(1 / 60 - times[-1], 0))
print(max(times), sorted(times)[len(times) // 2], len(times))
"""


@slow_row
def setting_on_an_empty_cache() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        environment = os.environ | {"ISP_CACHE_DIR": folder}
        printed = subprocess.check_output([sys.executable, "-c", _WHILE_SETTING], env=environment)
    longest, median, count = map(float, printed.split())
    job = "The longest 640x480 frame while another thread changes six settings, on an empty cache"
    yield Result(job, longest, notes=f"the median of {count:.0f} is {duration(median)}")
