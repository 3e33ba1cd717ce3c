"""A square root that evens out linear light, as the papers' 8-bit pictures are evened out.

It is odd and has a finite slope at zero, since noise takes dark pixels below black.
"""

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, copysign, load, sqrt, store
from isp.contract.steps import Operand, Tiled, format_of

TOE = 0.02  # the curve is nearly straight below the square of this


def compand(linear: Lanes) -> Lanes:
    return copysign(sqrt(abs(linear) + TOE * TOE) - TOE, linear)


def expand(value: Lanes) -> Lanes:
    return value * (abs(value) + 2 * TOE)


@in_place
@wide_kernel
def _compand(out: Planes, source: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, compand(load(source, channel, y, x)))


@in_place
@wide_kernel
def _expand(out: Planes, source: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, expand(load(source, channel, y, x)))


def companded(source: Operand) -> Operand:
    """Linear light under the root; encoded values as they are. The format keeps saying which."""
    format = format_of(source)
    return Tiled(format, _compand, inputs=(source,)) if format.transfer == "linear" else source


def expanded(source: Operand) -> Operand:
    """Undo `companded`."""
    format = format_of(source)
    return Tiled(format, _expand, inputs=(source,)) if format.transfer == "linear" else source
