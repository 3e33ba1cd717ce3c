"""A coarse grid over place and level: count pixels into it, and read gains back out of it.

A float's bits rise nearly as its logarithm does, so they give a level's place in the grid for free.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, kernel, wide_kernel
from isp.compiler.vector import (
    LANES,
    SHORT_TABLE,
    WIDE,
    Integers,
    Lanes,
    any_lane,
    lane_numbers,
    load,
    look_up,
    maximum,
    minimum,
    prefetch,
    select,
    splat,
    sqrt,
    store,
    to_bits,
    to_floats,
)
from isp.contract.steps import Derived, Measure, Operand, Tiled, channels, format_of
from isp.formats.format import Format
from isp.stages._shared.math import clamp

Values = NDArray[np.float32]

LEVELS = SHORT_TABLE
_CELLS = 24  # along the longer side
_STILL_SAMPLES, _STREAM_SAMPLES = 32, 8  # along a cell's side
_WHOLE = 256  # what one sample adds, shared between two levels
# Blue counts for more than it does in luminance, or a blue lamp would be lifted as a shadow.
_WEIGHTS = (0.3, 0.5, 0.2)


class Grid(NamedTuple):
    rows: int
    columns: int
    down: float  # cells for each pixel
    across: float
    weights: tuple[float, float, float]  # of the channels in a level
    toe: float  # added to each value, so that black has a level
    top: float  # the last level
    first: int  # the bits of the first level
    shift: int  # levels are 2 ** shift apart in their bits

    def values(self) -> Values:
        """Each level, with the toe."""
        return (self.first + (np.arange(LEVELS, dtype=np.int32) << self.shift)).view(np.float32)


class Tables(NamedTuple):
    """A row for each row of the cells' corners, by column and then level."""

    gains: Values
    veils: Values  # to take away first
    sky: float  # the brightness of the haze, or 0 to leave it


def grid_for(format: Format) -> Grid:
    """Levels are about half a stop apart, from nine stops under white to six over."""
    longer = max(format.width, format.height)
    rows, columns = (max(_CELLS * side // longer, 1) for side in (format.height, format.width))
    toe, shift = (2.0**-9, 22) if format.transfer == "linear" else (2.0**-4, 21)
    weights = _WEIGHTS if format.model == "rgb" else (1.0, 0.0, 0.0)
    first = int(np.float32(toe).view(np.int32))
    top = float(np.int32(first + ((LEVELS - 1) << shift) - 1).view(np.float32))
    down, across = rows / format.height, columns / format.width
    return Grid(rows, columns, down, across, weights, toe, top, first, shift)


def _level(grid: Grid, first: Lanes, second: Lanes, third: Lanes) -> tuple[Integers, Lanes]:
    """The level below a colour, and how far the colour lies toward the next."""
    value = grid.toe + first * grid.weights[0] + second * grid.weights[1] + third * grid.weights[2]
    bits = to_bits(clamp(value, grid.toe, grid.top)) - grid.first
    return bits >> grid.shift, to_floats(bits & ((1 << grid.shift) - 1)) * (1 / (1 << grid.shift))


@kernel
def _count(
    totals: NDArray[Any],
    firsts: Planes,
    seconds: Planes,
    thirds: Planes,
    place: Region,
    grid: Grid,
    pitch: int,
) -> None:
    for y in range(-place.top % pitch, firsts.shape[1], pitch):
        row = int((place.top + y + 0.5) * grid.down)
        for x in range(-place.left % pitch, firsts.shape[2], pitch):
            color = splat(firsts[0, y, x]), splat(seconds[0, y, x]), splat(thirds[0, y, x])
            below, share = _level(grid, *color)
            column = int((place.left + x + 0.5) * grid.across)
            index, upper = (row * grid.columns + column) * LEVELS + below[0], int(share[0] * _WHOLE)
            totals[index] += _WHOLE - upper
            totals[index + 1] += upper


def _three(source: Operand) -> tuple[Operand, ...]:
    return tuple(channels(source, each % format_of(source).channels) for each in range(3))


def counted(
    source: Operand, grid: Grid, finish: Callable[[Values, Any], Any], streaming: bool
) -> Measure:
    """`finish` gets the counts by row, column and level, and its own last result."""
    pitch = int(
        1 / max(grid.down, grid.across) / (_STREAM_SAMPLES if streaming else _STILL_SAMPLES)
    )
    shape = grid.rows, grid.columns, LEVELS
    return Measure(
        _count,
        grid.rows * grid.columns * LEVELS,
        lambda totals, previous: finish(totals.astype(np.float32).reshape(shape), previous),
        inputs=_three(source),
        args=(grid, pitch | 1),  # an odd pitch is less likely to fall in step with a pattern
        delay=streaming,
    )


def _blend_rows(line: Values, table: Values, row: float, start: int, stop: int) -> None:
    above = min(int(row), table.shape[0] - 2)
    for index in range(start * LEVELS, stop * LEVELS, LANES):
        upper = load(table, above, index)
        store(line, index, upper + (load(table, above + 1, index) - upper) * (row - above))


def _at_corner(line: Values, corner: int, below: Integers, by_level: Lanes) -> Lanes:
    low = look_up(line, corner * LEVELS, below)
    return low + (look_up(line, corner * LEVELS + 1, below) - low) * by_level


def _read(line: Values, column: Lanes, below: Integers, by_level: Lanes) -> Lanes:
    """Between two levels, and between the corners that these columns of the grid lie among."""
    corner, total = int(column[0]), splat(0)
    left = _at_corner(line, corner, below, by_level)
    while any_lane(column >= corner):  # as a rule, once
        right = _at_corner(line, corner + 1, below, by_level)
        total = select(column >= corner, left + (right - left) * (column - corner), total)
        left, corner = right, corner + 1
    return total


@in_place
@wide_kernel
def _apply(
    out: Planes,
    firsts: Planes,
    seconds: Planes,
    thirds: Planes,
    place: Region,
    workspace: Values,
    grid: Grid,
    tables: Tables,
) -> None:
    gains, veils, sky = tables
    gain_line, veil_line = workspace[: len(workspace) // 2], workspace[len(workspace) // 2 :]
    last = grid.columns - 1e-4
    start = min(max(int(place.left * grid.across) - 1, 0), grid.columns - 1)
    stop = min(int((place.left + out.shape[2] + LANES) * grid.across) + 3, grid.columns + 1)
    for y in range(out.shape[1]):
        row = max((place.top + y + 0.5) * grid.down, 0.0)
        _blend_rows(gain_line, gains, row, start, stop)
        if sky > 0:
            _blend_rows(veil_line, veils, row, start, stop)
        for x in range(0, out.shape[2], LANES):
            color = load(firsts, 0, y, x), load(seconds, 0, y, x), load(thirds, 0, y, x)
            prefetch(firsts, 0, y + 1, x)  # a still comes from main memory
            prefetch(seconds, 0, y + 1, x)
            prefetch(thirds, 0, y + 1, x)
            below, by_level = _level(grid, *color)
            column = (lane_numbers() + splat(place.left + x + 0.5)) * grid.across
            column = clamp(column, 0.0, last)
            gain, veil = _read(gain_line, column, below, by_level), splat(0)
            if sky > 0:
                veil = _read(veil_line, column, below, by_level)
                # No more than the pixel's weakest channel holds, so that nothing is crushed.
                weakest = clamp(minimum(minimum(color[0], color[1]), color[2]), 0.0, grid.top)
                veil *= weakest / sqrt(maximum(veil * veil + weakest * weakest, 1e-20))
                air = maximum(weakest, sky)  # what is brighter than the haze stays as it is
                gain *= air / (air - veil)
            store(out, 0, y, x, (color[0] - veil) * gain)
            if out.shape[0] > 1:
                store(out, 1, y, x, (color[1] - veil) * gain)
                store(out, 2, y, x, (color[2] - veil) * gain)


def applied(source: Operand, grid: Grid, tables: Derived) -> Tiled:
    return Tiled(
        format_of(source),
        _apply,
        inputs=_three(source),
        args=(grid, tables),
        workspace=2 * ((grid.columns + 1) * LEVELS + WIDE),
    )
