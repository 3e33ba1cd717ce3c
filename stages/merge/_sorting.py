"""Sort a burst's samples into the pixels of a picture of twice the size.

For each colour, a fine pixel keeps the sum of the weights of the samples that fell on it, and the
weighted sums of those samples and of their offsets from its middle. So any number of frames takes
the same memory.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, kernel
from isp.contract.steps import Input, Operand, Stack, Tiled, format_of
from isp.stages._shared.frames.pyramid import (
    filled,
)
from isp.stages._shared.frames.warping import ACROSS, CELL, DOWN, GAIN
from isp.stages._shared.passing import pass_on
from isp.stages._shared.sites import site_colors

WEIGHT, SAMPLE, OFFSET_Y, OFFSET_X, SUMS = range(5)
_FINE_CELL = 2 * CELL


def _landing(place: int, shift: float) -> tuple[int, int, float]:
    """For a cell from this fine pixel on: its first sample, where that falls, and how far off."""
    shift = shift if abs(shift) < 1e6 else 0.0
    nearest = int(np.floor(1 - 2 * shift))  # where sample 0 falls
    first = (place - nearest + 1) // 2
    return first, 2 * first + nearest - place, 0.5 - 2 * shift - nearest


@in_place
@kernel
def _sort(
    out: Planes,
    sums: Planes,
    flow: Planes,
    weights: Planes,
    samples: Planes,
    place: Region,
    colors: NDArray[np.int64],
    factors: NDArray[np.float32],
    gain: float,
) -> None:
    pass_on(out, sums)
    for top in range(0, out.shape[1], _FINE_CELL):
        for left in range(0, out.shape[2], _FINE_CELL):
            cell = flow[:, top // _FINE_CELL, left // _FINE_CELL]
            first_row, down, offset_y = _landing(place.top + top, cell[DOWN])
            first_column, across, offset_x = _landing(place.left + left, cell[ACROSS])
            for row in range(max(first_row, 0), min(first_row + CELL, samples.shape[1])):
                for column in range(
                    max(first_column, 0), min(first_column + CELL, samples.shape[2])
                ):
                    y = top + down + 2 * (row - first_row)
                    x = left + across + 2 * (column - first_column)
                    weight = weights[0, y // 4, x // 4]
                    for plane in range(samples.shape[0]):
                        color = colors[plane, row % colors.shape[1], column % colors.shape[2]]
                        value = samples[plane, row, column] * factors[color] * cell[GAIN] * gain
                        out[SUMS * color + WEIGHT, y, x] += weight
                        out[SUMS * color + SAMPLE, y, x] += weight * value
                        out[SUMS * color + OFFSET_Y, y, x] += weight * offset_y
                        out[SUMS * color + OFFSET_X, y, x] += weight * offset_x


def first_sums(samples: Operand, factors: Any, weights: Operand) -> Tiled:
    """Those of the first frame alone."""
    format, cells = format_of(samples), format_of(samples).data(scale=(CELL, CELL))
    fine = format.replace(width=2 * format.width, height=2 * format.height)
    at_rest = Stack(cells.data(3), (filled(cells.data(2), 0.0), filled(cells, 1.0)))
    nothing = filled(fine.data(SUMS * len(factors)), 0.0)
    return sorted_in(nothing, samples, factors, at_rest, weights, 1.0)


def sorted_in(
    sums: Operand, samples: Operand, factors: Any, flow: Operand, weights: Operand, gain: Any
) -> Tiled:
    """The sums with one more frame's samples, each multiplied by its colour's factor."""
    format = format_of(samples)
    colors = site_colors(format.cfa, format.channels)
    return Tiled(
        format_of(sums),
        _sort,
        inputs=(
            sums,
            Input(flow, scale=(Fraction(1, _FINE_CELL),) * 2),
            Input(weights, scale=(Fraction(1, 4),) * 2),
            Input(samples, whole=True),
        ),
        args=(colors, np.asarray(factors, np.float32), gain),
        align=(_FINE_CELL, _FINE_CELL),
    )
