"""A 3x3 convolution layer, by Winograd's F(4x4, 3x3) (Lavin and Gray 2016, arXiv:1509.09308).

A *square* of 4x4 outputs comes from 6x6 inputs with 36 multiplications for each pair of channels,
where the direct way takes 144. Rounding depends on an output's place in its square, so the squares
must keep to one grid whatever the tiling.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import WIDE, Lanes, load_wide, local_array, maximum, prefetch, store

from .products import RUN, Six, matrices, multiply

MAX_GROUPS = 4
SQUARE, _SPAN, _TERMS = 4, 6, 36

# A filter's values, as a polynomial, at 0, 1, -1, 2, -2 and infinity.
_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def transformed(weights: NDArray[Any]) -> NDArray[np.float32]:
    """What `convolve` takes, from filters (outputs, 3, 3, inputs)."""
    spectra = np.einsum("ay,oyxi,bx->abio", _G, weights, _G)
    return matrices(spectra.reshape(_TERMS, *spectra.shape[2:]))


def _forward(d: Six) -> Six:
    near_even, near_odd, far_even, far_odd = (
        d[4] - 4 * d[2],
        d[3] - 4 * d[1],
        d[4] - d[2],
        d[3] - d[1],
    )
    return (
        far_even + 4 * (d[0] - d[2]),
        near_even + near_odd,
        near_even - near_odd,
        far_even + 2 * far_odd,
        far_even - 2 * far_odd,
        d[5] - d[3] - 4 * far_odd,
    )


def _backward(m: Six) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    near_even, near_odd, far_even, far_odd = m[1] + m[2], m[1] - m[2], m[3] + m[4], m[3] - m[4]
    return (
        m[0] + near_even + far_even,
        near_odd + 2 * far_odd,
        near_even + 4 * far_even,
        near_odd + m[5] + 8 * far_odd,
    )


def _six(array: Planes, plane: int, row: int, first: int, step: int) -> Six:
    return (
        load_wide(array, plane, row, first),
        load_wide(array, plane, row, first + step),
        load_wide(array, plane, row, first + 2 * step),
        load_wide(array, plane, row, first + 3 * step),
        load_wide(array, plane, row, first + 4 * step),
        load_wide(array, plane, row, first + 5 * step),
    )


def _transform_square(
    terms: Planes, halfway: Planes, square: int, source: Planes, group: int, y: int, x: int
) -> None:
    for row in range(_SPAN):
        across = _forward(_six(source, group, y + row, x, WIDE))
        for column in range(_SPAN):
            store(halfway, 0, column, row * WIDE, across[column])
    for column in range(_SPAN):
        down = _forward(_six(halfway, 0, column, 0, WIDE))
        for row in range(_SPAN):
            store(terms, group, square, (1 + _SPAN * row + column) * WIDE, down[row])


def _restore_columns(halfway: Planes, terms: Planes, group: int, square: int) -> None:
    for column in range(_SPAN):
        down = _backward(_six(terms, group, square, column * WIDE, _SPAN * WIDE))
        for row in range(SQUARE):
            store(halfway, 0, row, column * WIDE, down[row])


def _corner(out: Planes, square: int) -> tuple[int, int]:
    row, column = divmod(square, out.shape[2] // (SQUARE * WIDE))
    return row * SQUARE, column * SQUARE * WIDE


def _fetch_row(features: Planes, y: int, x: int) -> None:
    for group in range(features.shape[0]):
        for column in range(SQUARE):
            prefetch(features, group, y, x + column * WIDE)


@kernel
def convolve(
    out: Planes, source: Planes, skip: Planes, weights: Planes, floor: float, in_pairs: bool
) -> None:
    """out = skip + max(convolution of source, floor), on whole squares."""
    terms = local_array((MAX_GROUPS, RUN, (1 + _TERMS) * WIDE))
    halfway = local_array((1, _SPAN, _SPAN * WIDE))
    count = out.shape[1] * out.shape[2] // (SQUARE * SQUARE * WIDE)
    for first in range(0, count, RUN):
        for square in range(min(RUN, count - first)):
            y, x = _corner(out, first + square)
            for group in range(source.shape[0]):
                _transform_square(terms, halfway, square, source, group, y, x)
        for term in range(_TERMS):
            # Tiles outgrow the core's cache, so fetch the next run's rows meanwhile, one a term.
            y, x = _corner(out, min(first + RUN + term // _SPAN, count - 1))
            _fetch_row(source, y + term % _SPAN, x + 2 * WIDE)
            _fetch_row(out, y + term % _SPAN % SQUARE, x)
            # The result replaces the term before, which is done with and still in the cache.
            multiply(terms, term * WIDE, terms, (1 + term) * WIDE, WIDE, weights, term, in_pairs)
        for square in range(min(RUN, count - first)):
            y, x = _corner(out, first + square)
            for group in range(out.shape[0]):
                _restore_columns(halfway, terms, group, square)
                for row in range(SQUARE):
                    sums = _backward(_six(halfway, 0, row, 0, WIDE))
                    for column in range(SQUARE):
                        left = x + column * WIDE
                        value = load_wide(skip, group, y + row, left) + maximum(sums[column], floor)
                        store(out, group, y + row, left, value)
