"""Directional filtering with a posteriori decision.

D. Menon, S. Andriani and G. Calvagno, "Demosaicing with directional filtering and a posteriori
decision", IEEE Transactions on Image Processing 16(1), 2007.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, select, splat, store
from isp.contract.steps import Input, Operand
from isp.stages.demosaic._differences import directional_differences
from isp.stages.demosaic._directed import THREE_TAP_MEAN, directed
from isp.stages.demosaic._halves import at, half_step, split
from isp.stages.demosaic._method import bayer_only

# Pairs of like sites in a 5x5 window: where the first lies along the direction and across it, and
# the pair's weight.
_PAIRS = (
    (-2, 0, 3),
    (0, 0, 3),
    (-1, -1, 1),
    (-1, 1, 1),
    (-2, -2, 1),
    (0, -2, 1),
    (-2, 2, 1),
    (0, 2, 1),
)


def _classifier(differences: Planes, y: int, x: int, column: int, down: int, right: int) -> Lanes:
    """How much the differences vary in one direction."""
    total = splat(0)
    for index in range(len(_PAIRS)):
        along, across, weight = _PAIRS[index]
        row, place = y + along * down + across * right, column + along * right + across * down
        after = at(differences, row + 2 * down, x, place + 2 * right)
        total += abs(at(differences, row, x, place) - after) * weight
    return total


@wide_kernel
def _decide(out: Planes, horizontal: Planes, vertical: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            across = _classifier(horizontal, y + 2, x, y % 2 + 2, 0, 1)
            down = _classifier(vertical, y + 2, x, y % 2 + 2, 1, 0)
            store(out, 0, y, x, select(across <= down, 1.0, 0.0))


@bayer_only
def menon(mosaic: Operand, *, refine: bool = True) -> Operand:
    halves = split(mosaic)
    reads = (Input(each, halo=(2, 1)) for each in directional_differences(halves))
    shares = half_step(_decide, 1, *reads)
    return directed(mosaic, halves, shares, (THREE_TAP_MEAN,) if refine else ())
