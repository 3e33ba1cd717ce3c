"""One 24 MP raw against LibRaw: in memory, and as a whole process."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import isp
from isp.pipeline import develop_into
from tools.benchmarks._harness import (
    THREADS,
    Result,
    is_quick,
    mosaic,
    race,
    rawpy_postprocess,
    require_likeness,
    row,
    run_process,
    write_photograph,
)

ISP = (sys.executable, "-m", "isp")
RAWPY_SCRIPT = """
import sys, cv2, rawpy
with rawpy.imread(sys.argv[1]) as raw:
    rgb = raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92))
cv2.imwrite(sys.argv[2], cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_JPEG_QUALITY, 92])
"""


@row
def raw_in_memory() -> Iterator[Result]:
    import rawpy

    with TemporaryDirectory() as folder:
        truth = write_photograph(path := Path(folder, "in.dng"))
        frame = isp.read(path)
        jobs = {"`gbtf`": "gbtf", "the default demosaic": None}
        pipelines = {
            f"24 MP to sRGB with {job}": isp.Pipeline("live", threads=THREADS) for job in jobs
        }
        for pipeline, method in zip(pipelines.values(), jobs.values(), strict=True):
            pipeline.set({"demosaic.method": method, "demosaic.quick": False})
        scores = [require_likeness(each.process(frame), truth, 28) for each in pipelines.values()]
        pipelines["24 MP through all of `develop`"] = isp.Pipeline("develop", threads=THREADS)
        with rawpy.imread(str(path)) as raw:
            theirs = require_likeness(rawpy_postprocess(raw), truth, 22)
            ours = [lambda each=each: each.process(frame) for each in pipelines.values()]
            peer, *times = race(lambda: rawpy_postprocess(raw), *ours, rounds=3, calls=3)
    notes = [*(f"{score} against {theirs}" for score in scores), ""]
    for job, seconds, note in zip(pipelines, times, notes, strict=True):
        yield Result(job, seconds, "`rawpy.postprocess`", peer, note)


@row
def raw_reading() -> Iterator[Result]:
    import rawpy

    with TemporaryDirectory() as folder:
        stored = mosaic(write_photograph(path := Path(folder, "in.dng")))
        sides = (lambda: isp.read(path), lambda: rawpy.imread(str(path)).raw_image)
        if not all(np.array_equal(side(), stored) for side in sides):
            sys.exit("a side reads the wrong samples")
        ours, peer = race(*sides, rounds=3)
    yield Result("Reading a 24 MP DNG in lossless JPEG", ours, "`rawpy.imread`", peer)


@row
def raw_overlap() -> Iterator[Result]:
    """On one thread, so that two cores have one to spare."""
    with TemporaryDirectory() as folder:
        write_photograph(path := Path(folder, "in.dng"))
        frame, develop = isp.read(path), isp.Pipeline("develop", threads=1)
        outputs = Path(folder, "together.jpg"), Path(folder, "in_turn.jpg")
        with isp.open(outputs[0], "w") as first, isp.open(outputs[1], "w") as second:
            together, in_turn = race(
                lambda: develop_into(first, develop, frame),
                lambda: second.write(develop.process(frame)),
                rounds=7,
            )
        if outputs[0].read_bytes() != outputs[1].read_bytes():
            sys.exit("the two JPEGs differ")
    job = "24 MP through `develop` on one thread, with its JPEG begun meanwhile"
    yield Result(job, together, "In turn", in_turn)


@row
def raw_whole_process() -> Iterator[Result]:
    rounds = range(3 if is_quick() else 5)
    with TemporaryDirectory() as folder:
        truth = write_photograph(path := Path(folder, "in.dng"))
        outputs = [Path(folder, name) for name in ("ours.jpg", "theirs.jpg")]
        ours = (*ISP, "run", path, "-o", outputs[0], "--threads", THREADS)
        theirs = (sys.executable, "-c", RAWPY_SCRIPT, path, outputs[1])
        cache = str(Path(folder, "cache"))
        first, first_peak = run_process(ours, ISP_CACHE_DIR=cache)
        runs = [(*run_process(ours, ISP_CACHE_DIR=cache), *run_process(theirs)) for _ in rounds]
        for output in outputs:  # loosely, since `develop` has a look of its own
            require_likeness(np.asarray(isp.read(output)), truth, 12)
        small = Path(folder, "small.dng")
        isp.write(small, isp.read("sim:640x480"))
        start = (*ISP, "run", small, "-o", outputs[0])
        warm = statistics.median(run_process(start, ISP_CACHE_DIR=cache)[0] for _ in rounds)
    seconds, peak, peer, peer_peak = map(statistics.median, zip(*runs, strict=True))
    notes = f"{peak:.0f} MiB against {peer_peak:.0f} MiB"
    yield Result("24 MP DNG to JPEG, whole process", seconds, "rawpy script", peer, notes)
    yield Result("The same on the first run, compiling", first, notes=f"{first_peak:.0f} MiB")
    yield Result("Warm start: a 0.3 MP DNG to JPEG, whole process", warm)
    yield Result(
        "`isp --help`", statistics.median(run_process((*ISP, "--help"))[0] for _ in range(9))
    )
