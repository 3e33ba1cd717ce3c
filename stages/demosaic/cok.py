"""Green by the feature that its four neighbours make: an edge, a stripe or a corner.

D. Cok, "Signal processing method and apparatus for sampled image signals", US patent 4,630,307,
1986, as in section 3.1.3 of Losson et al.'s survey (2010). Red and blue come from differences.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, maximum, minimum, select, store
from isp.contract.steps import Input, Operand
from isp.stages.demosaic._differences import fill_bilinear
from isp.stages.demosaic._halves import at, half_step, split
from isp.stages.demosaic._method import bayer_only


def _outer_mean(halves: Planes, y: int, x: int, column: int, slope: int) -> Lanes:
    """Of the four greens a knight's move away that flank a diagonal, which falls by `slope`."""
    left = at(halves, y - slope, x, column - 2) + at(halves, y - 2 * slope, x, column - 1)
    right = at(halves, y + slope, x, column + 2) + at(halves, y + 2 * slope, x, column + 1)
    return (left + right) * 0.25


def _green(halves: Planes, y: int, x: int, column: int) -> Lanes:
    north, south = at(halves, y - 1, x, column), at(halves, y + 1, x, column)
    west, east = at(halves, y, x, column - 1), at(halves, y, x, column + 1)
    one = minimum(maximum(north, south), maximum(west, east))
    other = maximum(minimum(north, south), minimum(west, east))
    second, third = maximum(one, other), minimum(one, other)
    median, mean = (second + third) * 0.5, (north + south + west + east) * 0.25

    # Two neighbours are above the mean and two below: north's like is south, west or east.
    is_edge = (second <= mean) | (third >= mean)
    falling, rising = _outer_mean(halves, y, x, column, 1), _outer_mean(halves, y, x, column, -1)
    corner = select((north - mean) * (west - mean) > 0, rising, falling)
    outer = select((north - mean) * (south - mean) > 0, (falling + rising) * 0.5, corner)
    return select(is_edge, median, minimum(maximum(median * 2 - outer, third), second))


@wide_kernel
def _own_difference(out: Planes, halves: Planes) -> None:
    for y in range(out.shape[1]):
        row, column = y + 2, y % 2 + 2
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, _green(halves, row, x, column) - at(halves, row, x, column))


@bayer_only
def cok(mosaic: Operand) -> Operand:
    halves = split(mosaic)
    return fill_bilinear(mosaic, halves, half_step(_own_difference, 1, Input(halves, halo=(2, 1))))
