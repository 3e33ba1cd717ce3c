"""A picture as blocks of 2x2 pixels, and linear filters on them.

The faults that `auto` knows repeat every second pixel, so every block sees them alike. A block has
six values: its four lumas in reading order, and its mean Cb and Cr.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, broadcast, deinterleave, load, splat, store
from isp.contract.steps import Derived, Input, Operand, Tiled, channels, format_of

VALUES = 6
Filters = NDArray[np.float32]
"""Indexed by output, the block's value, and the row and column among 3x3 blocks."""

_Run = tuple[Lanes, Lanes, Lanes, Lanes]


def _mean(plane: Planes, y: int, x: int) -> Lanes:
    left, right = deinterleave(
        load(plane, 0, 2 * y, 2 * x) + load(plane, 0, 2 * y + 1, 2 * x),
        load(plane, 0, 2 * y, 2 * x + LANES) + load(plane, 0, 2 * y + 1, 2 * x + LANES),
    )
    return (left + right) * 0.25


@wide_kernel
def _cut(out: Planes, luma: Planes, cb: Planes, cr: Planes, wanted: bool) -> None:
    for y in range(out.shape[1] if wanted else 0):
        for x in range(0, out.shape[2], LANES):
            for row in range(2):
                left, right = deinterleave(
                    load(luma, 0, 2 * y + row, 2 * x), load(luma, 0, 2 * y + row, 2 * x + LANES)
                )
                store(out, 2 * row, y, x, left)
                store(out, 2 * row + 1, y, x, right)
            store(out, 4, y, x, _mean(cb, y, x))
            store(out, 5, y, x, _mean(cr, y, x))


def blocks_of(yuv: Operand, wanted: Derived | bool = True) -> Tiled:
    """Unwritten unless they are `wanted`."""
    planes = tuple(Input(channels(yuv, channel), scale=(2, 2)) for channel in range(3))
    return Tiled(format_of(yuv).data(VALUES, scale=(2, 2)), _cut, inputs=planes, args=(wanted,))


def _add_products(sums: _Run, values: _Run, weight: Lanes) -> _Run:
    return (
        sums[0] + values[0] * weight,
        sums[1] + values[1] * weight,
        sums[2] + values[2] * weight,
        sums[3] + values[3] * weight,
    )


def _run(blocks: Planes, value: int, y: int, x: int) -> _Run:
    return (
        load(blocks, value, y, x),
        load(blocks, value, y, x + LANES),
        load(blocks, value, y, x + 2 * LANES),
        load(blocks, value, y, x + 3 * LANES),
    )


class Taps(NamedTuple):
    """Filters in pairs, as lists of the rows of three taps to which either gives any weight."""

    starts: NDArray[np.int64]  # of each pair's list, and then the end of the last
    places: NDArray[np.int64]  # value and row
    weights: NDArray[np.float32]  # by place in the list, column, and which of the pair


def taps_of(filters: Filters) -> Taps:
    pairs = np.moveaxis(filters.reshape(-1, 2, VALUES, 3, 3), 1, -1)
    in_use = pairs.any(axis=(-2, -1))
    places = np.argwhere(in_use)
    starts = np.searchsorted(places[:, 0], np.arange(len(pairs) + 1))
    return Taps(starts, np.ascontiguousarray(places[:, 1:]), pairs[in_use].astype(np.float32))


NO_TAPS = taps_of(np.zeros(0, np.float32))
"""With these, `filtered` takes no time and writes nothing."""


@wide_kernel
def _filter(out: Planes, blocks: Planes, taps: Taps, row_step: int) -> None:
    """Two outputs of four vectors at a time: eight sums that need not wait for each other."""
    starts, places, weights = taps
    for y in range(out.shape[1]):
        for pair in range(len(starts) - 1):
            for x in range(0, out.shape[2], 4 * LANES):
                first = second = (splat(0), splat(0), splat(0), splat(0))
                for index in range(starts[pair], starts[pair + 1]):
                    value, row = places[np.uint64(index), 0], places[np.uint64(index), 1]
                    for column in range(3):
                        run = _run(blocks, value, y * row_step + row, x + column)
                        first = _add_products(first, run, broadcast(weights, index, column, 0))
                        second = _add_products(second, run, broadcast(weights, index, column, 1))
                for part in range(4):
                    store(out, 2 * pair, y, x + part * LANES, first[part])
                    store(out, 2 * pair + 1, y, x + part * LANES, second[part])


def filtered(blocks: Operand, taps: Taps | Derived, count: int, row_step: int = 1) -> Tiled:
    """The responses to an even `count` of filters."""
    scale = (row_step, 1)
    return Tiled(
        format_of(blocks).data(count, scale=scale),
        _filter,
        inputs=(Input(blocks, halo=1, scale=scale),),
        args=(taps, row_step),
    )
