"""Local tone mapping, on a photograph and on video."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import isp
from tools.benchmarks._harness import (
    FULL_HD,
    PHOTOGRAPH,
    THREADS,
    Result,
    mosaic,
    picture,
    race,
    rotating,
    row,
    sensor_frame,
)


@row
def local_tone_photograph() -> Iterator[Result]:
    plain, toned = (isp.Pipeline("develop", threads=THREADS) for _ in range(2))
    toned.set({"local_tone.compression": 0.7})
    frame, out = sensor_frame(mosaic(picture(PHOTOGRAPH))), np.empty((*PHOTOGRAPH, 3), np.uint8)
    seconds, peer = race(
        lambda: toned.process(frame, out=out), lambda: plain.process(frame, out=out), rounds=11
    )
    yield Result("`develop` with `local_tone`, 24 MP", seconds, "our `develop`", peer)


@row
def local_tone_video() -> Iterator[Result]:
    import cv2

    cv2.setNumThreads(THREADS)
    greys = [picture(FULL_HD, variant)[..., 1].copy() for variant in range(8)]
    clahe, grey = cv2.createCLAHE(), np.empty(FULL_HD, np.uint8)
    for name in ("grey8", "nv12"):
        to_video = isp.Pipeline([{"encode": {"format": name}}])
        frames = [to_video.process(isp.Frame.from_array(each)) for each in greys]
        stages = [
            {"local_tone": {"compression": 0.7, "smoothing": 4}},
            {"encode": {"format": name}},
        ]
        ours = partial(isp.Pipeline(stages, threads=THREADS).process, out=np.array(frames[0]))
        seconds, peer = race(
            rotating(ours, frames),
            rotating(lambda each: clahe.apply(each, grey), greys),
            calls=len(greys),
        )
        yield Result(f"`local_tone`, 1080p {name}", seconds, "OpenCV's CLAHE, on grey", peer)
