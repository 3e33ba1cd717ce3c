"""The `even_greens` stage."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, kernel, wide_kernel
from isp.compiler.vector import LANES, alternate, lane_numbers, load, select, splat, store
from isp.contract.declaration import stage
from isp.contract.steps import Operand, Tiled
from isp.formats.format import Format
from isp.stages._shared.control import Grid, Statistic, sampled_columns, sampled_rows, sampling
from isp.stages._shared.math import clamp

_SIDE = 6  # cells of the picture, each way, that are measured apart
_CELLS = _SIDE * _SIDE
_ONE = 1 << 20  # in the integer totals
_DARKEST, _BRIGHTEST = 0.004, 0.95
_FLAT = 0.25  # of the level: samples that differ by more are detail
_FEWEST = 8  # samples in a cell
_SURE = 6.0  # standard errors; a weaker sign of imbalance is the scene's own
_LEAST, _MOST = 0.005, 0.1  # of the level: the imbalance worth mending, and the most that is
_FINEST = 0.0002  # no cell is trusted further
_NONE = (0.0,) * 6


@kernel
def _compare_greens(
    totals: NDArray[Any], source: Planes, place: Region, grid: Grid, first: int
) -> None:
    """Each green against the four that touch its corners, which are all of the other kind."""
    for y in sampled_rows(grid, place.top, source.shape[1] - 2):
        for x in sampled_columns(grid, place.left, source.shape[2] - 2):
            cell = (place.top + y) * _SIDE // grid.row_stop * _SIDE
            cell += (place.left + x) * _SIDE // grid.column_stop
            for down in range(2):
                row, column = y + down + 1, x + (first ^ down) + 1
                own = source[0, row, column]
                a, b = source[0, row - 1, column - 1], source[0, row - 1, column + 1]
                c, d = source[0, row + 1, column - 1], source[0, row + 1, column + 1]
                other = (a + b + c + d) / 4
                spread = max(max(a, b, c, d) - min(a, b, c, d), abs(own - other))
                # Five equal samples have clipped.
                if _DARKEST < other < _BRIGHTEST and 0 < spread < _FLAT * other:
                    excess = (other - own if down else own - other) * _ONE
                    totals[cell] += 1
                    totals[cell + _CELLS] += int(other * _ONE)
                    totals[cell + 2 * _CELLS] += round(excess)
                    totals[cell + 3 * _CELLS] += round(excess * excess)


def _fitted(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
    """The upper green's excess over the lower, as a quadratic across the picture."""
    counts, levels, excesses, squares = totals.reshape(4, _CELLS).astype(float)
    used = counts >= _FEWEST
    if np.count_nonzero(used) < _CELLS // 4:
        return {"imbalance": _NONE}
    y, x = (np.array(np.divmod(np.flatnonzero(used), _SIDE)) + 0.5) * 2 / _SIDE - 1
    terms = np.column_stack([np.ones_like(x), y, x, y * y, y * x, x * x])
    ratios = excesses[used] / levels[used]
    scatter = np.maximum(squares - excesses**2 / np.maximum(counts, 1), 0)[used]
    errors = np.sqrt(scatter) / levels[used] + _FINEST
    # The fewest terms that explain the cells: each further group has to earn its place.
    best, misfit = np.zeros(6), np.sum((ratios / errors) ** 2)
    for count in (1, 3, 6):
        tried = np.zeros(6)
        weighted = terms[:, :count] / errors[:, None]
        tried[:count] = np.linalg.lstsq(weighted, ratios / errors, rcond=None)[0]
        left = np.sum(((ratios - terms @ tried) / errors) ** 2)
        if misfit - left > _SURE**2 * max(left / (len(ratios) - count), 1):
            best, misfit = tried, left
    return {"imbalance": tuple(best.tolist()) if np.abs(terms @ best).max() > _LEAST else _NONE}


@in_place
@wide_kernel
def _even(
    out: Planes,
    source: Planes,
    place: Region,
    size: tuple[int, int],
    first: int,
    terms: tuple[float, ...],
) -> None:
    is_wanted = terms != _NONE
    for y in range(out.shape[1]):
        down = splat((place.top + y) * 2 / size[0] - 1)
        half = 0.5 if y & 1 else -0.5
        greens = alternate(0.0, half) if first ^ (y & 1) else alternate(half, 0.0)
        level, slope = (down * terms[3] + terms[1]) * down + terms[0], down * terms[4] + terms[2]
        columns = lane_numbers() + splat(place.left)
        for x in range(0, out.shape[2], LANES):
            value = load(source, 0, y, x)
            if is_wanted:
                across = columns * (2 / size[1]) - 1.0
                excess = clamp((across * terms[5] + slope) * across + level, -_MOST, _MOST)
                value = select(value < 1.0, value + value * excess * greens, value)
                columns += LANES
            store(out, 0, y, x, value)


@stage(role="detail")
def even_greens(source: Format) -> Operand:
    """Give a Bayer mosaic's two kinds of green one sensitivity, so that they draw no maze.

    Their ratio is measured in the flat parts of each frame, and may change smoothly across it.
    Where no imbalance stands out, nothing changes. Put it after `white_balance`.
    """
    if source.cfa is None or not source.cfa.is_bayer or source.transfer != "linear":
        return source
    first = source.cfa.rows[0].index("G")
    measure = sampling((source,), _compare_greens, 4 * _CELLS, _fitted, first, streaming=False)
    terms = dataclasses.replace(measure, halo=1).then(lambda found: found["imbalance"])
    return Tiled(source, _even, args=((source.height, source.width), first, terms))
