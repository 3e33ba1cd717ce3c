"""Steps for methods that give each red or blue site one number: the share of its row.

The column has the rest. A method that decides outright has shares of 0 and 1.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, store
from isp.contract.steps import Input, Operand
from isp.stages.demosaic._differences import along_column, along_row, fill_bilinear, pair
from isp.stages.demosaic._halves import half_step

THREE_TAP_MEAN = 1 / 6  # of a site's difference and those at the two green sites beside it


@wide_kernel
def _blend(out: Planes, halves: Planes, shares: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            horizontal = along_row(halves, y + 2, x, y % 2 + 2)
            vertical = along_column(halves, y + 2, x, y % 2 + 2)
            store(out, 0, y, x, vertical + (horizontal - vertical) * load(shares, 0, y, x))


def _curvature(own: Planes, y: int, x: int, share: Lanes) -> Lanes:
    """The second difference between sites of one colour. `own` has a halo of (2, 1)."""
    in_row = pair(own, y + 2, x, 2)
    in_column = load(own, 0, y, x + 1) + load(own, 0, y + 4, x + 1)
    return in_column + (in_row - in_column) * share - load(own, 0, y + 2, x + 1) * 2


@wide_kernel
def _smooth(out: Planes, own: Planes, shares: Planes, strength: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            curvature = _curvature(own, y, x, load(shares, 0, y, x))
            store(out, 0, y, x, load(own, 0, y + 2, x + 1) + curvature * strength)


@wide_kernel
def _opposite(out: Planes, own: Planes, shares: Planes) -> None:
    """From the mean of R - B at two green sites, where it is bilinear; written out in `own`."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            diagonal = pair(own, y + 1, x + y % 2, 1) + pair(own, y + 3, x + y % 2, 1)
            curvature = _curvature(own, y, x, load(shares, 0, y, x))
            store(out, 0, y, x, (diagonal - curvature) * 0.25)


def directed(
    mosaic: Operand, halves: Operand, shares: Operand, refinements: tuple[float, ...] = ()
) -> Operand:
    """The picture. Each refinement smooths the differences along the favoured direction."""
    own = half_step(_blend, 1, Input(halves, halo=(2, 1)), Input(shares))
    for strength in refinements:
        own = half_step(_smooth, 1, Input(own, halo=(2, 1)), Input(shares), args=(strength,))
    opposite = half_step(_opposite, 1, Input(own, halo=(2, 1)), Input(shares))
    return fill_bilinear(mosaic, halves, own, opposite)
