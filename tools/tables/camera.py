"""Tables of the `camera` preset."""

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

import isp
from tools.benchmarks._harness import mosaic, sensor_frame
from tools.tables._run import Rows, Run

_BLURS = (0.7, 1, 1.5, 2, 3)
_WITHOUT = {"temporal_denoise.bypass": True}


def _last(frames: Iterable[isp.Frame], preset: str, settings: dict[str, Any]) -> Any:
    pipeline = isp.Pipeline(preset)
    pipeline.set(settings)
    return [np.asarray(pipeline.process(frame)) for frame in frames][-1]


def _dark(run: Run, options: str) -> list[isp.Frame]:
    size = f"{run.crop}x{run.crop}" if run.crop else "960x540"
    with isp.open(f"sim:{size},exposure=-5,{options}") as source:
        return list(source)


def camera(run: Run) -> Rows:
    """PSNR of a dark scene's last frame, against the preset's own picture with no noise."""
    yield ["Frames", "`live`", "`live`, then the best Gaussian blur", "`camera`"]
    for options in ("frames=16", "frames=16,shake=3", "frames=1"):
        noisy, clean = _dark(run, f"{options},noise=3"), _dark(run, f"{options},noise=0")
        live, ours = (
            [_last(each, preset, {"tone.exposure": 5}) for each in (noisy, clean)]
            for preset in ("live", "camera")
        )
        blurred = max(cv2.PSNR(cv2.GaussianBlur(live[0], (0, 0), each), live[1]) for each in _BLURS)
        yield [options, *(f"{each:.1f}" for each in (cv2.PSNR(*live), blurred, cv2.PSNR(*ours)))]


def camera_harm(run: Run) -> Rows:
    """PSNR on clean mosaics of every fourth Kodak picture, against no noise reduction."""
    harm = []
    for picture in run.every_fourth_of_kodak().values():
        frames = [sensor_frame(mosaic(picture))]
        harm.append(cv2.PSNR(_last(frames, "camera", {}), _last(frames, "camera", _WITHOUT)))
    yield ["Preset", "Mean", "Worst"]
    yield ["`camera`", f"{np.mean(harm):.1f}", f"{min(harm):.1f}"]
