"""The networks against LibRaw, on 24 MP."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import isp
from tools.benchmarks._harness import (
    THREADS,
    Result,
    race,
    rawpy_postprocess,
    require_likeness,
    row,
    slow_row,
    write_photograph,
)


def _against_libraw(job: str, method: str, cfa: str, peer: str, rounds: int) -> Result:
    import rawpy

    pipeline = isp.Pipeline("live", threads=THREADS)
    pipeline.set({"demosaic.method": method})
    pictures = {}
    with TemporaryDirectory() as folder:
        truth = write_photograph(path := Path(folder, "in.dng"), cfa)
        frame = isp.read(path)
        with rawpy.imread(str(path)) as raw:
            seconds, peer_seconds = race(
                lambda: pictures.update(ours=pipeline.process(frame)),
                lambda: pictures.update(theirs=rawpy_postprocess(raw)),
                rounds=rounds,
            )
    ours = require_likeness(pictures["ours"], truth, 32)
    theirs = require_likeness(pictures["theirs"], truth, 22)
    return Result(job, seconds, peer, peer_seconds, f"{ours} against {theirs}")


@row
def learned_bayer() -> Iterator[Result]:
    yield _against_libraw(
        "24 MP to sRGB with `learned`", "learned", "RGGB", "`rawpy.postprocess`", 3
    )


@slow_row
def joint_bayer() -> Iterator[Result]:
    yield _against_libraw("24 MP to sRGB with `joint`", "joint", "RGGB", "`rawpy.postprocess`", 3)


@slow_row
def learned_xtrans() -> Iterator[Result]:
    # On X-Trans, rawpy's default quality selects Markesteijn's method with three passes.
    peer = "`rawpy.postprocess`, three passes"
    yield _against_libraw("24 MP X-Trans to sRGB with `learned`", "learned", "xtrans", peer, 1)
