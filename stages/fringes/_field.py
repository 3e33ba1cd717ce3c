"""How far a colour lies from green, at any place in the frame."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isp.formats.format import Format, shown_area

_Place = TypeVar("_Place", float, NDArray[np.float64])
Terms = tuple[float, float, float, float]
"""In pixels: outward by the radius, and by its cube, both at a corner; and down and across."""
NO_SHIFT = (0.0, 0.0, 0.0, 0.0)


class Axis(NamedTuple):
    """Where the lens's axis meets the frame."""

    y: float
    x: float
    to_corner: float


def axis_of(format: Format) -> Axis:
    area = shown_area(format)
    to_corner = math.hypot(area.height, area.width) / 2
    return Axis(area.top + (area.height - 1) / 2, area.left + (area.width - 1) / 2, to_corner)


def shift_at(terms: Terms, axis: Axis, y: _Place, x: _Place) -> tuple[_Place, _Place]:
    """Down and across. It serves kernels and NumPy alike."""
    down, across = (y - axis.y) / axis.to_corner, (x - axis.x) / axis.to_corner
    outward = terms[0] + terms[1] * (down * down + across * across)
    return down * outward + terms[2], across * outward + terms[3]
