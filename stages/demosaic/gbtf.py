"""Gradient-based threshold-free interpolation.

I. Pekkucuksen and Y. Altunbasak, "Gradient based threshold free color filter array
interpolation", ICIP 2010. A difference here is always green less red or blue.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, store
from isp.contract.steps import Input, Operand, Tiled, channels, format_of
from isp.stages.demosaic._differences import directional_differences, fill_from_four, sharp_opposite
from isp.stages.demosaic._halves import at, half_step, split
from isp.stages.demosaic._method import bayer_only

_TAPS = (0.34, 0.33, 0.20, 0.09, 0.04)  # of a one-sided mean, from the pixel outward
_Four = tuple[Lanes, Lanes, Lanes, Lanes]
_FLAT = 1e-10  # keeps the weights finite where there is no gradient


@wide_kernel
def _gradient_columns(out: Planes, horizontal: Planes, vertical: Planes) -> None:
    """Each direction's gradient, summed over five rows. Four such sums share eight rows."""
    for y in range(0, out.shape[1], 4):
        for column in range(2):
            for x in range(0, out.shape[2], LANES):
                upper, lower = (
                    _across(horizontal, y, x, column),
                    _across(horizontal, y + 4, x, column),
                )
                _store_sums(out, column, y, x, upper, lower)
            for x in range(0, out.shape[2], LANES):
                upper, lower = _down(vertical, y, x, column), _down(vertical, y + 4, x, column)
                _store_sums(out, 2 + column, y, x, upper, lower)


def _store_sums(out: Planes, plane: int, y: int, x: int, upper: _Four, lower: _Four) -> None:
    middle = upper[3] + lower[0]
    above, below = upper[1] + upper[2] + middle, middle + (lower[1] + lower[2])
    store(out, plane, y, x, upper[0] + above)
    store(out, plane, y + 1, x, above + lower[1])
    store(out, plane, y + 2, x, upper[2] + below)
    store(out, plane, y + 3, x, below + lower[3])


def _across(differences: Planes, y: int, x: int, column: int) -> _Four:
    """In four rows, from `y` down."""
    left, right = column + 1, column + 3
    return (
        abs(at(differences, y, x, left) - at(differences, y, x, right)),
        abs(at(differences, y + 1, x, left) - at(differences, y + 1, x, right)),
        abs(at(differences, y + 2, x, left) - at(differences, y + 2, x, right)),
        abs(at(differences, y + 3, x, left) - at(differences, y + 3, x, right)),
    )


def _down(differences: Planes, y: int, x: int, column: int) -> _Four:
    return (
        abs(load(differences, column, y, x) - load(differences, column, y + 2, x)),
        abs(load(differences, column, y + 1, x) - load(differences, column, y + 3, x)),
        abs(load(differences, column, y + 2, x) - load(differences, column, y + 4, x)),
        abs(load(differences, column, y + 3, x) - load(differences, column, y + 5, x)),
    )


def _window_weight(sums: Planes, y: int, x: int) -> Lanes:
    window = at(sums, y, x, y % 2)
    for column in range(1, 5):
        window += at(sums, y, x, y % 2 + column)
    return 1.0 / (window * window + _FLAT)


@wide_kernel
def _weights(out: Planes, horizontal: Planes, vertical: Planes) -> None:
    """For the 5x5 window around each red or blue site; its neighbours use it as a side window."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, _window_weight(horizontal, y, x))
            store(out, 1, y, x, _window_weight(vertical, y, x))


@wide_kernel
def _own_difference(
    out: Planes, horizontal: Planes, vertical: Planes, weights: Planes, taps: tuple[float, ...]
) -> None:
    """At red and blue sites: four one-sided means, blended."""
    for y in range(out.shape[1]):
        column = y % 2
        for x in range(0, out.shape[2], LANES):
            west = east = at(horizontal, y, x, column + 4) * taps[0]
            north = south = load(vertical, column, y + 4, x) * taps[0]
            for step in range(1, 5):
                west += at(horizontal, y, x, column + 4 - step) * taps[step]
                east += at(horizontal, y, x, column + 4 + step) * taps[step]
                north += load(vertical, column, y + 4 - step, x) * taps[step]
                south += load(vertical, column, y + 4 + step, x) * taps[step]
            to_west, to_east = load(weights, 0, y + 2, x), load(weights, 0, y + 2, x + 2)
            to_north, to_south = load(weights, 1, y, x + 1), load(weights, 1, y + 4, x + 1)
            blended = west * to_west + east * to_east + north * to_north + south * to_south
            store(out, 0, y, x, blended / (to_west + to_east + to_north + to_south))


def blend_sides(horizontal: Operand, vertical: Operand, taps: tuple[float, ...]) -> Operand:
    """The own differences, from those along rows and columns and a one-sided mean's five taps."""
    reads = Input(horizontal, halo=(2, 1)), Input(vertical, halo=(3, 0))
    sums = Tiled(format_of(horizontal).data(4), _gradient_columns, inputs=reads, align=(4, 1))
    weights = half_step(
        _weights, 2, *(Input(channels(sums, first, 2), halo=(0, 1)) for first in (0, 2))
    )
    return half_step(
        _own_difference,
        1,
        Input(horizontal, halo=(0, 2)),
        Input(vertical, halo=(4, 0)),
        Input(weights, halo=(2, 1)),
        args=(taps,),
    )


@bayer_only
def gbtf(mosaic: Operand) -> Operand:
    halves = split(mosaic)
    own = blend_sides(*directional_differences(halves), _TAPS)
    return fill_from_four(mosaic, halves, own, sharp_opposite(own))
