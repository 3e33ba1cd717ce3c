"""Patterns other than Bayer's, and the small sizes for previews."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import isp
from isp.io.stills.dng.writer import write_dng
from tools.benchmarks._harness import (
    PHOTOGRAPH,
    THREADS,
    Result,
    mosaic,
    picture,
    race,
    rawpy_postprocess,
    require_likeness,
    row,
    sensor_frame,
    slow_row,
)

_SIX_MEGAPIXELS = (2004, 3000)


def _live(method: str) -> isp.Pipeline:
    pipeline = isp.Pipeline("live", threads=THREADS)
    pipeline.set({"demosaic.method": method})
    return pipeline


@row
def xtrans_generic() -> Iterator[Result]:
    import rawpy

    truth, pipeline = picture(_SIX_MEGAPIXELS), _live("generic")
    with TemporaryDirectory() as folder:
        write_dng(path := Path(folder, "in.dng"), sensor_frame(mosaic(truth, "xtrans"), "xtrans"))
        frame = isp.read(path)
        with rawpy.imread(str(path)) as raw:

            def one_pass() -> (
                object
            ):  # on X-Trans, LibRaw takes PPG to mean one pass, and AHD three
                return rawpy_postprocess(raw, demosaic_algorithm=rawpy.DemosaicAlgorithm.PPG)

            scores = [
                require_likeness(each, truth, 22) for each in (pipeline.process(frame), one_pass())
            ]
            ours, peer = race(lambda: pipeline.process(frame), one_pass, rounds=3)
    job, notes = "6 MP X-Trans to sRGB with `generic`", " against ".join(scores)
    yield Result(job, ours, "LibRaw, one-pass Markesteijn", peer, notes)


@slow_row
def small_sizes() -> Iterator[Result]:
    truth, full = picture(PHOTOGRAPH), _live("bilinear")
    for cfa, method, factor in (
        ("RGGB", "half", 2),
        ("xtrans", "third", 3),
        ("quad_bayer", "half", 2),
    ):
        frame, small = sensor_frame(mosaic(truth, cfa), cfa), _live(method)
        blocks = truth[: 1024 * factor, :6000].reshape(1024, factor, -1, factor, 3)
        score = require_likeness(
            small.process(frame), blocks.mean((1, 3)).round().astype(np.uint8), 22
        )
        sides = (lambda each=each, frame=frame: each.process(frame) for each in (small, full))
        ours, peer = race(*sides)
        yield Result(f"24 MP {cfa} to sRGB with `{method}`", ours, "our `bilinear`", peer, score)
