"""The `clean` preset beside `live`."""

from collections.abc import Iterator

import numpy as np

import isp
from tools.benchmarks._harness import FULL_HD, THREADS, Result, race, rotating, row, sensor_frame
from tools.benchmarks.live import frames_beyond_cache

_ENCODE = {"encode.format": "nv12"}
_HALVED_AND_DOUBLED = [
    {"resize": {"scale": scale, "method": "nearest"}, "before": "encode"} for scale in (0.5, 2)
]
_VIDEOS = {  # what `clean` must find in each
    "no fault": {"set": {**_ENCODE, "demosaic.method": "lian"}},
    "bilinear": {"set": {**_ENCODE, "demosaic.method": "bilinear"}},
    "doubled": {"set": _ENCODE, "stages": _HALVED_AND_DOUBLED},
}


def _beside_live(fault: str, mosaics: list[isp.Frame]) -> Result:
    live, clean = (isp.Pipeline(name, threads=THREADS) for name in ("live", "clean"))
    clips = list(map(isp.Pipeline({"extends": "live", **_VIDEOS[fault]}).process, mosaics))
    rgb, nv12 = np.empty((*FULL_HD, 3), np.uint8), np.empty_like(np.asarray(clips[0]))
    seconds, peer = race(
        rotating(lambda frame: clean.process(frame, out=nv12), clips),
        rotating(lambda frame: live.process(frame, out=rgb), mosaics),
        calls=len(clips),
    )
    found = str(clean.statistics()["antialias"])
    assert found.startswith(fault), found
    return Result(f"`clean`, 1080p NV12, {fault}", seconds, "our `live`, 1080p Bayer", peer)


@row
def clean_video() -> Iterator[Result]:
    mosaics = list(map(sensor_frame, frames_beyond_cache(FULL_HD)))
    for fault in _VIDEOS:
        yield _beside_live(fault, mosaics)
