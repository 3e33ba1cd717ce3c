"""PQ and HLG (ITU-R BT.2100), and the shoulder between their range and an ordinary picture's.

Light is 1 at the white of paper, which is 203 cd/m² (ITU-R BT.2408).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

PEAK = 1000 / 203  # the screen that HLG is defined for, and that we render for

PQ_PEAK = 10_000 / 203
PQ_M1, PQ_M2 = 2610 / 16384, 2523 / 32
PQ_C1, PQ_C2, PQ_C3 = 3424 / 4096, 2413 / 128, 2392 / 128

HLG_A, HLG_B, HLG_C = 0.17883277, 0.28466892, 0.55991073
HLG_GAMMA = 1.2
HLG_WEIGHTS = (0.2627, 0.6780, 0.0593)

KNEE = 0.5  # below this, both kinds of picture are the same
BEND = 1 - (1 - KNEE) / (PEAK - KNEE)


def shoulder(light: Any, bend: float) -> Any:
    """With `BEND`, it takes `PEAK` to 1; with `-BEND`, back. For arrays and for kernels."""
    excess = (light - KNEE + abs(light - KNEE)) * 0.5
    return light - excess + excess / (excess * (bend / (1 - KNEE)) + 1.0)


class PerceptualQuantizer:
    def encode(self, linear: ArrayLike) -> NDArray[Any]:
        root = np.clip(np.divide(linear, PQ_PEAK), 0, 1) ** PQ_M1
        return np.asarray(((PQ_C1 + PQ_C2 * root) / (1 + PQ_C3 * root)) ** PQ_M2)

    def decode(self, encoded: ArrayLike) -> NDArray[Any]:
        root = np.clip(encoded, 0, 1) ** (1 / PQ_M2)
        ratio = np.maximum(root - PQ_C1, 0) / (PQ_C2 - PQ_C3 * root)
        return np.asarray(PQ_PEAK * ratio ** (1 / PQ_M1))


class HybridLogGamma:
    """The screen's gamma works on luminance, so a last axis of three is taken as a colour."""

    def encode(self, linear: ArrayLike) -> NDArray[Any]:
        scene = _with_gamma(np.maximum(linear, 0) / PEAK, 1 / HLG_GAMMA)
        upper = HLG_A * np.log(np.maximum(12 * scene, 1) - HLG_B) + HLG_C
        return np.asarray(np.where(scene > 1 / 12, upper, np.sqrt(3 * scene)))

    def decode(self, encoded: ArrayLike) -> NDArray[Any]:
        value = np.maximum(encoded, 0)
        upper = (np.exp((value - HLG_C) / HLG_A) + HLG_B) / 12
        scene = np.where(value > 0.5, upper, value * value / 3)
        return np.asarray(PEAK * _with_gamma(scene, HLG_GAMMA))


def _with_gamma(light: NDArray[Any], gamma: float) -> NDArray[Any]:
    is_color = light.shape[-1:] == (3,)
    luminance = (light @ np.array(HLG_WEIGHTS, light.dtype))[..., None] if is_color else light
    return np.asarray(light * np.maximum(luminance, 1e-20) ** (gamma - 1))


HIGH_RANGE: dict[str, PerceptualQuantizer | HybridLogGamma] = {
    "pq": PerceptualQuantizer(),
    "hlg": HybridLogGamma(),
}
