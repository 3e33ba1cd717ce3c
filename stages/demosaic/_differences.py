"""Colour differences on half-wide planes: the steps that most Bayer methods begin and end with.

A difference is always green less red or blue. At a red or blue site, the `own` difference is that
of the site's colour and the `opposite` one is that of the other; each is one half-wide plane.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, store
from isp.contract.steps import Input, Operand, channels
from isp.stages.demosaic._halves import at, half_step, merge_step, store_columns


def other_less_own(near: Lanes, far: Lanes, own: Lanes) -> Lanes:
    """Hamilton and Adams' estimate of a line's other colour, from sums of two neighbours."""
    return (near - own) * 0.5 - far * 0.25


def along_row(halves: Planes, y: int, x: int, column: int) -> Lanes:
    """`other_less_own` in the row of the pixels that `at` gives."""
    near = at(halves, y, x, column - 1) + at(halves, y, x, column + 1)
    far = at(halves, y, x, column - 2) + at(halves, y, x, column + 2)
    return other_less_own(near, far, at(halves, y, x, column))


def along_column(halves: Planes, y: int, x: int, column: int) -> Lanes:
    near = at(halves, y - 1, x, column) + at(halves, y + 1, x, column)
    far = at(halves, y - 2, x, column) + at(halves, y + 2, x, column)
    return other_less_own(near, far, at(halves, y, x, column))


@wide_kernel
def _directional(out: Planes, halves: Planes) -> None:
    for y in range(out.shape[1]):
        for column in range(2):
            sign = 1 if column == y % 2 else -1
            for x in range(0, out.shape[2], LANES):
                store(out, column, y, x, along_row(halves, y + 2, x, column + 2) * sign)
                store(out, 2 + column, y, x, along_column(halves, y + 2, x, column + 2) * sign)


def directional_differences(halves: Operand) -> tuple[Operand, Operand]:
    """Hamilton and Adams' differences at every pixel, along rows and along columns, as halves."""
    both = half_step(_directional, 4, Input(halves, halo=(2, 1)))
    return channels(both, 0, 2), channels(both, 2, 2)


def pair(sites: Planes, y: int, x: int, apart: int) -> Lanes:
    """The sum of two sites of a row."""
    return load(sites, 0, y, x) + load(sites, 0, y, x + apart)


@wide_kernel
def _diagonal_mean(out: Planes, own: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            left = x + y % 2  # the nearest site on the left, in the rows above and below
            store(out, 0, y, x, (pair(own, y, left, 1) + pair(own, y + 2, left, 1)) * 0.25)


@wide_kernel
def _diagonal_filter(out: Planes, own: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            left = x + 1 + y % 2
            near = pair(own, y + 2, left, 1) + pair(own, y + 4, left, 1)
            wide = pair(own, y + 2, left - 1, 3) + pair(own, y + 4, left - 1, 3)
            tall = pair(own, y, left, 1) + pair(own, y + 6, left, 1)
            store(out, 0, y, x, near * (10 / 32) - (wide + tall) * (1 / 32))


def sharp_opposite(own: Operand) -> Operand:
    """The opposite differences by Paliy's 7x7 diagonal filter, which is sharper than the mean."""
    return half_step(_diagonal_filter, 1, Input(own, halo=(3, 2)))


def _around_green(in_row: Planes, in_column: Planes, y: int, x: int) -> Lanes:
    beside = pair(in_row, y + 1, x + 1 - y % 2, 1)
    return (beside + load(in_column, 0, y, x + 1) + load(in_column, 0, y + 2, x + 1)) * 0.25


@wide_kernel
def _from_four(out: Planes, halves: Planes, own: Planes, opposite: Planes, is_linear: bool) -> None:
    for y in range(out.shape[1]):
        row_color = 2 * (y % 2)  # the channel that this row has samples of
        for x in range(0, halves.shape[2], LANES):
            sample, green = load(halves, y % 2, y, x), load(halves, 1 - y % 2, y, x)
            site_green = sample + load(own, 0, y + 1, x + 1)
            site_opposite = site_green - load(opposite, 0, y + 1, x + 1)
            same = green - _around_green(own, opposite, y, x)
            other = green - _around_green(opposite, own, y, x)
            store_columns(out, row_color, y, x, sample, same, is_linear)
            store_columns(out, 1, y, x, site_green, green, is_linear)
            store_columns(out, 2 - row_color, y, x, site_opposite, other, is_linear)


def fill_from_four(mosaic: Operand, halves: Operand, own: Operand, opposite: Operand) -> Operand:
    """The expanded picture, with each green site taking the mean of its four neighbours."""
    return merge_step(_from_four, mosaic, (halves, 0), (own, 1), (opposite, 1))


@wide_kernel
def _from_two(out: Planes, halves: Planes, own: Planes, opposite: Planes, is_linear: bool) -> None:
    for y in range(out.shape[1]):
        row_color = 2 * (y % 2)
        for x in range(0, halves.shape[2], LANES):
            sample, green = load(halves, y % 2, y, x), load(halves, 1 - y % 2, y, x)
            site_green = sample + load(own, 0, y + 1, x + 1)
            site_opposite = site_green - load(opposite, 0, y, x)
            same = green - pair(own, y + 1, x + 1 - y % 2, 1) * 0.5
            other = green - (load(own, 0, y, x + 1) + load(own, 0, y + 2, x + 1)) * 0.5
            store_columns(out, row_color, y, x, sample, same, is_linear)
            store_columns(out, 1, y, x, site_green, green, is_linear)
            store_columns(out, 2 - row_color, y, x, site_opposite, other, is_linear)


def fill_bilinear(
    mosaic: Operand, halves: Operand, own: Operand, opposite: Operand | None = None
) -> Operand:
    """The expanded picture, by bilinear interpolation of the differences that are not given."""
    opposite = opposite or half_step(_diagonal_mean, 1, Input(own, halo=1))
    return merge_step(_from_two, mosaic, (halves, 0), (own, 1), (opposite, 0))
