"""What `fringes` and `deblur` gain, and what harm they do: python -m tools.lens_quality

Scores are CPSNR in 8-bit sRGB on every fourth Kodak picture, without a border of 16 pixels.
"""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from tools.benchmarks._harness import data_folder

Light = NDArray[np.float32]
Method = Callable[[Light], Light]


def through_lens(picture: NDArray[Any], blur: float = 0, red: float = 0, blue: float = 0) -> Light:
    """Linear light, blurred, with red and blue moved outward by so many pixels in the corners."""
    light: Any = TRANSFERS["srgb"].decode(picture / 255).astype(np.float32)
    if blur:
        light = cv2.GaussianBlur(light, (0, 0), blur)
    height, width = light.shape[:2]
    for channel, shift in (0, red), (2, blue):
        scale = 1 + 2 * shift / float(np.hypot(width, height))
        move = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), 0, scale)
        light[..., channel] = cv2.warpAffine(
            light[..., channel], move, (width, height), None, cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
        )
    return np.asarray(np.maximum(light, 0))


def noisy(light: Light) -> Light:
    """A good sensor at its lowest gain."""
    noise = np.random.default_rng(0).normal(size=light.shape) * np.sqrt(6e-5 * light + 2.5e-7)
    return np.asarray(light + noise, np.float32)


def score(truth: Light, result: Light) -> float:
    stored = [np.rint(255 * TRANSFERS["srgb"].encode(each.clip(0, 1))) for each in (truth, result)]
    error = np.mean((stored[0] - stored[1])[16:-16, 16:-16] ** 2)
    return float(10 * np.log10(255**2 / max(error, 1e-3)))


def method(*nodes: Any) -> Method:
    """From an RGGB mosaic, or from linear RGB."""
    pipeline = isp.Pipeline(list(nodes))

    def run(light: Light) -> Light:
        described: dict[str, Any] = {"cfa": "RGGB"} if light.ndim == 2 else {"transfer": "linear"}
        return np.array(pipeline.process(isp.Frame.from_array(light, **described)))

    return run


def print_table(methods: dict[str, Method], cases: dict[str, list[tuple[Light, Light]]]) -> None:
    print(f"\n| | {' | '.join(cases)} |\n|---|{'--:|' * len(cases)}")
    for name, run in methods.items():
        means = [
            np.mean([score(truth, run(seen)) for truth, seen in each]) for each in cases.values()
        ]
        print(f"| {name} | {' | '.join(f'{mean:.2f}' for mean in means)} |")


def main() -> None:
    files = sorted(data_folder().glob("kodak/*.png"))[::4]
    pictures = [np.asarray(isp.read(file)) for file in files]

    def cases(truth: float, *lens: float, sensor: Method = np.asarray) -> list[tuple[Light, Light]]:
        return [
            (through_lens(each, truth), sensor(mosaic_of(through_lens(each, *lens), "RGGB")))
            for each in pictures
        ]

    plain = method("demosaic")
    alone: dict[str, Method] = {
        "`demosaic` alone": plain,
        "Then a Gaussian blur of 0.5": lambda seen: np.asarray(
            cv2.GaussianBlur(plain(seen), (0, 0), 0.5)
        ),
    }
    print_table(
        alone | {"`fringes` before it": method("fringes", "demosaic")},
        {"Fringes": cases(0.6, 0.6, 1.5, -1), "None": cases(0.6, 0.6), "None, sharp": cases(0, 0)},
    )
    sharpeners = {
        "Then `sharpen`": method("demosaic", "sharpen"),
        "Then `deblur`, told 0.8": method("demosaic", {"deblur": {"radius": 0.8}}),
        "Then `deblur`": method("demosaic", "deblur"),
    }
    sharp = [(through_lens(each),) * 2 for each in pictures]
    print_table(
        alone | sharpeners,
        {
            "Blurred": cases(0, 0.8, sensor=noisy),
            "Sharp": cases(0, 0, sensor=noisy),
            "Sharp RGB": sharp,
        },
    )
    flat = noisy(np.full((512, 512), 0.18, np.float32))
    for name, run in (alone | sharpeners).items():
        print(f"{name}: flat noise times {run(flat).std() / plain(flat).std():.3f}")


if __name__ == "__main__":
    main()
