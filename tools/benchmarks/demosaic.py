"""Each demosaicing method in the `live` preset, against `malvar`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import isp
from isp.formats.cfa import Pattern
from isp.stages.demosaic import find_method, method_names
from tools.benchmarks._harness import (
    FULL_HD,
    THREADS,
    Result,
    is_quick,
    picture,
    race,
    require_likeness,
    rotating,
    row,
    sensor_frame,
)
from tools.benchmarks.live import frames_beyond_cache

_USUAL = ["bilinear", "walc", "lian", "gbtf", "slope"]


def _against_malvar(methods: list[str]) -> Iterator[Result]:
    frames, truth = list(map(sensor_frame, frames_beyond_cache(FULL_HD))), picture(FULL_HD)

    def side(method: str) -> tuple[Callable[[], object], str]:
        live = isp.Pipeline("live", threads=THREADS)
        live.set({"demosaic.method": method})
        out = live.process(frames[0])
        score = require_likeness(out, truth, 22) if out.format.height == len(truth) else "smaller"
        return rotating(partial(live.process, out=np.array(out)), frames), score

    # In one race, so that every ratio is to the same time.
    calls, scores = zip(*map(side, [*methods, "malvar"]), strict=True)
    *times, peer = race(*calls, rounds=3, calls=len(frames))
    for method, seconds, score in zip(methods, times, scores, strict=False):
        speed = FULL_HD[0] * FULL_HD[1] / seconds / 1e6
        notes = f"{speed:.1f} MP/s, {seconds / peer:.2f} times the time; {score}"
        yield Result(f"`live` with `{method}`, 1080p", seconds, "with `malvar`", peer, notes)


@row
def demosaic() -> Iterator[Result]:
    able = [name for name in method_names() if find_method(name).takes(Pattern.parse("RGGB"))]
    chosen = _USUAL if is_quick() else able
    yield from _against_malvar([name for name in chosen if name != "malvar"])
