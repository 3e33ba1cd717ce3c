"""Green along the row or the column, whichever is smoother; red and blue from differences.

J. Hamilton and J. Adams, "Adaptive color plan interpolation in single sensor color electronic
camera", US patent 5,629,734, 1997.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, select, store
from isp.contract.steps import Input, Operand
from isp.stages.demosaic._differences import along_column, along_row, fill_bilinear
from isp.stages.demosaic._halves import at, half_step, split
from isp.stages.demosaic._method import bayer_only


def gradient(halves: Planes, y: int, x: int, column: int, down: int, right: int) -> Lanes:
    """Green's first difference plus the second difference of the site's own colour."""
    green = at(halves, y - down, x, column - right) - at(halves, y + down, x, column + right)
    before = at(halves, y - 2 * down, x, column - 2 * right)
    after = at(halves, y + 2 * down, x, column + 2 * right)
    return abs(green) + abs(at(halves, y, x, column) * 2 - before - after)


@wide_kernel
def _own_difference(out: Planes, halves: Planes) -> None:
    for y in range(out.shape[1]):
        row, column = y + 2, y % 2 + 2
        for x in range(0, out.shape[2], LANES):
            horizontal = along_row(halves, row, x, column)
            vertical = along_column(halves, row, x, column)
            across = gradient(halves, row, x, column, 0, 1)
            down = gradient(halves, row, x, column, 1, 0)
            otherwise = select(down < across, vertical, (horizontal + vertical) * 0.5)
            store(out, 0, y, x, select(across < down, horizontal, otherwise))


def hamilton_adams_difference(halves: Operand) -> Operand:
    """Green less the sample, at red and blue sites."""
    return half_step(_own_difference, 1, Input(halves, halo=(2, 1)))


@bayer_only
def hamilton_adams(mosaic: Operand) -> Operand:
    halves = split(mosaic)
    return fill_bilinear(mosaic, halves, hamilton_adams_difference(halves))
