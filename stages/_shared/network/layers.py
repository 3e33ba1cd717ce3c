"""Layers as tiled steps. Features lie as `convolution` describes."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, widest_lanes
from isp.compiler.vector import WIDE
from isp.contract.steps import Input, Operand, Tiled, View, format_of
from isp.formats.format import Format

from .convolution import SQUARE, arranged, convolve
from .kernels import Runs, project, project_onto


class Projection(NamedTuple):
    """A linear map from a window of some planes to the features of a block."""

    weights: Planes
    runs: Runs

    @staticmethod
    def of(weights: NDArray[Any]) -> "Projection":
        """From (planes, rows, columns, outputs). Zeros at the ends of rows cost nothing."""
        runs: list[tuple[int, ...]] = []
        rows = []
        for plane, row in np.ndindex(weights.shape[:2]):
            (used,) = np.nonzero(weights[plane, row].any(axis=1))
            if len(used) or not runs:
                first, last = (used[0], used[-1]) if len(used) else (0, 0)
                runs.append((plane, row, first, last + 1 - first))
                rows.append(weights[plane, row, first : last + 1])
        return Projection(arranged(np.concatenate(rows)), np.array(runs, np.int64))

    @staticmethod
    def of_features(weights: NDArray[Any], side: int) -> "Projection":
        """From (the channels of `side` x `side` blocks, outputs)."""
        grouped = weights.reshape(side, side, -1, WIDE, weights.shape[1]).transpose(2, 0, 1, 3, 4)
        return Projection.of(grouped.reshape(len(grouped), side, side * WIDE, -1))

    def of_pixels(self, plane: Operand, block: int, margin: int) -> Tiled:
        blocks = format_of(plane).data(scale=(block, block))
        return Tiled(
            Format(blocks.width * WIDE, blocks.height, len(self.weights), "data"),
            project,
            inputs=(Input(plane, halo=margin, scale=(block, Fraction(block, WIDE))),),
            args=(*self, block, block),
            align=(1, WIDE),
        )

    def added(self, base: Operand, features: Operand, scale: Fraction) -> Tiled:
        """`base` plus the map of `features`, which have `scale` times its width and height."""
        return Tiled(
            format_of(base),
            project_onto,
            inputs=(base, Input(features, scale=(scale, scale))),
            args=(*self, scale.numerator, scale.numerator * WIDE, scale.denominator),
            align=(scale.denominator, scale.denominator * WIDE),
        )


def moved(source: Operand, blocks: int) -> View:
    return View(format_of(source), source, offset=(blocks, blocks * WIDE))


def convolved(features: Operand, skip: Operand, weights: Planes, floor: float) -> Tiled:
    inputs = Input(moved(features, 1), halo=(1, WIDE)), skip
    return Tiled(
        format_of(skip),
        convolve,
        inputs=inputs,
        args=(weights, floor, widest_lanes() == WIDE),
        align=(SQUARE, SQUARE * WIDE),
        effort=weights.size / (SQUARE**2 * WIDE) / 4,  # four products take as long as a copy
    )
