"""The table of `deflicker`."""

import subprocess
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import isp
from isp.color.transfer import TRANSFERS
from isp.lab.pictures import middle
from isp.metrics._fidelity import decibels
from tools.tables._run import Rows, Run

_SRGB = TRANSFERS["srgb"]
_COUNT, _SIDE, _PICTURES = 150, 128, 6
_SUNSET = -np.outer(np.linspace(0, 1, _COUNT), [2, 2.5, 3])  # stops, by frame and channel
Clip = NDArray[np.uint8]


def _ours(clip: Clip) -> Clip:
    pipeline = isp.Pipeline("timelapse", threads=1)
    return np.array([np.asarray(pipeline.process(isp.Frame.from_array(each))) for each in clip])


def _ffmpeg(clip: Clip) -> Clip:
    raw = ["-f", "rawvideo", "-pix_fmt", "rgb24"]
    command = ["ffmpeg", "-v", "error", *raw, "-s", f"{_SIDE}x{_SIDE}", "-i", "-", "-vf"]
    command += ["scale=out_range=full,format=yuvj444p,deflicker=size=15", *raw, "-"]
    pixels = subprocess.check_output(command, input=clip.tobytes())
    return np.frombuffer(pixels, np.uint8).reshape(clip.shape)


def _blurred(clip: Clip) -> Clip:
    """The mean of the last fifteen frames."""
    means = [clip[max(0, index - 14) : index + 1].mean(axis=0) for index in range(len(clip))]
    return np.rint(means).astype(np.uint8)


def _shot(scene: NDArray[Any], stops: NDArray[Any]) -> Clip:
    """The camera pans by a pixel in every third frame."""
    views = [scene[:_SIDE, index // 3 :][:, :_SIDE] for index in range(_COUNT)]
    light = np.array(views) * np.exp2(stops, dtype=np.float32)[:, None, None]
    return np.rint(255 * _SRGB.encode(np.minimum(light, 1))).astype(np.uint8)


def _scores(clip: Clip, truth: Clip) -> tuple[float, float]:
    light = _SRGB.decode(np.arange(256, dtype=np.float32) / 255)
    stops = np.log2(light[clip].mean(axis=(1, 2)) / light[truth].mean(axis=(1, 2)))
    error = np.mean((clip.astype(np.float32) - truth) ** 2)
    return float(np.diff(stops, axis=0).std()), float(error)


def deflicker(run: Run) -> Rows:
    """A sunset with flicker, and the same without."""
    methods: dict[str, Callable[[Clip], Clip]] = {
        "None": lambda clip: clip,
        "The mean of 15 frames": _blurred,
        "FFmpeg's `deflicker=size=15`": _ffmpeg,
        "`deflicker`": _ours,
    }
    random, scores = np.random.default_rng(1), {name: list[Any]() for name in methods}
    for path in sorted((run.data / "kodak").iterdir())[:_PICTURES]:
        scene = _SRGB.decode(middle(np.asarray(isp.read(path)), 256) / np.float32(255))
        flicker = random.normal(0, 0.15, (_COUNT, 1)) + random.normal(0, 0.03, (_COUNT, 3))
        truth, given = _shot(scene, _SUNSET), _shot(scene, _SUNSET + flicker)
        for name, method in methods.items():
            scores[name].append([*_scores(method(given), truth), _scores(method(truth), truth)[1]])
    yield ["Method", "Flicker, in stops", "PSNR", "PSNR with no flicker"]
    for name, found in scores.items():
        flicker, *errors = np.mean(found, axis=0)
        cells = [f"{decibels(each):.1f}" if each else "exact" for each in errors]
        yield [name, f"{flicker:.3f}", *cells]
