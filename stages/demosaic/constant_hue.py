"""Bilinear green; then bilinear hue, which varies more slowly than red and blue do.

D. Cok, "Signal processing method and apparatus for producing interpolated chrominance values in a
sampled color image signal", US patent 4,642,678, 1987, takes hue as a ratio to green. Offset ratios
are Lukac and Plataniotis' (2004). See section 2.2.3 of Losson, Macaire and Yang's survey (2010).
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, store
from isp.contract.steps import Operand, View
from isp.stages._shared.companding import companded, expanded
from isp.stages.demosaic._filters import filtered
from isp.stages.demosaic._full_width import (
    GREEN,
    bilinear_differences,
    from_differences,
    full_width_step,
    on_sites,
)
from isp.stages.demosaic._method import bayer_only, colors_of

OFFSET = 0.5  # beta, in equation 21
_DARKEST = 1 / 255


def divisor(value: Lanes) -> Lanes:
    """Black and negative levels would give endless ratios."""
    return maximum(value, _DARKEST)


@wide_kernel
def _ratios(out: Planes, samples: Planes, around: Planes, offset: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            ratio = (load(samples, 0, y, x) + offset) / divisor(load(around, 0, y, x) + offset)
            store(out, 0, y, x, ratio)


@wide_kernel
def _from_ratios(
    out: Planes, samples: Planes, around: Planes, ratios: Planes, offset: float
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            green = on_sites(GREEN, y, load(samples, 0, y, x), load(around, 0, y, x))
            store(out, 0, y, x, load(ratios, 0, y, x) * divisor(green + offset) - offset)
            store(out, 1, y, x, green)
            store(out, 2, y, x, load(ratios, 1, y, x) * divisor(green + offset) - offset)


def _cross(middle: float) -> list[list[float]]:
    return [[0, 0.25, 0], [0.25, middle, 0.25], [0, 0.25, 0]]


@bayer_only
def constant_hue(mosaic: Operand, *, hue: str = "difference") -> Operand:
    samples = companded(mosaic)
    if hue == "difference":
        return from_differences(samples, bilinear_differences(filtered(samples, _cross(-1))))
    offset = OFFSET if hue == "offset_ratio" else 0.0
    around = filtered(samples, _cross(0))
    ratios = bilinear_differences(full_width_step(_ratios, 1, samples, around, args=(offset,)))
    picture = full_width_step(_from_ratios, 3, samples, around, ratios, args=(offset,))
    return expanded(View(colors_of(mosaic), picture))
