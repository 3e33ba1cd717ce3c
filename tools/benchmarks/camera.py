"""The `camera` preset, and `undistort`, against OpenCV."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import isp
from tools.benchmarks._harness import (
    FULL_HD,
    THREADS,
    Result,
    mosaic,
    picture,
    race,
    require_likeness,
    rotating,
    row,
    sensor_frame,
)
from tools.benchmarks.live import OpenCvChain, frames_beyond_cache

_MATRIX = np.array([[1400.0, 0, 955], [0, 1400, 545], [0, 0, 1]])
_COEFFICIENTS = np.array([-0.3, 0.1, 0.001, -0.001, -0.01])


def _panning(count: int) -> list[Any]:
    """Noisy frames of a scene that moves to and fro, so that there is motion to follow."""
    still, random = mosaic(picture(FULL_HD)), np.random.default_rng(0)
    moves = (2 * min(index, count - index) for index in range(count))
    noisy = (np.roll(still, move, 1) + random.normal(0, 12, FULL_HD) for move in moves)
    return [each.clip(0, 4095).astype(np.uint16) for each in noisy]


@row
def camera() -> Iterator[Result]:
    stored, chain = _panning(len(frames_beyond_cache(FULL_HD))), OpenCvChain(FULL_HD)
    ours, out = isp.Pipeline("camera", threads=THREADS), np.empty((*FULL_HD, 3), np.uint8)
    frames = list(map(sensor_frame, stored))
    process = rotating(lambda frame: ours.process(frame, out=out), frames)
    seconds, *peers = race(process, *chain.variants(stored), rounds=3, calls=len(frames))
    yield Result("`camera`, 12-bit Bayer to RGB, 1080p", seconds, "OpenCV chain", min(peers))


@row
def undistort() -> Iterator[Result]:
    import cv2

    cv2.setNumThreads(THREADS)
    frame, out = sensor_frame(mosaic(picture(FULL_HD))), np.empty((*FULL_HD, 3), np.uint8)
    lens = {"undistort": {"matrix": _MATRIX, "coefficients": _COEFFICIENTS}}
    plain = isp.Pipeline("live", threads=THREADS)
    straight = isp.Pipeline({"extends": "live", "stages": [lens]}, threads=THREADS)
    rgb, remapped = np.asarray(plain.process(frame)), np.empty_like(out)

    def remap(kind: int) -> Any:
        size = FULL_HD[::-1]
        maps = cv2.initUndistortRectifyMap(_MATRIX, _COEFFICIENTS, np.eye(3), _MATRIX, size, kind)
        return lambda: cv2.remap(rgb, maps[0], maps[1], cv2.INTER_LINEAR, remapped)

    without, seconds, *peers = race(
        lambda: plain.process(frame, out=out),
        lambda: straight.process(frame, out=out),
        remap(cv2.CV_16SC2),
        remap(cv2.CV_32FC1),
        calls=20,
    )
    notes = f"{require_likeness(straight.process(frame), remapped, 36)} against it"
    job = "What `undistort` adds to `live`, 1080p"
    yield Result(job, seconds - without, "`cv2.remap`", min(peers), notes)
