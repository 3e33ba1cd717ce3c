"""Filters work on the root of light, or a bright edge would ring and bleed into the dark beside it.

Means are of light itself. The root is straight far enough up that a dark frame's noise stays even.
"""

from fractions import Fraction

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, broadcast, copysign, load, splat, sqrt, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.frames.warping import CELL, GAIN

_TOE = 0.06


@in_place
@wide_kernel
def _root(out: Planes, light: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(light, channel, y, x)
                store(out, channel, y, x, copysign(sqrt(abs(value) + _TOE**2) - _TOE, value))


@in_place
@wide_kernel
def _square(out: Planes, roots: Planes, flow: Planes, brighten: bool) -> None:
    gain = broadcast(flow, GAIN, 0, 0) if brighten else splat(1.0)
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                root = load(roots, channel, y, x)
                store(out, channel, y, x, root * (abs(root) + 2 * _TOE) * gain)


def rooted(light: Operand) -> Tiled:
    return Tiled(format_of(light), _root, inputs=(light,))


def unrooted(roots: Operand, flow: Operand | None = None) -> Tiled:
    """Light again; if it was moved by a flow, with that flow's gain, which is one for all cells."""
    inputs = roots, roots if flow is None else Input(flow, scale=(Fraction(1, CELL),) * 2)
    return Tiled(format_of(roots), _square, inputs=inputs, args=(flow is not None,))
