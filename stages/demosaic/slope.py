"""Green by one-sided means, as in `gbtf`; then each colour as a local straight line in green.

Colour differences assume that red's detail equals green's, which fails in saturated places. Here a
regression between their Laplacians, as in `mlri`, gives the slope of one against the other. It is
taken once, at red and blue sites only, and serves both to mend green and to predict red and blue.
"""

from typing import NamedTuple

import numpy as np

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, splat, store
from isp.contract.steps import Input, Operand, channels
from isp.stages.demosaic._halves import at, half_step, merge_step, split, store_columns
from isp.stages.demosaic._method import bayer_only

_STEEPEST = 1.5


class Constants(NamedTuple):
    """Fitted by tools/fit_slope.py."""

    curvature: float = 0.183  # of one colour, added to the other; Hamilton and Adams have 1/4
    contrast: float = 0.197  # the share of the mosaic's own gradient in a direction's roughness
    flat: float = 1.4e-6  # keeps the weights finite where nothing is rough
    near_tap: float = 0.142  # of a one-sided mean
    far_tap: float = 0.601
    spread: float = 0.778  # how far the means may stray, in gaps between the row's and the column's
    restraint: float = 0.24  # the share of any more that is taken back
    mending: float = 0.297  # how much of the detail that the slope disowns is taken out of green
    green_prior: float = 1.18  # green's slope against the sample, where there is no detail
    green_doubt: float = 0.0237  # the detail's energy at which the data count as much as the prior
    color_prior: float = 0.766  # the same for the sample's slope against green
    color_doubt: float = 0.00936


def _step(halves: Planes, y: int, x: int, column: int, down: int, right: int) -> Lanes:
    return at(halves, y - down, x, column - right) - at(halves, y + down, x, column + right)


def _roughness(
    halves: Planes, y: int, x: int, column: int, down: int, right: int, fit: Constants
) -> Lanes:
    """`_difference` one pixel before less that one pixel after, written out in samples."""
    near = _step(halves, y, x, column, down, right)
    middle = _step(halves, y, x, column, 2 * down, 2 * right)
    far = _step(halves, y, x, column, 3 * down, 3 * right)
    change = middle * 0.5 - near - (far - near * 3) * fit.curvature
    return abs(change) + abs(near) * fit.contrast


@wide_kernel
def _roughnesses(out: Planes, halves: Planes, fit: Constants) -> None:
    """At every pixel: along rows in the first two planes, and along columns in the last two."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            for column in range(2):
                store(out, column, y, x, _roughness(halves, y + 3, x, column + 4, 0, 1, fit))
                store(out, 2 + column, y, x, _roughness(halves, y + 3, x, column + 4, 1, 0, fit))


def _threes(roughness: Planes, y: int, x: int) -> tuple[Lanes, Lanes]:
    """Sums of three pixels of a row, around its even columns and around its odd ones."""
    both = at(roughness, y, x, 2) + at(roughness, y, x, 3)
    return at(roughness, y, x, 1) + both, both + at(roughness, y, x, 4)


@wide_kernel
def _weights(out: Planes, along_rows: Planes, along_columns: Planes, flat: float) -> None:
    """The row's and the column's, from the 3x3 window around each red or blue site."""
    for y in range(0, out.shape[1], 2):
        for plane, roughness in enumerate((along_rows, along_columns)):
            for x in range(0, out.shape[2], LANES):
                red_row, blue_row = _threes(roughness, y + 1, x), _threes(roughness, y + 2, x)
                at_red = _threes(roughness, y, x)[0] + red_row[0] + blue_row[0]
                at_blue = red_row[1] + blue_row[1] + _threes(roughness, y + 3, x)[1]
                store(out, plane, y, x, 1.0 / (at_red * at_red + flat))
                store(out, plane, y + 1, x, 1.0 / (at_blue * at_blue + flat))


def _difference(
    halves: Planes, y: int, x: int, column: int, down: int, right: int, fit: Constants
) -> Lanes:
    """The other colour of a line less the pixel's own."""
    own = at(halves, y, x, column)
    near = at(halves, y - down, x, column - right) + at(halves, y + down, x, column + right)
    far = at(halves, y - 2 * down, x, column - 2 * right)
    far += at(halves, y + 2 * down, x, column + 2 * right)
    return near * 0.5 - own - (far - own * 2) * fit.curvature


def _side_taps(fit: Constants) -> tuple[float, ...]:
    """A one-sided mean of three `_difference`s, as taps from two pixels back to four ahead.

    It is green less the site's colour, so at the green site in the middle the sign is reversed.
    """
    difference = -fit.curvature, 0.5, 2 * fit.curvature - 1, 0.5, -fit.curvature
    mean = 1 - fit.near_tap - fit.far_tap, -fit.near_tap, fit.far_tap
    return tuple(np.convolve(difference, mean).tolist())


def _side(
    halves: Planes, y: int, x: int, column: int, down: int, right: int, taps: tuple[float, ...]
) -> Lanes:
    mean = at(halves, y, x, column) * taps[2]
    for step in (-2, -1, 1, 2, 3, 4):
        mean += at(halves, y + step * down, x, column + step * right) * taps[step + 2]
    return mean


@wide_kernel
def _first_green(
    out: Planes, halves: Planes, weights: Planes, fit: Constants, taps: tuple[float, ...]
) -> None:
    """At red and blue sites. Each side has the weight of the next like site on that side.

    Where row and column agree by themselves, the colour does change, as in a lens's fringe, and
    means would draw steps.
    """
    for y in range(out.shape[1]):
        row, column = y + 4, y % 2 + 4
        for x in range(0, out.shape[2], LANES):
            to_west, to_east = load(weights, 0, y + 2, x), load(weights, 0, y + 2, x + 2)
            to_north, to_south = load(weights, 1, y, x + 1), load(weights, 1, y + 4, x + 1)
            blended = (
                _side(halves, row, x, column, 0, -1, taps) * to_west
                + _side(halves, row, x, column, 0, 1, taps) * to_east
                + _side(halves, row, x, column, -1, 0, taps) * to_north
                + _side(halves, row, x, column, 1, 0, taps) * to_south
            )
            difference = blended / (to_west + to_east + to_north + to_south)
            in_row = _difference(halves, row, x, column, 0, 1, fit)
            in_column = _difference(halves, row, x, column, 1, 0, fit)
            stray, gap = (
                difference - (in_row + in_column) * 0.5,
                abs(in_row - in_column) * fit.spread,
            )
            difference -= (stray - minimum(maximum(stray, -gap), gap)) * fit.restraint
            store(out, 0, y, x, at(halves, row, x, column) + difference)


def _details(sites: Planes, plane: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    """Second differences between like sites, in the row and the column, given a halo of (2, 1)."""
    twice = load(sites, plane, y + 2, x + 1) * 2
    in_row = twice - load(sites, plane, y + 2, x) - load(sites, plane, y + 2, x + 2)
    return in_row, twice - load(sites, plane, y, x + 1) - load(sites, plane, y + 4, x + 1)


@wide_kernel
def _laplacians(out: Planes, halves: Planes, green: Planes, weights: Planes) -> None:
    """The sample's and green's; and the sample's detail along the favoured direction."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            in_row, in_column = _details(halves, y % 2, y, x)
            green_in_row, green_in_column = _details(green, 0, y, x)
            to_row, to_column = load(weights, 0, y, x), load(weights, 1, y, x)
            store(out, 0, y, x, in_row + in_column)
            store(out, 1, y, x, green_in_row + green_in_column)
            store(out, 2, y, x, (in_row * to_row + in_column * to_column) / (to_row + to_column))


def _slope(covariance: Lanes, variance: Lanes, prior: float, doubt: float) -> Lanes:
    return minimum(maximum((covariance + prior * doubt) / (variance + doubt), 0), _STEEPEST)


@wide_kernel
def _regress(
    out: Planes, halves: Planes, green: Planes, laplacians: Planes, detail: Planes, fit: Constants
) -> None:
    """Over 3x3 like sites. Gives the mended green, and the slope and offset of a line in it."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            color_energy = green_energy = covariance = splat(0)
            for row in range(3):
                for column in range(3):
                    of_color = load(laplacians, 0, y + 2 * row, x + column)
                    of_green = load(laplacians, 1, y + 2 * row, x + column)
                    color_energy += of_color * of_color
                    green_energy += of_green * of_green
                    covariance += of_color * of_green
            excess = _slope(covariance, color_energy, fit.green_prior, fit.green_doubt) - 1
            mended = load(green, 0, y, x) + load(detail, 0, y, x) * excess * fit.mending
            slope = _slope(covariance, green_energy, fit.color_prior, fit.color_doubt)
            store(out, 0, y, x, mended)
            store(out, 1, y, x, slope)
            store(out, 2, y, x, load(halves, y % 2, y, x) - slope * mended)


def _predict(lines: Planes, y: int, x: int, down: int, right: int, green: Lanes) -> Lanes:
    """The mean of what the lines of two sites make of this green."""
    slope = load(lines, 0, y, x) + load(lines, 0, y + down, x + right)
    offset = load(lines, 1, y, x) + load(lines, 1, y + down, x + right)
    return (slope * green + offset) * 0.5


@wide_kernel
def _colors(out: Planes, halves: Planes, mended: Planes, lines: Planes, is_linear: bool) -> None:
    for y in range(out.shape[1]):
        plane = y % 2
        for x in range(0, halves.shape[2], LANES):
            sample, green = load(halves, plane, y, x), load(halves, 1 - plane, y, x)
            site_green = load(mended, 0, y, x)
            opposite = _predict(lines, y, x + plane, 2, 0, site_green)
            opposite += _predict(lines, y, x + plane + 1, 2, 0, site_green)
            same = _predict(lines, y + 1, x + 1 - plane, 0, 1, green)
            other = _predict(lines, y, x + 1, 2, 0, green)
            store_columns(out, 2 * plane, y, x, sample, same, is_linear)
            store_columns(out, 1, y, x, site_green, green, is_linear)
            store_columns(out, 2 - 2 * plane, y, x, opposite * 0.5, other, is_linear)


@bayer_only
def slope(mosaic: Operand, *, fit: Constants = Constants()) -> Operand:  # noqa: B008
    halves = split(mosaic)
    roughness = half_step(_roughnesses, 4, Input(halves, halo=(3, 2)), args=(fit,))
    directions = (Input(channels(roughness, first, 2), halo=1) for first in (0, 2))
    weights = half_step(_weights, 2, *directions, args=(fit.flat,))
    reads = Input(halves, halo=(4, 2)), Input(weights, halo=(2, 1))
    green = half_step(_first_green, 1, *reads, args=(fit, _side_taps(fit)))
    laplacians = half_step(
        _laplacians, 3, Input(halves, halo=(2, 1)), Input(green, halo=(2, 1)), Input(weights)
    )
    fitted = half_step(
        _regress,
        3,
        Input(halves),
        Input(green),
        Input(laplacians, halo=(2, 1)),
        Input(channels(laplacians, 2)),
        args=(fit,),
    )
    return merge_step(_colors, mosaic, (halves, 0), (fitted, 0), (channels(fitted, 1, 2), 1))
