"""Tables of the joint network."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from isp.lab.several_frames import MODERATE, STRONG
from tools.tables._run import Rows, Run

SENSORS = {"no noise": (0.0, 0.0), "moderate": MODERATE, "strong": STRONG}
_SRGB = TRANSFERS["srgb"]
_JOINT = {"demosaic": {"method": "joint"}}
_BLUR = np.array([1, 6, 1]) / 8


def _blurred(picture: NDArray[Any]) -> NDArray[Any]:
    padded = np.pad(picture, ((1, 1), (1, 1), (0, 0)), "reflect")
    down = np.lib.stride_tricks.sliding_window_view(padded, 3, axis=0) @ _BLUR
    return np.asarray(np.lib.stride_tricks.sliding_window_view(down, 3, axis=1) @ _BLUR)


def _score(run: Run, folder: str, restored: Callable[[NDArray[Any]], Any]) -> str:
    """Mean CPSNR in 8-bit sRGB, of what `restored` makes of each picture's light."""
    scores = []
    for path in sorted((run.data / folder).iterdir()):
        truth = run.cropped(np.asarray(isp.read(path)))
        light = np.clip(restored(_SRGB.decode(truth / 255)), 0, 1)
        result = np.rint(255 * _SRGB.encode(light)).astype(np.uint8)
        scores.append(isp.metrics.cpsnr(truth, result, border=10))
    return f"{np.mean(scores):.2f}"


def _through(
    stages: list[Any], pattern: str, noise: tuple[float, float], is_known: bool = True
) -> Callable[[NDArray[Any]], NDArray[Any]]:
    pipeline = isp.Pipeline(stages)

    def restored(light: NDArray[Any]) -> NDArray[Any]:
        mosaic = mosaic_of(light, pattern)
        mosaic = np.random.default_rng(0).normal(mosaic, np.sqrt(noise[0] * mosaic + noise[1]))
        frame = isp.Frame.from_array(mosaic, cfa=pattern, noise=noise if is_known else None)
        return np.asarray(pipeline.process(frame))

    return restored


def joint(run: Run) -> Rows:
    """CPSNR on a Bayer sensor with noise."""
    yield ["Method", *(f"{name}, {each}" for name in ("Kodak", "McMaster") for each in SENSORS)]
    for label, stages, is_known, after in (
        ("`slope`", ["demosaic"], True, np.asarray),
        ("`slope`, then a plain blur", ["demosaic"], True, _blurred),
        ("`slope`, then `denoise`", ["demosaic", "denoise"], True, np.asarray),
        ("`joint`", [_JOINT], True, np.asarray),
        ("`joint`, measuring the noise", [_JOINT], False, np.asarray),
    ):
        row = [label]
        for folder in ("kodak", "mcmaster"):
            for noise in SENSORS.values():
                restored = _through(stages, "RGGB", noise, is_known)
                row.append(_score(run, folder, _chained(restored, after)))
        yield row


def joint_patterns(run: Run) -> Rows:
    """CPSNR on Kodak, for other sensors with noise."""
    yield ["Pattern", "Method", *SENSORS]
    for pattern in ("xtrans", "quad_bayer"):
        for label, stages in (
            ("`learned`, then `denoise`", ["demosaic", "denoise"]),
            ("`joint`", [_JOINT]),
        ):
            restorers = (_through(stages, pattern, noise) for noise in SENSORS.values())
            yield [pattern, label, *(_score(run, "kodak", each) for each in restorers)]


def doubling(run: Run) -> Rows:
    """CPSNR of a Bayer sensor of half the resolution, without noise, at twice its size."""
    yield ["Method", "Kodak", "McMaster"]
    learned = {"demosaic": {"method": "learned"}}
    for label, stages in (
        ("`slope`, then the `quick` solver", ["demosaic", "reconstruct"]),
        ("`learned`, then the `learned` solver", [learned, {"reconstruct": {"solver": "learned"}}]),
        ("`joint` with `double`", [{"demosaic": {"method": "joint", "double": True}}]),
    ):
        restored = _chained(_halved, _through(stages, "RGGB", SENSORS["no noise"]))
        yield [label, *(_score(run, folder, restored) for folder in ("kodak", "mcmaster"))]


def _halved(light: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(light.reshape(len(light) // 2, 2, -1, 2, 3).mean(axis=(1, 3)))


def _chained(first: Callable[[Any], Any], second: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda light: second(first(light))
