"""Replace the samples that a DNG's opcodes name as bad. No stage has a use for them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_BAD_PIXELS = 1 << 20
_LINES = ((0, 1), (1, 0), (1, 1), (1, -1))
_FARTHEST = 8  # periods of the pattern


def mend(
    stored: NDArray[Any], period: tuple[int, int], values: Iterable[int], areas: NDArray[np.int64]
) -> bool:
    """Mend one plane in place. False, with nothing done, if too many samples are named.

    Each is interpolated from good samples of its site, along the line on which they differ least.
    """
    areas = np.minimum(areas, stored.shape * 2)
    sizes = np.maximum(areas[:, 2:] - areas[:, :2], 0).prod(axis=1)
    if sizes.sum() > MAX_BAD_PIXELS:
        return False
    is_bad = np.zeros(stored.shape, bool)
    for value in values:
        is_bad |= stored == value
    for top, left, bottom, right in areas[sizes > 0].tolist():
        is_bad[top:bottom, left:right] = True
    if np.count_nonzero(is_bad) > MAX_BAD_PIXELS:
        return False
    places = np.argwhere(is_bad)
    estimates, doubts = [], []
    for line in _LINES:
        step = np.multiply(line, period)
        before, back = _nearest_good(stored, is_bad, places, -step)
        after, forth = _nearest_good(stored, is_bad, places, step)
        between = before + (after - before) * back / (back + forth)
        one_sided = np.fmax(before, after)
        estimates.append(np.where(np.isnan(between), one_sided, between))
        doubt = np.nan_to_num(np.abs(after - before), nan=1e30)
        doubts.append(np.where(np.isnan(one_sided), np.inf, doubt))
    best = np.choose(np.argmin(doubts, axis=0), estimates)
    found = ~np.isnan(best)
    stored[tuple(places[found].T)] = best[found] + (0.5 if stored.dtype.kind == "u" else 0)
    return True


def _nearest_good(
    stored: NDArray[Any], is_bad: NDArray[np.bool_], places: NDArray[Any], step: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Its value, or NaN where there is none, and how many steps away it is."""
    values, steps = np.full(len(places), np.nan), np.ones(len(places))
    waiting = np.arange(len(places))
    for count in range(1, _FARTHEST + 1):
        there = places[waiting] + step * count
        inside = ((there >= 0) & (there < stored.shape)).all(axis=1)
        waiting, (rows, columns) = waiting[inside], there[inside].T
        good = ~is_bad[rows, columns]
        values[waiting[good]], steps[waiting[good]] = stored[rows[good], columns[good]], count
        waiting = waiting[~good]
    return values, steps
