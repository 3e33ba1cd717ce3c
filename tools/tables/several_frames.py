"""Noise reduction in time, and merging."""

import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import isp
from isp import lab
from isp.lab.methods import gaussian_blur
from isp.lab.pictures import Bytes, as_shown
from isp.lab.several_frames import Bracket, HandHeld
from tools.tables._run import Rows, Run

_BORDER, _SETTLED = 8, 8  # pixels and frames that are not scored


@cache
def grey_clip(data: Path, name: str) -> list[Any]:
    """Cut to a multiple of eight."""
    frames = [
        np.asarray(Image.open(file).convert("L")) for file in sorted(data.glob(f"clips/{name}/*"))
    ]
    return [each[: each.shape[0] // 8 * 8, : each.shape[1] // 8 * 8] for each in frames]


def _hqdn3d(frames: list[Any], strength: float) -> Any:
    height, width = frames[0].shape
    raw = ["-f", "rawvideo", "-pix_fmt", "gray"]
    command = ["ffmpeg", "-v", "error", *raw, "-s", f"{width}x{height}", "-i", "-"]
    command += ["-vf", f"hqdn3d={strength}:0:{1.5 * strength}:0", *raw, "-"]
    done = subprocess.run(
        command, input=np.array(frames).tobytes(), capture_output=True, check=True
    )
    return np.frombuffer(done.stdout, np.uint8).reshape(-1, height, width)


def clip_scores(clip: list[Any], sigma: float, method: str) -> list[float]:
    """Each frame's PSNR, after Gaussian noise and a stage, `none`, `plain_blur` or `hqdn3d:N`."""
    random = np.random.default_rng(0)
    noisy = [(x + random.normal(0, sigma, x.shape)).round().clip(0, 255).astype("u1") for x in clip]
    if method.startswith("hqdn3d"):
        results = _hqdn3d(noisy, float(method.partition(":")[2]))
    elif method in ("none", "plain_blur"):
        results = noisy if method == "none" else map(gaussian_blur, noisy)
    else:
        pipeline = isp.Pipeline([method, {"encode": {"format": "grey8"}}])
        results = [pipeline.process(isp.Frame.from_array(each)) for each in noisy]
    return [isp.metrics.psnr(*pair, border=_BORDER) for pair in zip(clip, results, strict=True)]


def temporal(run: Run) -> Rows:
    """PSNR of frames 9 to 21 of calendar and walk, in grey. hqdn3d has the best of four tries."""
    clips = [grey_clip(run.data, name) for name in ("calendar", "walk")]

    def score(sigma: float, method: str) -> float:
        return float(np.mean([clip_scores(clip, sigma, method)[_SETTLED:] for clip in clips]))

    yield ["Method", "Noise of 10", "Noise of 20", "No noise"]
    for method in run.chosen(["none", "plain_blur", "hqdn3d", "denoise", "temporal_denoise"]):
        if method == "hqdn3d":
            tried = {n: [score(s, f"hqdn3d:{n}") for s in (10, 20)] for n in (8, 14, 22, 36)}
            mildest = max(tried, key=lambda strength: tried[strength][0])
            scores = [*np.max(list(tried.values()), axis=0), score(0, f"hqdn3d:{mildest}")]
        else:
            scores = [score(sigma, method) for sigma in (10, 20, 0)]
        yield [f"`{method}`", *(f"{each:.1f}" for each in scores)]


def merge(run: Run) -> Rows:
    """CPSNR on every fourth Kodak picture."""
    pictures = run.every_fourth_of_kodak()
    jobs = {"Noise": HandHeld(), "Twice the size": HandHeld(scale=2), "Range": Bracket()}
    yield ["Method", *jobs, "In the square's path"]
    for method in run.chosen(["plain_blur", "one_frame", "merge"]):
        scores = [run.score(job, method, pictures, "cpsnr")[0] for job in jobs.values()]
        scores.append(float(np.mean([_in_the_path(method, each) for each in pictures.values()])))
        yield [f"`{method}`", *(f"{each:.1f}" for each in scores)]


def _in_the_path(method: str, picture: Bytes) -> float:
    job = HandHeld()
    task = job.degrade(picture)
    result = as_shown(job.restore(task, lab.methods.Trial(lab.Method.parse(method, job.stage))))
    width, height = task.size
    path = np.s_[height // 2 - 32 : height // 2 + 32, width // 4 : width // 4 + 148]
    return isp.metrics.cpsnr(task.reference[path], result[path])
