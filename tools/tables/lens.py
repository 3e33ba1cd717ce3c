"""What `fringes` and `deblur` gain, and what harm they do.

Scores are CPSNR in 8-bit sRGB on every fourth Kodak picture, without a border of 16 pixels.
"""

from collections.abc import Callable, Iterable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from tools.tables._run import Rows, Run

Light = NDArray[np.float32]
Method = Callable[[Light], Light]
Cases = list[tuple[Light, Light]]  # each a truth, and what the sensor gives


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


def _cases(run: Run, truth: float, *lens: float, sensor: Method = np.asarray) -> Cases:
    return [
        (through_lens(each, truth), sensor(mosaic_of(through_lens(each, *lens), "RGGB")))
        for each in run.every_fourth_of_kodak().values()
    ]


def _means(restore: Method, columns: Iterable[Cases]) -> list[str]:
    scores = ([score(truth, restore(seen)) for truth, seen in cases] for cases in columns)
    return [f"{np.mean(each):.2f}" for each in scores]


def _controls() -> dict[str, Method]:
    plain = method("demosaic")
    return {
        "`demosaic` alone": plain,
        "Then a Gaussian blur of 0.5": lambda seen: np.asarray(
            cv2.GaussianBlur(plain(seen), (0, 0), 0.5)
        ),
    }


def fringes(run: Run) -> Rows:
    """CPSNR behind a lens with colour fringes, and behind two with none."""
    columns = {
        "Fringes": _cases(run, 0.6, 0.6, 1.5, -1),
        "None": _cases(run, 0.6, 0.6),
        "None, sharp": _cases(run, 0, 0),
    }
    methods = _controls() | {"`fringes` before it": method("fringes", "demosaic")}
    yield ["Method", *columns]
    for name, restore in methods.items():
        yield [name, *_means(restore, columns.values())]


def deblur(run: Run) -> Rows:
    """CPSNR behind a soft lens and a sharp one, and how much a flat field's noise grows."""
    columns = {
        "Blurred": _cases(run, 0, 0.8, sensor=noisy),
        "Sharp": _cases(run, 0, 0, sensor=noisy),
        "Sharp RGB": [(through_lens(each),) * 2 for each in run.every_fourth_of_kodak().values()],
    }
    methods = _controls() | {
        "Then `sharpen`": method("demosaic", "sharpen"),
        "Then `deblur`, told 0.8": method("demosaic", {"deblur": {"radius": 0.8}}),
        "Then `deblur`": method("demosaic", "deblur"),
    }
    flat = noisy(np.full((512, 512), 0.18, np.float32))
    usual = method("demosaic")(flat).std()
    yield ["Method", *columns, "Flat noise, times"]
    for name, restore in methods.items():
        yield [name, *_means(restore, columns.values()), f"{restore(flat).std() / usual:.3f}"]
