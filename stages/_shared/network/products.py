"""The matrix product at the heart of every layer.

Features lie sixteen channels to a plane: `features[group, y, x * WIDE + channel]`. One vector is
then sixteen channels of one block. A layer gathers the inputs of six places into `terms`, a small
array whose strides are constants, so that the innermost loop does little but multiply.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes
from isp.compiler.vector import WIDE, Lanes, load_wide, store

RUN = 6  # sums kept in registers together: twelve of the sixteen that AVX2 has
ZEROS = np.zeros(WIDE, np.float32)

Six = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


def arranged(weights: NDArray[Any]) -> NDArray[np.float32]:
    """A matrix (..., outputs) as (groups, ..., WIDE), each vector on a cache line of its own."""
    padding = [(0, 0)] * (weights.ndim - 1) + [(0, -weights.shape[-1] % WIDE)]
    grouped = np.moveaxis(np.pad(weights, padding).reshape(*weights.shape[:-1], -1, WIDE), -2, 0)
    memory = np.zeros(grouped.size + WIDE, np.float32)
    result = memory[-memory.ctypes.data // 4 % WIDE :][: grouped.size].reshape(grouped.shape)
    result[...] = grouped
    return result


def matrices(weights: NDArray[Any]) -> Planes:
    """What `multiply` takes, from (matrices, inputs, outputs)."""
    grouped = arranged(weights)
    return grouped.reshape(*grouped.shape[:2], -1)


def _added(sums: Six, weights: Lanes, terms: Planes, group: int, place: np.uint64) -> Six:
    return (
        sums[0] + weights * terms[group, 0, place],
        sums[1] + weights * terms[group, 1, place],
        sums[2] + weights * terms[group, 2, place],
        sums[3] + weights * terms[group, 3, place],
        sums[4] + weights * terms[group, 4, place],
        sums[5] + weights * terms[group, 5, place],
    )


def _products(
    terms: Planes, first: int, length: int, weights: Planes, matrix: int, target: int, pair: bool
) -> tuple[Six, Six]:
    zero = load_wide(ZEROS, 0)
    sums = next_sums = zero, zero, zero, zero, zero, zero
    group = row = 0
    while row < weights.shape[2]:
        for lane in range(length):
            place = np.uint64(first + lane)
            sums = _added(sums, load_wide(weights, target, matrix, row), terms, group, place)
            if pair:
                more = load_wide(weights, target + 1, matrix, row)
                next_sums = _added(next_sums, more, terms, group, place)
            row += WIDE
        group += 1
    return sums, next_sums


def _keep(out: Planes, group: int, place: int, sums: Six) -> None:
    for index in range(RUN):
        store(out, group, index, place, sums[index])


def multiply(
    out: Planes,
    place: int,
    terms: Planes,
    first: int,
    length: int,
    weights: Planes,
    matrix: int,
    in_pairs: bool,
) -> None:
    """Multiply `terms[:, :, first : first + length]` by a matrix, into `out[:, :, place:]`.

    Output groups taken `in_pairs` share their loads, but only AVX-512 has the registers for it.
    """
    paired = len(weights) // 2 * 2 if in_pairs else 0
    for group in range(0, paired, 2):
        sums, next_sums = _products(terms, first, length, weights, matrix, group, True)
        _keep(out, group, place, sums)
        _keep(out, group + 1, place, next_sums)
    for group in range(paired, len(weights)):
        _keep(out, group, place, _products(terms, first, length, weights, matrix, group, False)[0])
