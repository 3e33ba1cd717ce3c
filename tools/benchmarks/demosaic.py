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
    picture,
    race,
    require_likeness,
    rotating,
    row,
    sensor_frame,
)
from tools.benchmarks.live import frames_beyond_cache

_SECONDS = 0.3  # to spend on each method
_FOR_LIVE_USE = ("walc", "lian")


def _against_malvar(methods: list[str]) -> Iterator[Result]:
    frames, truth = list(map(sensor_frame, frames_beyond_cache(FULL_HD))), picture(FULL_HD)

    def side(method: str) -> tuple[Callable[[], object], str, float]:
        live = isp.Pipeline("live", threads=THREADS)
        live.set({"demosaic.method": method})
        out = live.process(frames[0])
        score = require_likeness(out, truth, 22) if out.format.height == len(truth) else "smaller"
        call = rotating(partial(live.process, out=np.array(out)), frames)
        return call, score, sum(live.timings().values())

    malvar, _, _ = side("malvar")
    for method in methods:
        call, score, about = side(method)
        calls = min(max(round(_SECONDS / 3 / about), 1), len(frames))
        seconds, peer = race(call, malvar, rounds=3, calls=calls)
        speed = FULL_HD[0] * FULL_HD[1] / seconds / 1e6
        notes = f"{speed:.1f} MP/s, {seconds / peer:.2f} times the time; {score}"
        yield Result(f"`live` with `{method}`, 1080p", seconds, "with `malvar`", peer, notes)


@row
def demosaic_live() -> Iterator[Result]:
    yield from _against_malvar(list(_FOR_LIVE_USE))


@row
def demosaic_others() -> Iterator[Result]:
    able = [name for name in method_names() if find_method(name).takes(Pattern.parse("RGGB"))]
    yield from _against_malvar([name for name in able if name not in (*_FOR_LIVE_USE, "malvar")])
