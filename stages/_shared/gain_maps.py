"""Coarse grids of gains, enlarged bilinearly and applied in sensor coordinates."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import InputError
from isp.base.limits import MAX_PATTERN_SIDE
from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, kernel
from isp.compiler.vector import LANES, SLACK, load, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.formats.metadata import GainMap
from isp.stages._shared.sensor import Table, amplified

_SPARE = SLACK + MAX_PATTERN_SIDE  # a tile may overhang the frame, and a vector the tile
_MAX_TABLE_VALUES = 1 << 26


@in_place
@kernel
def _shade(
    out: Planes, source: Planes, place: Region, gains: Table, above: NDArray[np.intp], share: Table
) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            row, weight = above[place.top + y], share[place.top + y]
            for x in range(0, out.shape[2], LANES):
                upper = load(gains, channel, row, place.left + x)
                lower = load(gains, channel, row + 1, place.left + x)
                gain = upper + (lower - upper) * weight
                store(out, channel, y, x, amplified(load(source, channel, y, x), gain))


def corner_to_corner(format: Format, grids: ArrayLike) -> GainMap:
    """A map from one grid, or one for each colour, whose corners lie on the corner pixels."""
    gains = np.moveaxis(np.asarray(grids, np.float32), 0, 2)
    size = np.array([format.height, format.width])
    spacing = np.maximum(size - 1, 1) / size / (np.array(gains.shape[:2]) - 1)
    return GainMap(
        Region(0, 0, format.height, format.width),
        (1, 1),
        range(4),
        (0.5 / format.height, 0.5 / format.width),
        (spacing[0], spacing[1]),
        gains.shape,
        gains.tobytes(),
        demosaiced=True,
    )


def with_gain_maps(source: Operand, maps: Sequence[GainMap]) -> Operand:
    """Maps with the same grid rows and no pixel in common, as a phone's four have, share a step."""
    format = format_of(source)
    for arguments in _tables(format, tuple(maps)):
        source = Tiled(format, _shade, args=arguments, inputs=(source,))
    return source


@lru_cache(maxsize=2)  # a stage is built again whenever a frame's gains or levels change
def _tables(format: Format, maps: tuple[GainMap, ...]) -> list[tuple[NDArray[Any], ...]]:
    tables: list[_GainTable] = []
    for gain_map in maps:
        if not any(table.take(gain_map) for table in tables):
            room = _MAX_TABLE_VALUES - sum(table.gains.size for table in tables)
            tables.append(_GainTable(format, _GridRows.of(gain_map, format), room))
            tables[-1].take(gain_map)
    return [table.arguments() for table in tables]


class _GridRows(NamedTuple):
    """Where a map's rows lie."""

    origin: float
    spacing: float
    points: int
    phases: int  # rows after which the sites that it applies to repeat
    extent: range

    @staticmethod
    def of(gain_map: GainMap, format: Format) -> "_GridRows":
        area, pitch = gain_map.area, gain_map.pitch[0]
        whole = area.top < pitch and area.top + area.height > format.height - pitch
        extent = range(format.height + _SPARE) if whole else range(area.top, area.top + area.height)
        phases = math.lcm(pitch, format.period[0])
        return _GridRows(gain_map.origin[0], gain_map.spacing[0], gain_map.shape[0], phases, extent)


class _GainTable:
    """Grid rows enlarged to the frame's width, so that the kernel only blends two of them."""

    def __init__(self, format: Format, rows: _GridRows, room: int) -> None:
        self._format, self._rows = format, rows
        # One more phase, all ones, serves rows outside the maps. The last grid row comes twice.
        shape = format.channels, rows.phases + 1, rows.points + 1, format.width + _SPARE
        if math.prod(shape) > room:
            raise InputError("the gain maps are too fine to apply; set lens_shading.strength=0")
        self.gains = np.ones(shape, np.float32)
        self._taken = np.zeros((format.channels, rows.phases, shape[3]), bool)

    def take(self, gain_map: GainMap) -> bool:
        """Add a map, unless it needs a table of its own."""
        if _GridRows.of(gain_map, self._format) != self._rows:
            return False
        channels, phases, columns = self._taken.shape
        planes, y, x = np.ogrid[:channels, :phases, :columns]
        if gain_map.demosaiced and self._format.cfa:
            planes = self._format.cfa.channels((phases, columns))[None]
        area, pitch = gain_map.area, gain_map.pitch
        covered = (
            ((planes >= gain_map.planes.start) & (planes < gain_map.planes.stop))
            & ((x >= area.left) & (x < area.left + area.width) & ((x - area.left) % pitch[1] == 0))
            & ((y - area.top) % pitch[0] == 0)
        )
        if (covered & self._taken).any():
            return False
        self._taken |= covered

        channel, phase, column = np.nonzero(covered)
        grid = np.pad(gain_map.gains, ((0, 1), (0, 1), (0, 0)), "edge")
        plane = np.broadcast_to(planes, covered.shape)[covered] - gain_map.planes.start
        plane = np.minimum(plane, grid.shape[2] - 1)  # the last plane serves the remaining colours
        left, share = _on_grid(
            gain_map.origin[1], gain_map.spacing[1], gain_map.shape[1], self._format.width
        )
        first, second = grid[:, left[column], plane], grid[:, left[column] + 1, plane]
        self.gains[channel, phase, :, column] = (first + (second - first) * share[column]).T
        return True

    def arguments(self) -> tuple[NDArray[Any], ...]:
        rows = self._rows
        above, share = _on_grid(rows.origin, rows.spacing, rows.points, self._format.height)
        y = np.arange(len(above))
        inside = (y >= rows.extent.start) & (y < rows.extent.stop)
        above += np.where(inside, y % rows.phases, rows.phases) * (rows.points + 1)
        return self.gains.reshape(len(self.gains), -1, self.gains.shape[3]), above, share


def _on_grid(origin: float, spacing: float, points: int, size: int) -> tuple[NDArray[Any], Table]:
    """For each row or column, the grid point before it and how far it is toward the next."""
    centres = (np.arange(size + _SPARE) + 0.5) / size
    position = np.clip((centres - origin) / spacing, 0, points - 1)
    return position.astype(np.intp), (position % 1).astype(np.float32)
