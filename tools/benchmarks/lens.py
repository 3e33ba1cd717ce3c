"""What correcting the lens adds to `develop`."""

import sys
from collections.abc import Iterator

import isp
from isp.color.transfer import TRANSFERS
from tools.benchmarks._harness import (
    PHOTOGRAPH,
    THREADS,
    Result,
    mosaic,
    picture,
    race,
    row,
    sensor_frame,
)
from tools.tables.lens import through_lens


@row
def lens() -> Iterator[Result]:
    light = through_lens(picture(PHOTOGRAPH), 0.8, 2, -1.5).clip(0, 1)
    frame = sensor_frame(mosaic((TRANSFERS["srgb"].encode(light) * 255 + 0.5).astype("uint8")))
    ours, plain = (isp.Pipeline("develop", threads=THREADS) for _ in range(2))
    plain.set({"fringes.bypass": True, "deblur.bypass": True, "sharpen.amount": "auto"})
    seconds, peer = race(lambda: ours.process(frame), lambda: plain.process(frame))
    if not any(ours.statistics()["fringes"]["red"]):
        sys.exit("no fringes were found, so the time says nothing")
    job = "24 MP through `develop`, with `fringes` and `deblur`"
    yield Result(job, seconds, "With `sharpen` in their place", peer)
