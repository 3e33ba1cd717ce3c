"""The figures of docs/camera.md: python -m tools.camera_quality"""

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

import isp
from tools.benchmarks._harness import data_folder, mosaic, sensor_frame

_BLURS = (0.7, 1, 1.5, 2, 3)
_WITHOUT = {"temporal_denoise.bypass": True}


def _last(frames: Iterable[isp.Frame], preset: str, settings: dict[str, Any]) -> Any:
    pipeline = isp.Pipeline(preset)
    pipeline.set(settings)
    return [np.asarray(pipeline.process(frame)) for frame in frames][-1]


def _dark(options: str) -> list[isp.Frame]:
    with isp.open(f"sim:960x540,exposure=-5,{options}") as camera:
        return list(camera)


def main() -> None:
    print("| Frames | `live` | `live`, then the best Gaussian blur | `camera` |\n|---|--:|--:|--:|")
    for options in ("frames=16", "frames=16,shake=3", "frames=1"):
        noisy, clean = _dark(f"{options},noise=3"), _dark(f"{options},noise=0")
        live, ours = (
            [_last(each, preset, {"tone.exposure": 5}) for each in (noisy, clean)]
            for preset in ("live", "camera")
        )
        blurred = max(cv2.PSNR(cv2.GaussianBlur(live[0], (0, 0), each), live[1]) for each in _BLURS)
        print(f"| {options} | {cv2.PSNR(*live):.1f} | {blurred:.1f} | {cv2.PSNR(*ours):.1f} |")
    harm = []
    for path in sorted((data_folder() / "kodak").glob("*.png"))[::4]:
        frames = [sensor_frame(mosaic(np.asarray(isp.read(path))))]
        harm.append(cv2.PSNR(_last(frames, "camera", {}), _last(frames, "camera", _WITHOUT)))
    print(f"Clean Kodak frames, against no noise reduction: {np.mean(harm):.1f}, {min(harm):.1f}")


if __name__ == "__main__":
    main()
