"""Resizing and reconstruction against `cv2.resize`, into buffers that are made once."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

import isp
from tools.benchmarks._harness import (
    FULL_HD,
    PHOTOGRAPH,
    THREADS,
    ULTRA_HD,
    Result,
    mosaic,
    picture,
    race,
    require_likeness,
    rotating,
    row,
    sensor_frame,
    slow_row,
)


def _against_opencv(
    jobs: dict[str, dict[str, Any]], pictures: list[Any], size: tuple[int, int], peer: str
) -> Iterator[Result]:
    """Both sides are checked against Pillow's Lanczos, which neither of them is."""
    import cv2

    cv2.setNumThreads(THREADS)
    interpolation = getattr(cv2, f"INTER_{peer}")
    out = np.empty((*size, 3), np.uint8)
    truth = np.asarray(Image.fromarray(pictures[0]).resize(size[::-1], Image.Resampling.LANCZOS))
    frames = [isp.Frame.from_array(each) for each in pictures]
    pipelines = [isp.Pipeline([node, "encode"], threads=THREADS) for node in jobs.values()]

    def theirs(given: Any) -> Any:
        return cv2.resize(given, size[::-1], out, interpolation=interpolation)

    require_likeness(theirs(pictures[0]), truth, 32)
    for pipeline in pipelines:
        out.fill(0)
        require_likeness(pipeline.process(frames[0], out=out), truth, 32)
    ours = [
        rotating(lambda frame, each=each: each.process(frame, out=out), frames)
        for each in pipelines
    ]
    peer_seconds, *times = race(rotating(theirs, pictures), *ours, rounds=7, calls=3)
    for job, seconds in zip(jobs, times, strict=True):
        yield Result(job, seconds, f"`cv2.resize` {peer}", peer_seconds)


@row
def resample_up() -> Iterator[Result]:
    jobs: dict[str, dict[str, Any]] = {
        "1080p to 4K, 8-bit RGB, `lanczos`": {"resize": {"scale": 2}},
        "The same with `combined`": {"resize": {"scale": 2, "method": "combined"}},
        "The same with `reconstruct`": {"reconstruct": {"scale": 2}},
    }
    pictures = [picture(FULL_HD, variant) for variant in range(8)]
    yield from _against_opencv(jobs, pictures, ULTRA_HD, "LANCZOS4")


@row
def resample_down() -> Iterator[Result]:
    jobs = {"24 MP to 1920x1280, 8-bit RGB, `lanczos`": {"resize": {"width": 1920}}}
    pictures = [picture(PHOTOGRAPH, variant) for variant in range(2)]
    yield from _against_opencv(jobs, pictures, (1280, 1920), "AREA")


@slow_row
def resample_raw() -> Iterator[Result]:
    """What it costs to keep linear light from ringing to black."""
    frame = sensor_frame(mosaic(picture(FULL_HD), "RGGB"))
    for scale in (0.3, 0.8, 2):
        sides = []
        for dering in (True, False):
            develop = isp.Pipeline("develop", threads=THREADS)
            develop.set({"resize.scale": scale, "resize.dering": dering})
            sides.append(partial(develop.process, frame, out=np.array(develop.process(frame))))
        ours, plain = race(*sides, rounds=5)
        yield Result(f"`develop` of 1080p, resized by {scale}", ours, "without `dering`", plain)
