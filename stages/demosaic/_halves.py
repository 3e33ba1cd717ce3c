"""An RGGB mosaic with its even and odd columns in separate planes, each half as wide.

A vector then holds eight sites of one colour, so none is spent on sites that need no work. In row
`y` the red or blue sites are in the plane `y % 2`, and the green sites in the other.
"""

from fractions import Fraction
from typing import Any

from isp.compiler.kernels import Kernel, Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, deinterleave, interleave, load, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.companding import compand, expand
from isp.stages.demosaic._method import colors_of

_ROW_PAIRS = (2, 1)


def at(halves: Planes, y: int, x: int, column: int) -> Lanes:
    """The pixels `column` to the right of the even columns that `x` counts."""
    return load(halves, column & 1, y, x + (column >> 1))


@wide_kernel
def _split(out: Planes, mosaic: Planes, is_linear: bool) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            even, odd = deinterleave(load(mosaic, 0, y, 2 * x), load(mosaic, 0, y, 2 * x + LANES))
            store(out, 0, y, x, compand(even) if is_linear else even)
            store(out, 1, y, x, compand(odd) if is_linear else odd)


def split(mosaic: Operand, *, companding: bool = True) -> Tiled:
    """The two halves of a mosaic, companded; or of any plane."""
    format = format_of(mosaic)
    read = Input(mosaic, scale=(1, 2))
    is_linear = companding and format.transfer == "linear"
    return Tiled(format.data(2, scale=(1, 2)), _split, inputs=(read,), args=(is_linear,))


def half_step(function: Kernel, planes: int, *inputs: Input, args: tuple[Any, ...] = ()) -> Tiled:
    """A step from half-wide planes to half-wide planes, whose tiles start on a red row."""
    format = format_of(inputs[0].source).data(planes)
    return Tiled(format, function, inputs=inputs, args=args, align=_ROW_PAIRS)


def store_columns(
    out: Planes, channel: int, y: int, x: int, site: Lanes, between: Lanes, is_linear: bool
) -> None:
    """One channel's values at a row's red or blue sites and at the green ones between, expanded."""
    if is_linear:
        site, between = expand(site), expand(between)
    first, second = interleave(between, site) if y % 2 else interleave(site, between)
    store(out, channel, y, 2 * x, first)
    store(out, channel, y, 2 * x + LANES, second)


def merge_step(function: Kernel, mosaic: Operand, *inputs: tuple[Operand, int]) -> Tiled:
    """The last step, from half-wide planes with their halos to RGB, through `store_columns`."""
    reads = tuple(Input(each, halo=halo, scale=(1, Fraction(1, 2))) for each, halo in inputs)
    is_linear = format_of(mosaic).transfer == "linear"
    return Tiled(colors_of(mosaic), function, inputs=reads, args=(is_linear,), align=(2, 2))
