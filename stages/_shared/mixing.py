"""Weighted sums: of a picture's channels, or of two pictures."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, broadcast, load, splat, store
from isp.contract.steps import Derived, Operand, Tiled, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import ColorMatrix

_Row = tuple[float, float, float]


@in_place
@wide_kernel
def _mix_three(
    out: Planes, first: Planes, second: Planes, third: Planes, matrix: tuple[_Row, _Row, _Row]
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            a, b, c = load(first, 0, y, x), load(second, 0, y, x), load(third, 0, y, x)
            for channel in range(3):
                row = matrix[channel]
                store(out, channel, y, x, a * row[0] + b * row[1] + c * row[2])


@wide_kernel
def _mix_any(out: Planes, source: Planes, matrix: NDArray[np.float32]) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                total = splat(0)
                for given in range(source.shape[0]):
                    total += load(source, given, y, x) * broadcast(matrix, channel, given)
                store(out, channel, y, x, total)


def mixed(source: Operand, matrix: ArrayLike | Derived, format: Format) -> Tiled:
    """The matrix has a row for each channel of `format`, and a column for each of the source.

    One that is yet to be measured is three tuples of three.
    """
    if isinstance(matrix, Derived):
        return _three_mixed(source, matrix, format)
    weights = np.asarray(matrix, np.float32).reshape(format.channels, format_of(source).channels)
    if weights.shape != (3, 3):
        return Tiled(format, _mix_any, inputs=(source,), args=(weights,))
    return _three_mixed(source, tuple(map(tuple, weights.tolist())), format)


def _three_mixed(source: Operand, matrix: ColorMatrix | Derived, format: Format) -> Tiled:
    """Three inputs, since luma and chroma often lie in different buffers."""
    plane = format_of(source).data()
    planes = tuple([View(plane, source, first_channel=channel) for channel in range(3)])
    return Tiled(format, _mix_three, inputs=planes, args=(matrix,))


@wide_kernel
def _add(out: Planes, first: Planes, second: Planes, factors: tuple[float, float]) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                one, other = load(first, channel, y, x), load(second, channel, y, x)
                store(out, channel, y, x, one * factors[0] + other * factors[1])


def summed(first: Operand, second: Operand, factors: tuple[float, float] = (1.0, 1.0)) -> Tiled:
    return Tiled(format_of(first), _add, inputs=(first, second), args=(factors,))
