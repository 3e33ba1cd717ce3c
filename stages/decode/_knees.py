"""Undo an HDR sensor's companding: a curve of straight pieces, which meet at its knees."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, broadcast, load, maximum, minimum, splat, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.sites import repeat_of, site_table

Table = NDArray[np.float32]
_START, _LENGTH, _SLOPE = range(3)


@in_place
@wide_kernel
def _expand(
    out: Planes, source: Planes, place: Region, pieces: Table, black: Table, scale: Table
) -> None:
    repeat = repeat_of(black)
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            row = (place.top + y) % black.shape[1]
            for start in range(0, repeat, LANES):
                phase = (place.left + start) % repeat
                zero, gain = load(black, channel, row, phase), load(scale, channel, row, phase)
                for x in range(start, out.shape[2], repeat):
                    stored, level = load(source, channel, y, x), splat(0)
                    for piece in range(len(pieces)):
                        along = maximum(stored - broadcast(pieces, piece, _START), 0.0)
                        along = minimum(along, broadcast(pieces, piece, _LENGTH))
                        level += along * broadcast(pieces, piece, _SLOPE)
                    store(out, channel, y, x, (level - zero) * gain)


@lru_cache(maxsize=4)
def _pieces(knees: tuple[tuple[float, float], ...]) -> Table:
    stored, linear = np.array([(0, 0), *knees]).T
    lengths = np.diff(stored)
    return np.column_stack([stored[:-1], lengths, np.diff(linear) / lengths]).astype(np.float32)


def expanded(
    stored: Operand,
    knees: tuple[tuple[float, float], ...],
    black: NDArray[Any],
    length: NDArray[Any],
) -> Tiled:
    """From stored levels to light, with `black` at 0 and `length` above it at 1."""
    arguments = _pieces(knees), site_table(black), site_table(1 / length)
    return Tiled(format_of(stored), _expand, inputs=(stored,), args=arguments)
