"""The light in front of the camera, in linear sRGB, at any size."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isp.sim.balloons import BALLOONS
from isp.sim.canvas import Array, Canvas, row_strips
from isp.sim.foreground import CHART_CORNERS, paint_foreground
from isp.sim.landscape import paint_landscape

_LANDSCAPE_PIXELS = 2_400_000  # past this the distance is enlarged, as if slightly out of focus
# The light on the distance, by colour, and on the deck.
_LIGHTINGS = {
    "lake": ((1.0, 1.0, 1.0), 1.0),
    "night": ((0.006, 0.011, 0.022), 1 / 48),
    "backlit": ((4.0, 4.0, 4.0), 1 / 16),
}


class Sprite(NamedTuple):
    """A moving thing in one frame. It may reach outside the frame."""

    top: int
    left: int
    planes: Array  # colours multiplied by coverage, then coverage


class Plain:
    """An even grey that fills the view."""

    chart_corners = None

    def __init__(self, width: int, height: int, level: float) -> None:
        self._width, self._height, self._level = width, height, level

    def strips(self) -> Iterator[tuple[slice, Array]]:
        for rows in row_strips(self._height, self._width):
            yield rows, np.full((3, rows.stop - rows.start, self._width), self._level, np.float32)

    def sprites(self, seconds: float) -> list[Sprite]:
        return []


class Lake:
    """A lake at sunset. All of its 16 by 9 units are in view, whatever the picture's shape."""

    def __init__(self, width: int, height: int, lighting: str = "lake") -> None:
        self._width, self._height = width, height
        far, self._near = _LIGHTINGS[lighting]
        self._far = np.array(far, np.float32)[:, None, None]
        self._pixel = max(16 / width, 9 / height)
        self._left = 8 - width * self._pixel / 2
        self._top = 0.8 * (9 - height * self._pixel)  # spare height goes mostly to the sky
        self.chart_corners = tuple(
            ((x - self._left) / self._pixel - 0.5, (y - self._top) / self._pixel - 0.5)
            for x, y in CHART_CORNERS
        )

    def strips(self) -> Iterator[tuple[slice, Array]]:
        """All that stands still, as rows and their three planes."""
        coarseness = max(1, math.sqrt(self._width * self._height / _LANDSCAPE_PIXELS))
        shape = math.ceil(self._height / coarseness), math.ceil(self._width / coarseness)
        landscape = Canvas.blank(self._left, self._top, shape, self._pixel * coarseness)
        paint_landscape(landscape)
        whole = Canvas.blank(self._left, self._top, (self._height, self._width), self._pixel, 0)
        for rows in row_strips(self._height, self._width):
            if coarseness == 1:
                planes = landscape.planes[:, rows].copy()
            else:
                planes = _enlarge(landscape.planes, rows, self._width, coarseness)
            planes *= self._far / self._near
            paint_foreground(Canvas(planes, whole.x, whole.y[rows], self._pixel), landscape)
            yield rows, planes * np.float32(self._near)

    def sprites(self, seconds: float) -> list[Sprite]:
        """All that moves, from far to near."""
        placed = []
        for balloon, planes in zip(BALLOONS, self._balloons, strict=True):
            x, y = balloon.position(seconds, self._left, 16 - self._left)
            top, left = (y - self._top) / self._pixel, (x - self._left) / self._pixel
            placed.append(Sprite(round(top), round(left), planes))
        return placed

    @cached_property
    def _balloons(self) -> list[Array]:
        sprites = [balloon.sprite(self._pixel) for balloon in BALLOONS]
        return [np.concatenate([each[:3] * self._far, each[3:]]) for each in sprites]


def _enlarge(planes: Array, rows: slice, width: int, factor: float) -> Array:
    """Some rows of a bilinear enlargement."""
    for axis, positions in ((1, np.arange(rows.start, rows.stop)), (2, np.arange(width))):
        source = np.maximum((positions + 0.5) / factor - 0.5, 0)
        near = source.astype(np.intp)
        share = (source - near).astype(np.float32).reshape((-1, 1) if axis == 1 else -1)
        first, second = (planes.take(near + step, axis, mode="clip") for step in (0, 1))
        planes = first + (second - first) * share
    return planes
