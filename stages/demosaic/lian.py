"""Luminance by a filter at green sites and by weighted differences elsewhere; then chrominance.

N.-X. Lian, L. Chang, Y.-P. Tan and V. Zagorodnov, "Adaptive filtering for color filter array
demosaicking", IEEE Transactions on Image Processing 16(10), 2007. The equations' numbers are those
of Losson, Macaire and Yang's survey (2010). An excess is luminance less the site's sample.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, store
from isp.contract.steps import Input, Operand, channels
from isp.stages.demosaic._differences import pair
from isp.stages.demosaic._halves import at, half_step, merge_step, split, store_columns
from isp.stages.demosaic._method import bayer_only

_ONE_LEVEL = 1 / 255


def _four(halves: Planes, y: int, x: int, column: int, down: int, right: int) -> Lanes:
    """The sum of the pixel at this offset and of its three quarter turns."""
    return (at(halves, y + down, x, column + right) + at(halves, y - down, x, column - right)) + (
        at(halves, y + right, x, column - down) + at(halves, y - right, x, column + down)
    )


@wide_kernel
def _green_luminance(out: Planes, halves: Planes) -> None:
    """Equation 78. The second plane is the excess."""
    for y in range(out.shape[1]):
        row, column = y + 2, 3 - y % 2
        for x in range(0, out.shape[2], LANES):
            green = at(halves, row, x, column)
            excess = (
                _four(halves, row, x, column, 0, 1) * (6 / 64)
                - _four(halves, row, x, column, 1, 1) * (4 / 64)
                - _four(halves, row, x, column, 0, 2) * (2 / 64)
                + (_four(halves, row, x, column, 1, 2) + _four(halves, row, x, column, 2, 1)) / 64
                - green * (8 / 64)
            )
            store(out, 0, y, x, green + excess)
            store(out, 1, y, x, excess)


@wide_kernel
def _first_excess(out: Planes, halves: Planes, luminance: Planes) -> None:
    """Equations 79 and 80, at red and blue sites; then the weights west, east, north and south."""
    for y in range(out.shape[1]):
        plane = y % 2
        for x in range(0, out.shape[2], LANES):
            sample = load(halves, plane, y + 2, x + 1)
            west, east = load(halves, plane, y + 2, x), load(halves, plane, y + 2, x + 2)
            north, south = load(halves, plane, y, x + 1), load(halves, plane, y + 4, x + 1)
            left, right = (
                load(luminance, 0, y + 1, x + plane),
                load(luminance, 0, y + 1, x + plane + 1),
            )
            above, below = load(luminance, 0, y, x + 1), load(luminance, 0, y + 2, x + 1)
            across, down = abs(left - right) + _ONE_LEVEL, abs(above - below) + _ONE_LEVEL
            to_west, to_east, to_north, to_south = _inverse_shares(
                across + abs(sample - west),
                across + abs(sample - east),
                down + abs(sample - north),
                down + abs(sample - south),
            )
            in_row = (left - west * 0.5) * to_west + (right - east * 0.5) * to_east
            in_column = (above - north * 0.5) * to_north + (below - south * 0.5) * to_south
            store(out, 0, y, x, in_row + in_column - sample * 0.5)
            store(out, 1, y, x, to_west)
            store(out, 2, y, x, to_east)
            store(out, 3, y, x, to_north)
            store(out, 4, y, x, to_south)


def _inverse_shares(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Weights in proportion to 1 / a, 1 / b, 1 / c and 1 / d that sum to one, in one division."""
    scale = 1 / ((a + b) * (c * d) + (c + d) * (a * b))
    first, second = c * d * scale, a * b * scale
    return b * first, a * first, d * second, c * second


@wide_kernel
def _second_excess(out: Planes, excess: Planes, weights: Planes) -> None:
    """Equation 79 again, with each green site holding the mean excess of two sites beside it."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            around = (
                load(excess, 0, y + 2, x) * load(weights, 0, y, x)
                + load(excess, 0, y + 2, x + 2) * load(weights, 1, y, x)
                + load(excess, 0, y, x + 1) * load(weights, 2, y, x)
                + load(excess, 0, y + 4, x + 1) * load(weights, 3, y, x)
            )
            store(out, 0, y, x, (load(excess, 0, y + 2, x + 1) + around) * 0.5)


def _above_and_below(sites: Planes, y: int, x: int) -> Lanes:
    return load(sites, 0, y, x) + load(sites, 0, y + 2, x)


@wide_kernel
def _colors(
    out: Planes, halves: Planes, at_sites: Planes, at_greens: Planes, is_linear: bool
) -> None:
    """Equation 81: each colour is luminance less its bilinear excess."""
    for y in range(out.shape[1]):
        plane = y % 2
        for x in range(0, halves.shape[2], LANES):
            sample, green = load(halves, plane, y, x), load(halves, 1 - plane, y, x)
            luminance = sample + load(at_sites, 0, y + 1, x + 1)
            greens = pair(at_greens, y + 1, x + plane, 1) + _above_and_below(at_greens, y, x + 1)
            diagonal = pair(at_sites, y, x + plane, 1) + pair(at_sites, y + 2, x + plane, 1)
            site_green, opposite = luminance - greens * 0.25, luminance - diagonal * 0.25
            luminance = green + load(at_greens, 0, y + 1, x + 1)
            same = luminance - pair(at_sites, y + 1, x + 1 - plane, 1) * 0.5
            other = luminance - _above_and_below(at_sites, y, x + 1) * 0.5
            store_columns(out, 2 * plane, y, x, sample, same, is_linear)
            store_columns(out, 1, y, x, site_green, green, is_linear)
            store_columns(out, 2 - 2 * plane, y, x, opposite, other, is_linear)


@bayer_only
def lian(mosaic: Operand) -> Operand:
    halves = split(mosaic)
    read = Input(halves, halo=(2, 1))
    greens = half_step(_green_luminance, 2, read)
    first = half_step(_first_excess, 5, read, Input(channels(greens, 0), halo=1))
    excess = half_step(
        _second_excess, 1, Input(channels(first, 0), halo=(2, 1)), Input(channels(first, 1, 4))
    )
    return merge_step(_colors, mosaic, (halves, 0), (excess, 1), (channels(greens, 1), 1))
