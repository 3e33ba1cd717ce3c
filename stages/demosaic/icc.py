"""Inter-colour correlation: red and blue borrow as much of green's detail as a pilot shows.

S. Jaiswal, O. Au, V. Jakhetiya, Y. Yuan and H. Yang, "Exploitation of inter-color correlation for
color image demosaicking", ICIP 2014.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.steps import Operand, Stack
from isp.stages._shared.companding import companded, expanded
from isp.stages._shared.math import clamp
from isp.stages.demosaic._filters import separable
from isp.stages.demosaic._full_width import BLUE, RED, Sites, full_width_step
from isp.stages.demosaic._method import bayer_only, colors_of
from isp.stages.demosaic._residuals import LINEAR, added, box, interpolated
from isp.stages.demosaic.ri import by_residuals

_WINDOW = box(3)
_TINY = 1e-12


@wide_kernel
def _products(out: Planes, detail: Planes, pilot: Planes, plain: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            given = load(detail, 0, y, x)
            store(out, 0, y, x, given * (load(pilot, 0, y, x) - load(plain, 0, y, x)))
            store(out, 1, y, x, given * given)


@wide_kernel
def _borrow(out: Planes, plain: Planes, detail: Planes, sums: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            share = clamp(load(sums, 0, y, x) / (load(sums, 1, y, x) + _TINY), 0.0, 1.0)
            store(out, 0, y, x, load(plain, 0, y, x) + load(detail, 0, y, x) * share)


def _color(mosaic: Operand, green: Operand, pilot: Operand, sites: Sites) -> Operand:
    plain = interpolated(mosaic, sites, LINEAR.T * LINEAR)
    detail = added(green, interpolated(green, sites, LINEAR.T * LINEAR), -1)
    sums = separable(full_width_step(_products, 2, detail, pilot, plain), _WINDOW, _WINDOW)
    return full_width_step(_borrow, 1, plain, detail, sums)


@bayer_only
def icc(mosaic: Operand) -> Operand:
    values = companded(mosaic)
    red, green, blue = by_residuals(values).parts
    colors = _color(values, green, red, RED), green, _color(values, green, blue, BLUE)
    return expanded(Stack(colors_of(mosaic), colors))
