"""Find where each part of one picture lies in another.

A search on the smallest level gives one shift for the whole frame. Each level then refines it by
the method of B. Lucas and T. Kanade (1981), on cells of 8x8 pixels that are solved with their
neighbours. A cell counts by the inverse of its own misfit, so the noise need not be known, and
what has no match pulls little.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, splat, store
from isp.contract.steps import Input, Operand, Tiled, channels, format_of
from isp.formats.format import Format
from isp.stages._shared.frames.pyramid import enlarged, halved
from isp.stages._shared.frames.warping import ACROSS, CELL, DOWN, GAIN, warped

_SEARCHED_SIDE = 32
_MOST_GAIN = 32.0
_DISTANCE_COST = 0.05  # for each pixel, so that in noise or a repeating pattern, rest wins
_TRUST_IN_COARSER = 0.5  # the inverse of its variance, in a level's pixels
_LONGEST_STEP = 1.5
# After the flow that they were taken at, a cell's equations hold these sums.
_YY, _XY, _XX, _Y, _X = range(3, 8)


def _cells(picture: Operand, count: int) -> Format:
    return format_of(picture).data(count, scale=(CELL, CELL))


def _misfit(fixed: Planes, moving: Planes, down: int, across: int) -> tuple[float, float]:
    """Where the two overlap at this shift: the mean difference at the best gain, and that gain."""
    rows = range(max(-down, 0), fixed.shape[1] - max(down, 0))
    columns = range(max(-across, 0), fixed.shape[2] - max(across, 0))
    area = (fixed.shape[1] - abs(down)) * (fixed.shape[2] - abs(across))
    ours = theirs = np.float32(1e-4 * area)
    for y in rows:
        for x in columns:
            ours += abs(fixed[0, y, x])
            theirs += abs(moving[0, y + down, x + across])
    gain = np.float32(min(max(float(ours / theirs), 1 / _MOST_GAIN), _MOST_GAIN))
    total = np.float32(0)
    for y in rows:
        for x in columns:
            total += abs(fixed[0, y, x] - gain * moving[0, y + down, x + across])
    return float(total / ours), float(gain)


@kernel
def _search(out: Planes, fixed: Planes, moving: Planes, scale: float) -> None:
    least, best = np.inf, (0, 0, 1.0)
    rows, columns = fixed.shape[1] // 5, fixed.shape[2] // 5
    for down in range(-rows, rows + 1):
        for across in range(-columns, columns + 1):
            misfit, gain = _misfit(fixed, moving, down, across)
            cost = misfit * (1 + _DISTANCE_COST * (abs(down) + abs(across)))
            cost += 1e-6 * (abs(down) + abs(across))
            if cost < least:
                least, best = cost, (down, across, gain)
    for y in range(out.shape[1]):
        for x in range(out.shape[2]):
            out[DOWN, y, x], out[ACROSS, y, x] = best[0] * scale, best[1] * scale
            out[GAIN, y, x] = best[2]


def _total(value: Lanes) -> float:
    return ((value[0] + value[1]) + (value[2] + value[3])) + (
        (value[4] + value[5]) + (value[6] + value[7])
    )


@kernel
def _equations(out: Planes, cleaner: Planes, other: Planes, flow: Planes, sign: float) -> None:
    """For each cell, the normal equations of a further step. `sign` is 1 if `other` moves."""
    for cell_y in range(out.shape[1]):
        for cell_x in range(out.shape[2]):
            yy = xy = xx = on_y = on_x = misfit = splat(0.0)
            x = cell_x * CELL
            for y in range(cell_y * CELL, (cell_y + 1) * CELL):
                slope_y = load(cleaner, 0, y + 2, x + 1) - load(
                    cleaner, 0, y, x + 1
                )  # both doubled
                slope_x = load(cleaner, 0, y + 1, x + 2) - load(cleaner, 0, y + 1, x)
                lack = load(cleaner, 0, y + 1, x + 1) - load(other, 0, y, x)
                yy += slope_y * slope_y
                xy += slope_y * slope_x
                xx += slope_x * slope_x
                on_y += slope_y * lack
                on_x += slope_x * lack
                misfit += lack * lack
            slopes = _total(yy), _total(xy), _total(xx)
            # No cell is sure of its place to better than a twentieth of a pixel.
            doubt = _total(misfit) + np.float32(1e-3) * (slopes[0] + slopes[2]) + np.float32(1e-12)
            weight = np.float32(CELL * CELL / 4) / doubt
            sums = (*slopes, _total(on_y) * (sign + sign), _total(on_x) * (sign + sign))
            for channel in range(3):
                out[channel, cell_y, cell_x] = flow[channel, cell_y, cell_x]
            for channel in range(5):
                out[_YY + channel, cell_y, cell_x] = sums[channel] * weight if weight > 0 else 0


@wide_kernel
def _solve(out: Planes, equations: Planes, scale: float, side: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            down = load(equations, DOWN, y + 1, x + 1)
            across = load(equations, ACROSS, y + 1, x + 1)
            yy = xx = splat(_TRUST_IN_COARSER)
            xy = on_y = on_x = splat(0.0)
            for row in range(3):
                for column in range(3):
                    at_y, at_x = y + row, x + column
                    weight = splat(1.0 if row == 1 else side) * (1.0 if column == 1 else side)
                    # A neighbour's equations count from its own flow.
                    apart_y = (load(equations, DOWN, at_y, at_x) - down) / scale
                    apart_x = (load(equations, ACROSS, at_y, at_x) - across) / scale
                    its_yy = load(equations, _YY, at_y, at_x) * weight
                    its_xy = load(equations, _XY, at_y, at_x) * weight
                    its_xx = load(equations, _XX, at_y, at_x) * weight
                    on_y += load(equations, _Y, at_y, at_x) * weight
                    on_x += load(equations, _X, at_y, at_x) * weight
                    on_y += its_yy * apart_y + its_xy * apart_x
                    on_x += its_xy * apart_y + its_xx * apart_x
                    yy, xy, xx = yy + its_yy, xy + its_xy, xx + its_xx
            determinant = yy * xx - xy * xy
            store(out, DOWN, y, x, down + _limited((xx * on_y - xy * on_x) / determinant) * scale)
            store(
                out, ACROSS, y, x, across + _limited((yy * on_x - xy * on_y) / determinant) * scale
            )
            store(out, GAIN, y, x, load(equations, GAIN, y + 1, x + 1))


def _limited(step: Lanes) -> Lanes:
    return minimum(maximum(step, -_LONGEST_STEP), _LONGEST_STEP)


class Search(NamedTuple):
    """How hard to look."""

    rounds: tuple[int, ...]  # of refinement on the finest levels; the others get one
    neighbors: float  # the weight of the next cell: more steadies, and less follows small things
    fixed_is_cleaner: bool  # slopes are taken from the picture with less noise


def _refined(flow: Operand, both: tuple[Operand, Operand], level: int, search: Search) -> Operand:
    fixed, moved = both[0], warped(both[1], flow, level)
    cleaner, other = (fixed, moved) if search.fixed_is_cleaner else (moved, fixed)
    equations = Tiled(
        _cells(fixed, _X + 1),
        _equations,
        inputs=(Input(cleaner, scale=(CELL, CELL), halo=1), Input(other, scale=(CELL, CELL)), flow),
        args=(1.0 if search.fixed_is_cleaner else -1.0,),
        keep=True,
    )
    arguments = 2.0**level, search.neighbors
    return Tiled(_cells(fixed, 3), _solve, inputs=(equations,), halo=1, args=arguments)


def flows(fixed: Sequence[Operand], moving: Sequence[Operand], search: Search) -> list[Operand]:
    """For each level, the flow that brings `moving` onto `fixed`, by their first channels.

    Each holds the first levels of a pyramid, and more are made as they are needed.
    """
    levels = list(zip(_down_to_smallest(fixed), _down_to_smallest(moving), strict=False))
    top, grid = len(levels) - 1, _cells(levels[-1][0], 3)
    flow: Operand = Tiled(
        grid,
        _search,
        inputs=tuple(Input(each, whole=True) for each in levels[-1]),
        args=(2.0**top,),
        align=(grid.height, grid.width),
        keep=True,
    )
    found: list[Operand] = []
    for level in range(top, -1, -1):
        if found:
            flow = enlarged(flow, _cells(levels[level][0], 3))
        for _ in range(search.rounds[level] if level < len(search.rounds) else 1):
            flow = _refined(flow, levels[level], level, search)
        found.insert(0, flow)
    return found


def _down_to_smallest(given: Sequence[Operand]) -> list[Operand]:
    levels: list[Operand] = [channels(each, 0) for each in given]
    while max(format_of(levels[-1]).height, format_of(levels[-1]).width) > _SEARCHED_SIDE:
        levels.append(halved(levels[-1], keep=True))
    return levels
