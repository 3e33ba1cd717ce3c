"""Noise reduction against OpenCV's non-local means, on Kodak with a simulated sensor's noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from tools.benchmarks._harness import THREADS, Result, data_folder, race, slow_row

# Variance: slope times level, plus offset.
_SENSORS = {"moderate": (5e-4, 2e-6), "strong": (4e-3, 5e-5)}
_STRENGTHS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 9)


def _noisy(truth: Any, slope: float, offset: float, generator: Any) -> isp.Frame:
    light = TRANSFERS["srgb"].decode(mosaic_of(truth, "RGGB") / 255)
    light += generator.normal(size=light.shape) * np.sqrt(slope * light + offset)
    return isp.Frame.from_array(light, cfa="RGGB")


def _compare(name: str, truths: list[Any]) -> Result:
    import cv2

    cv2.setNumThreads(THREADS)
    generator = np.random.default_rng(0)
    frames = [_noisy(truth, *_SENSORS[name], generator) for truth in truths]
    ours = isp.Pipeline(["demosaic", "denoise", "encode"], threads=THREADS)
    plain = isp.Pipeline(["demosaic", {"encode": {"format": "bgr8"}}], threads=THREADS)
    noisy = [np.asarray(plain.process(frame)) for frame in frames]

    def score(pictures: Any) -> float:
        pairs = zip(truths, pictures, strict=True)
        return float(np.mean([isp.metrics.cpsnr(*pair, border=10) for pair in pairs]))

    def theirs(strengths: tuple[float, float]) -> float:
        return score(cv2.fastNlMeansDenoisingColored(x, None, *strengths)[..., ::-1] for x in noisy)

    # Walk uphill over its two strengths, for luma and for colour, on these very pictures.
    start = 2 if name == "moderate" else 6
    scores: dict[tuple[int, int], float] = {}
    best, last = (start, start), None
    while best != last:
        for step in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)):
            luma, chroma = (
                min(max(a + b, 0), len(_STRENGTHS) - 1) for a, b in zip(best, step, strict=True)
            )
            if (luma, chroma) not in scores:
                scores[luma, chroma] = theirs((_STRENGTHS[luma], _STRENGTHS[chroma]))
        last, best = best, max(scores, key=scores.__getitem__)
    strengths = [_STRENGTHS[index] for index in best]
    seconds, peer = race(
        lambda: ours.process(frames[0]),
        lambda: cv2.fastNlMeansDenoisingColored(noisy[0], None, *strengths),
    )
    cleaned, untreated = score(map(ours.process, frames)), score(x[..., ::-1] for x in noisy)
    notes = (
        f"{cleaned:.2f} dB against {scores[best]:.2f} at its best strengths "
        f"and {untreated:.2f} untreated; our time includes demosaicing"
    )
    return Result(
        f"`denoise`, {name} noise, 0.4 MP", seconds, "OpenCV's non-local means", peer, notes
    )


@slow_row
def denoise() -> Iterator[Result]:
    truths = [np.asarray(isp.read(file)) for file in sorted(data_folder().glob("kodak/*.png"))]
    for name in _SENSORS:
        yield _compare(name, truths)
