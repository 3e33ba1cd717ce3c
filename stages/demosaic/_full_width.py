"""Steps for Bayer methods on full-width planes of RGGB, in tiles that start on a red site.

`differences` are two planes: green less red, and green less blue.
"""

from fractions import Fraction
from typing import Any

from isp.compiler.kernels import Kernel, Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, alternate, interleave, load, select, splat, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.companding import expand
from isp.stages.demosaic._filters import separable
from isp.stages.demosaic._method import colors_of

Sites = tuple[float, float, float, float]  # one or zero for each, in reading order

RED: Sites = (1.0, 0.0, 0.0, 0.0)
BLUE: Sites = (0.0, 0.0, 0.0, 1.0)
GREEN: Sites = (0.0, 1.0, 1.0, 0.0)
RED_AND_BLUE: Sites = (1.0, 0.0, 0.0, 1.0)


def on_sites(sites: Sites, y: int, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return select(alternate(sites[y % 2 * 2], sites[y % 2 * 2 + 1]) > 0, chosen, otherwise)


def full_width_step(
    function: Kernel, planes: int, *inputs: Operand | Input, args: tuple[Any, ...] = ()
) -> Tiled:
    first = inputs[0].source if isinstance(inputs[0], Input) else inputs[0]
    return Tiled(format_of(first).data(planes), function, inputs=inputs, args=args, align=(2, 2))


@wide_kernel
def _widen(out: Planes, own: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, own.shape[2], LANES):
            left, right = interleave(load(own, 0, y, x), load(own, 0, y, x))
            store(out, 0, y, 2 * x, left)
            store(out, 0, y, 2 * x + LANES, right)


def widened(own: Operand, mosaic: Operand) -> Tiled:
    """A half-wide plane of red and blue sites at full width. The green sites repeat them."""
    read = Input(own, scale=(1, Fraction(1, 2)))
    return Tiled(format_of(mosaic).data(), _widen, inputs=(read,), align=(2, 2))


@wide_kernel
def _observe(out: Planes, own: Planes, differences: Planes, keep: bool) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            known = load(own, 0, y, x)
            red = load(differences, 0, y, x) if keep else splat(0)
            blue = load(differences, 1, y, x) if keep else splat(0)
            store(out, 0, y, x, on_sites(RED, y, known, red))
            store(out, 1, y, x, on_sites(BLUE, y, known, blue))


def observed(own: Operand, differences: Operand | None = None) -> Tiled:
    """Differences, or else zeros, with `own` put in at each plane's sites."""
    return full_width_step(_observe, 2, own, differences or own, args=(differences is not None,))


def bilinear_differences(own: Operand) -> Tiled:
    """From a plane that has green less the sample at red and blue sites."""
    return separable(observed(own), (0.5, 1, 0.5), (0.5, 1, 0.5))


@wide_kernel
def _picture(out: Planes, samples: Planes, differences: Planes, is_linear: bool) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            less_red, less_blue = load(differences, 0, y, x), load(differences, 1, y, x)
            own = alternate(0, less_blue) if y % 2 else alternate(less_red, 0)
            green = load(samples, 0, y, x) + own
            for channel, value in enumerate((green - less_red, green, green - less_blue)):
                store(out, channel, y, x, expand(value) if is_linear else value)


def from_differences(samples: Operand, differences: Operand) -> Tiled:
    """The expanded picture that has these differences, and the companded mosaic's samples."""
    is_linear = format_of(samples).transfer == "linear"
    inputs = samples, differences
    return Tiled(colors_of(samples), _picture, inputs=inputs, args=(is_linear,), align=(2, 2))
