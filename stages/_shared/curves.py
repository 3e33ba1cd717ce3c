"""Put linear RGB through a curve that is given as a table."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import (
    LANES,
    Lanes,
    floor,
    gather,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    to_integers,
)
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.math import clamp

_Values = NDArray[np.float32]

_STEPS = 2048
_TINY = 1e-12
# What a table's entries stand for: even in the square root, since curves bend most near black.
TABLE_LIGHT = np.linspace(0, 1, _STEPS + 1) ** 2


def _along(table: _Values, light: Lanes) -> Lanes:
    place = sqrt(clamp(light, 0.0, 1.0)) * _STEPS
    below = floor(place)
    first, second = gather(table, to_integers(below)), gather(table, to_integers(below) + 1)
    return first + (second - first) * (place - below)


@in_place
@wide_kernel
def _follow_curve(out: Planes, source: Planes, table: _Values) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            color = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            high = maximum(maximum(color[0], color[1]), color[2])
            low = minimum(minimum(color[0], color[1]), color[2])
            new_high, new_low = _along(table, high), _along(table, low)
            stretch = (new_high - new_low) / maximum(high - low, _TINY)
            for channel in range(3):
                store(out, channel, y, x, new_low + (color[channel] - low) * stretch)


def along_curve(light: Operand, table: _Values) -> Tiled:
    """As the standard look does, it moves the largest and the smallest channel, so hue stays."""
    return Tiled(format_of(light), _follow_curve, inputs=(light,), args=(table,))
