"""Noise reduction in time against FFmpeg's hqdn3d, and merging against rawpy on one frame."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import isp
from isp.io.stills.dng.writer import write_dng
from tools.benchmarks._harness import (
    THREADS,
    Result,
    mosaic,
    picture,
    race,
    rawpy_postprocess,
    rotating,
    row,
    sensor_frame,
)

_FRAMES = 24


def _filter_seconds(clip: Path, name: str) -> float:
    command = ["ffmpeg", "-benchmark", "-filter_threads", str(THREADS), "-stream_loop", "2"]
    command += ["-i", str(clip), "-vf", name, "-f", "null", "-"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return float(re.findall(r"rtime=([\d.]+)s", report)[-1]) / (3 * _FRAMES)


@row
def temporal_denoise() -> Iterator[Result]:
    wide, random = picture((1080 + 2 * _FRAMES, 1920 + 3 * _FRAMES)), np.random.default_rng(0)
    to_video, frames = isp.Pipeline(["to_yuv", {"encode": {"format": "i420"}}]), []
    for number in range(_FRAMES):
        view = wide[2 * number :, 3 * number :][:1080, :1920]
        stored = np.asarray(to_video.process(isp.Frame.from_array(view)))
        noisy = (stored + random.integers(-15, 16, stored.shape, np.int16)).clip(0, 255)
        frames.append(isp.Frame.from_buffer(noisy.astype(np.uint8), "i420", 1920, 1080))
    ours = isp.Pipeline(["temporal_denoise", {"encode": {"format": "source"}}], threads=THREADS)
    out, own, peer = np.array(ours.process(frames[0])), [], []
    with TemporaryDirectory() as folder:
        with isp.open(clip := Path(folder, "noisy.y4m"), "w") as sink:
            for frame in frames:
                sink.write(frame)
        for _ in range(3):
            own += race(rotating(lambda frame: ours.process(frame, out=out), frames), rounds=20)
            peer.append(_filter_seconds(clip, "hqdn3d") - _filter_seconds(clip, "null"))
    job = "`temporal_denoise`, 1080p 4:2:0"
    yield Result(job, float(np.median(own)), "FFmpeg's hqdn3d", float(np.median(peer)))


@row
def merge() -> Iterator[Result]:
    import rawpy

    wide, frames = mosaic(picture((3016, 4032))), []
    noise = np.random.default_rng(0).integers(-20, 21, (3064, 4000), np.int16)
    for number in range(8):
        view = wide[2 * number :, 4 * number :][:3000, :4000] + noise[7 * number :][:3000]
        frames.append(sensor_frame(view.astype(np.uint16)))
    ours = isp.Pipeline("burst", threads=THREADS)
    with TemporaryDirectory() as folder:
        write_dng(file := Path(folder, "one.dng"), frames[0])
        with rawpy.imread(str(file)) as raw:
            seconds, peer = race(
                lambda: ours.process(frames), lambda: rawpy_postprocess(raw), rounds=3
            )
    yield Result(
        "Eight frames of 12 MP through `burst`", seconds, "`rawpy.postprocess` on one", peer
    )
