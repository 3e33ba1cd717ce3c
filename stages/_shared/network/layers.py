"""Layers as tiled steps. Features lie as `products` describes."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, widest_lanes
from isp.compiler.vector import WIDE
from isp.contract.steps import Input, Operand, Tiled, View, format_of
from isp.formats.format import Format

from .convolution import SQUARE, convolve
from .products import matrices
from .projection import Runs, project, project_onto

_PRODUCTS_A_COPY = 4


class Projection(NamedTuple):
    """A linear map from a window of some planes to the features of a block."""

    weights: Planes
    runs: Runs

    @staticmethod
    def of(weights: NDArray[Any], count: int = 1) -> "Projection":
        """From (planes, rows, columns, `count` sets of outputs). Rims of zeros cost nothing."""
        is_used = np.asarray(weights.any(axis=3))
        is_used.flat[0] |= not is_used.any()
        (columns,) = np.nonzero(is_used.any(axis=(0, 1)))
        length = min(columns[-1] + 1 - columns[0], WIDE)
        starts = range(columns[0], columns[-1] + 1, length)
        runs = [(*row, start) for row in np.argwhere(is_used.any(axis=2)) for start in starts]
        padded = np.pad(weights, ((0, 0), (0, 0), (0, length), (0, 0)))
        taps = np.concatenate([padded[plane, y, x : x + length] for plane, y, x in runs])
        return Projection(matrices(np.array(np.hsplit(taps, count))), np.array(runs, np.int64))

    @staticmethod
    def of_features(weights: NDArray[Any], side: int, count: int = 1) -> "Projection":
        """From (the channels of `side` x `side` blocks, `count` sets of outputs)."""
        grouped = weights.reshape(side, side, -1, WIDE, weights.shape[1]).transpose(2, 0, 1, 3, 4)
        return Projection.of(grouped.reshape(len(grouped), side, side * WIDE, -1), count)

    def of_pixels(self, plane: Operand, block: int, margin: int) -> Tiled:
        blocks = format_of(plane).data(scale=(block, block))
        return Tiled(
            Format(blocks.width * WIDE, blocks.height, len(self.weights), "data"),
            project,
            inputs=(Input(plane, halo=margin, scale=(block, Fraction(block, WIDE))),),
            args=(*self, (block, block), _in_pairs()),
            align=(1, WIDE),
            effort=self.weights.size / block**2 / _PRODUCTS_A_COPY,
        )

    def added(self, base: Operand, features: Operand, scale: Fraction) -> Tiled:
        """`base` plus the map of `features`, which have `scale` times its width and height."""
        return Tiled(
            format_of(base),
            project_onto,
            inputs=(base, Input(features, scale=(scale, scale))),
            args=(*self, (scale.numerator, scale.numerator * WIDE), scale.denominator, _in_pairs()),
            align=(scale.denominator, scale.denominator * WIDE),
            effort=self.weights[:, 0].size / WIDE / _PRODUCTS_A_COPY,
        )


def _in_pairs() -> bool:
    return widest_lanes() == WIDE


def moved(source: Operand, blocks: int) -> View:
    return View(format_of(source), source, offset=(blocks, blocks * WIDE))


def convolved(features: Operand, skip: Operand, weights: Planes, floor: float) -> Tiled:
    inputs = Input(moved(features, 1), halo=(1, WIDE)), skip
    return Tiled(
        format_of(skip),
        convolve,
        inputs=inputs,
        args=(weights, floor, _in_pairs()),
        align=(SQUARE, SQUARE * WIDE),
        effort=weights.size / (SQUARE**2 * WIDE) / _PRODUCTS_A_COPY,
    )
