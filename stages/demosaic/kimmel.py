"""Means of colour ratios, in which a neighbour across an edge counts for little; then corrections.

R. Kimmel, "Demosaicing: image reconstruction from color CCD samples", IEEE Transactions on Image
Processing 8(9), 1999, as in section 3.1.4 of Losson et al.'s survey (2010), whose equations these
are. The ratios are offset, since plain ones blow up near black.
"""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, splat, sqrt, store
from isp.contract.steps import Input, Operand, Stack, format_of
from isp.stages._shared.companding import companded, expanded
from isp.stages.demosaic._full_width import (
    BLUE,
    GREEN,
    RED,
    RED_AND_BLUE,
    Sites,
    full_width_step,
    on_sites,
)
from isp.stages.demosaic._method import bayer_only, colors_of
from isp.stages.demosaic.constant_hue import OFFSET, divisor

_LEVEL = 1 / 255
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_NEIGHBOURS = np.array([(sign * y, sign * x) for y, x in _DIRECTIONS for sign in (1, -1)])
_SIDES, _CORNERS, _ALL = (0, 4), (4, 8), (0, 8)  # ranges of those


@wide_kernel
def _gradients(out: Planes, samples: Planes) -> None:
    """Equations 47 to 50, squared."""
    for direction in range(4):
        down, right = _DIRECTIONS[direction]
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                before = load(samples, 0, y + 1 - down, x + 1 - right)
                after = load(samples, 0, y + 1 + down, x + 1 + right)
                gradient = (after - before) * 0.5
                if down and right:
                    middle = load(samples, 0, y + 1, x + 1)
                    steeper = maximum(abs(before - middle), abs(after - middle))
                    gradient = on_sites(GREEN, y, steeper, gradient) * 0.5**0.5
                store(out, direction, y, x, gradient * gradient)


@wide_kernel
def _weights(out: Planes, gradients: Planes, neighbours: NDArray[np.int64]) -> None:
    """Equation 51."""
    for index in range(8):
        down, right = neighbours[index, 0] + 1, neighbours[index, 1] + 1
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                here = load(gradients, index // 2, y + 1, x + 1)
                there = load(gradients, index // 2, y + down, x + right)
                store(out, index, y, x, 1 / sqrt(here + there + _LEVEL * _LEVEL))


def _level(guides: Planes, plane: int, y: int, x: int, guided: bool) -> Lanes:
    return divisor(load(guides, plane, y, x) + OFFSET) if guided else splat(1)


@wide_kernel
def _by_ratios(
    out: Planes,
    color: Planes,
    guides: Planes,
    weights: Planes,
    neighbours: NDArray[np.int64],
    among: tuple[int, int],
    sites: Sites,
    guided: bool,
) -> None:
    """On `sites`, a guide times the neighbours' mean ratio to it; averaged over the guides."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            total, count = splat(0), splat(0)
            for plane in range(guides.shape[0]):
                here = _level(guides, plane, y + 1, x + 1, guided)
                for index in range(among[0], among[1]):
                    row, column = y + 1 + neighbours[index, 0], x + 1 + neighbours[index, 1]
                    there = _level(guides, plane, row, column, guided)
                    weight = load(weights, index, y, x)
                    total += (load(color, 0, row, column) + OFFSET) * (here / there) * weight
                    count += weight
            kept = load(color, 0, y + 1, x + 1)
            store(out, 0, y, x, on_sites(sites, y, total / count - OFFSET, kept))


@bayer_only
def kimmel(mosaic: Operand, *, iterations: int = 3) -> Operand:
    samples = companded(mosaic)
    gradients = full_width_step(_gradients, 4, Input(samples, halo=1))
    weights = full_width_step(_weights, 8, Input(gradients, halo=1), args=(_NEIGHBOURS,))

    def mean(
        color: Operand, guides: Operand | None, among: tuple[int, int], sites: Sites
    ) -> Operand:
        inputs = Input(color, halo=1), Input(guides or color, halo=1), weights
        args = _NEIGHBOURS, among, sites, guides is not None
        return full_width_step(_by_ratios, 1, *inputs, args=args)

    green = mean(samples, None, _SIDES, RED_AND_BLUE)  # equation 46
    red = mean(mean(samples, green, _CORNERS, BLUE), green, _SIDES, GREEN)  # 53 and 54
    blue = mean(mean(samples, green, _CORNERS, RED), green, _SIDES, GREEN)
    for _ in range(iterations):  # 55 to 57
        green = mean(green, Stack(format_of(mosaic).data(2), (red, blue)), _SIDES, RED_AND_BLUE)
        red, blue = mean(red, green, _ALL, GREEN), mean(blue, green, _ALL, GREEN)
    return expanded(Stack(colors_of(mosaic), (red, green, blue)))
