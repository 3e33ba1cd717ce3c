"""From the levels that lie around each place, to a gain for each level there.

A level's base is the mean of the nearby levels that are close to it, as in the bilateral grid of
Chen, Paris and Durand (2007). The controls move the base, and the detail rides along.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.stages.local_tone._grid import Grid, Values

# Deviations in cells, and their shares. A long tail spreads what halo is left too thin to see.
_REACHES = ((1.0, 0.7), (3.0, 0.3))
_LIKENESS = 1.8  # stops: the deviation of the levels that count as one surface
_DOUBT = 0.05  # a level with fewer neighbours than this share is its own base
_LEAST_SLOPE = 0.1  # brighter stays brighter, or soft edges would get outlines
_TOWARD_WHITE = 0.7  # of the way, at most
_SHOULDER = 2.0  # how sharply light is rolled off toward white
_OVER = 0.3  # stops above white at which that ends, or the sun would be grey
_STRONGEST = 2.0  # stops, of `shadows` and `highlights`
_FADE = 4.0  # stops over which those two set in
_SKY_SHARE = 0.1  # of the picture: its brightest parts, which show the haze itself
_THICKEST = 0.8
_CORNERS_AT_ONCE = 192


class Controls(NamedTuple):
    compression: float
    shadows: float
    highlights: float
    clarity: float
    dehaze: float


def _bell(deviations: NDArray[Any]) -> Values:
    """It stops short of the numbers that are too small to multiply quickly."""
    return np.asarray(np.exp(-0.5 * np.minimum(deviations**2, 40)), np.float32)


@lru_cache(maxsize=16)
def _spread(cells: int, reach: float) -> Values:
    """From the middles of the cells to their corners."""
    distances = np.arange(cells + 1)[:, None] - np.arange(cells) - 0.5
    return _bell(distances / reach)


def around(counts: Values) -> Values:
    """The share of each level around each corner: by level, and then row and column."""
    rows, columns, levels = counts.shape
    planes = np.moveaxis(counts, 2, 0)
    shares = np.zeros((levels, rows + 1, columns + 1), np.float32)
    for reach, weight in _REACHES:
        blurred = _spread(rows, reach) @ planes @ _spread(columns, reach).T
        shares += blurred * (weight / blurred.sum(axis=0))
    return shares.reshape(levels, -1)


def _mixed(weights: NDArray[Any], shares: Values) -> Values:
    """`weights @ shares`. For a larger product BLAS wakes threads, which then spin beside ours."""
    parts = range(0, shares.shape[1], _CORNERS_AT_ONCE)
    return np.hstack([weights @ shares[:, first : first + _CORNERS_AT_ONCE] for first in parts])


def brightened(shares: Values, grid: Grid, factor: float) -> Values:
    """The shares of the levels if all light were so many times as bright."""
    if factor == 1:
        return shares
    values = grid.values()
    moved = (values - grid.toe) * factor + grid.toe
    to_levels = [np.interp(moved, values, only) for only in np.eye(len(values))]
    return np.asarray(_mixed(np.array(to_levels), shares), np.float32)


def _likeness(stops: Values) -> Values:
    return _bell((stops[:, None] - stops) / _LIKENESS)


def _eased(stops: NDArray[Any]) -> NDArray[Any]:
    share = (stops / _FADE).clip(0, 1)
    return np.asarray(share * share * (3 - 2 * share))


def lifts(
    shares: Values, stops: Values, controls: Controls, white: float | None, is_bracket: bool
) -> Values:
    """The change of each level at each corner. All is in stops from the level that stays.

    A finished picture has a `white`. Nothing lies above it to bring down, so there compression
    only lifts, and nothing is lifted past it. A bracket of such pictures does have light above
    white, and no look follows to roll it off, so that is done here.
    """
    likeness, level = _likeness(stops), stops[:, None]
    detail = _mixed(likeness * (level - stops) * (1 + _DOUBT), shares)
    detail /= _mixed(likeness, shares) + _DOUBT
    base = level - detail
    excess = base if white is None or is_bracket else -np.logaddexp2(-3 * base, 0) / 3
    lift = controls.clarity * detail - controls.compression * excess
    if controls.shadows:
        lift += controls.shadows * _STRONGEST * _eased(-0.5 - base)
    if controls.highlights:
        lift += controls.highlights * _STRONGEST * _eased(base + 2)
    if white is not None and is_bracket:
        lift -= np.logaddexp2(_SHOULDER * (level + lift - white - _OVER), 0) / _SHOULDER
    elif white is not None:
        lift = np.minimum(lift, _TOWARD_WHITE * np.maximum(white - level, 0))
    spare = lift + level * (1 - min(_LEAST_SLOPE, 1 - controls.compression))
    rising = np.maximum.accumulate(spare) + np.minimum.accumulate(spare[::-1])[::-1]
    return np.asarray(lift + rising / 2 - spare)


def haze(shares: Values, stops: Values, values: Values, amount: float) -> tuple[Values, float]:
    """The veil over each level at each corner, and the brightness of the air.

    Haze is what the darkest parts of a surface have in common (He, Sun and Tang 2009).
    """
    brightest = np.diff(np.minimum(shares.mean(axis=1)[::-1].cumsum(), _SKY_SHARE), prepend=0)
    sky = max(float(brightest @ values[::-1]) / _SKY_SHARE, float(values[1]))
    likeness = _likeness(stops)
    darkness = 1 / np.maximum(values, values[1] / 2) ** 2
    doubted = _mixed(likeness, shares) + _DOUBT
    darkest = np.sqrt(doubted / (_mixed(likeness * darkness, shares) + _DOUBT * darkness[:, None]))
    return amount * _THICKEST * np.minimum(darkest, sky), sky
