"""The colour that each vivid clipped light has at its rim, where it has not quite clipped."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import Lanes, floor, gather, lane_numbers, select, to_integers
from isp.contract.steps import Derived, Measure, Operand, format_of
from isp.stages._shared.control import Statistic, sites_of
from isp.stages.white_balance._gains import Gains

_SIDE = 24  # cells, down and across
_PADDED = _SIDE + 2
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 192, 512
_RIM, _CLIPPED = 0.75, 0.97  # shares of the clipping level
_VIVID, _PALE = 0.3, 0.5  # the weakest colour over the strongest
_FIELDS = 4  # each colour's sum at the rim, and a count of clipped samples
_ONE = 1 << 20


class Rims(NamedTuple):
    colors: NDArray[np.float32]  # flat, by row, column and colour; the largest is the vividness
    rows: NDArray[np.float32]  # above 0 where a row of cells or the next has anything vivid
    row_scale: float  # cells for each pixel
    column_scale: float


def _color_at(rims: Rims, index: Lanes, lower: float, right: Lanes) -> Lanes:
    first = to_integers(index)
    second = first + 3 * _PADDED
    above = gather(rims.colors, first) * (1.0 - right) + gather(rims.colors, first + 3) * right
    below = gather(rims.colors, second) * (1.0 - right) + gather(rims.colors, second + 3) * right
    return above + (below - above) * lower


def _after(color: Lanes) -> Lanes:
    return select(color < 2.0, color + 1.0, 0.0)


def has_rim(rims: Rims, y: int) -> bool:
    return bool(rims.rows[min(int(y * rims.row_scale + 0.5), _SIDE)] > 0)


def rim_at(rims: Rims, y: int, x: int, color: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """From this place on: each lane's own colour, the next, and the one after."""
    row, columns = y * rims.row_scale + 0.5, (lane_numbers() + x) * rims.column_scale + 0.5
    cell = (floor(columns) + int(row) * _PADDED) * 3
    lower, right = row - int(row), columns - floor(columns)
    return (
        _color_at(rims, cell + color, lower, right),
        _color_at(rims, cell + _after(color), lower, right),
        _color_at(rims, cell + _after(_after(color)), lower, right),
    )


@kernel
def _sum_rims(
    totals: NDArray[Any],
    source: Planes,
    place: Region,
    size: tuple[int, int],
    period: tuple[int, int],
    sites: NDArray[np.int64],
    shares: NDArray[np.float32],
    gains: tuple[float, ...],
    white: float,
) -> None:
    pitch = period[1] * (size[1] // period[1] // _SAMPLE_COLUMNS | 1)
    for y in range(0, place.height - period[0] + 1, period[0]):
        for x in range(-place.left % pitch, place.width - period[1] + 1, pitch):
            brightest = np.float32(0)
            for site in range(len(sites)):
                value = source[sites[site, 0], y + sites[site, 1], x + sites[site, 2]]
                brightest = max(brightest, value)
            if not brightest >= white * _RIM:
                continue
            row, column = (place.top + y) * _SIDE // size[0], (place.left + x) * _SIDE // size[1]
            start = (row * _SIDE + column) * _FIELDS
            if brightest >= white * _CLIPPED:
                totals[start + 3] += 1
                continue
            for site in range(len(sites)):
                value = source[sites[site, 0], y + sites[site, 1], x + sites[site, 2]]
                for color in range(3):
                    totals[start + color] += int(value * shares[site, color] * gains[color] * _ONE)


def _around(cells: NDArray[Any]) -> NDArray[Any]:
    """Sums over 3x3 cells. The outermost stay as they are."""
    rows = cells[:-2] + cells[1:-1] + cells[2:]
    sums = cells.copy()
    sums[1:-1, 1:-1] = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
    return sums


def _spread(totals: NDArray[Any], previous: None) -> Statistic:
    """Carry the rims' colours inward, through the cells that have clipped."""
    cells = np.zeros((_PADDED, _PADDED, _FIELDS))
    cells[1:-1, 1:-1] = np.maximum(totals, 0).reshape(_SIDE, _SIDE, _FIELDS)
    clipped = _around(cells[..., 3:]) > 0
    sums = (_around(cells[..., :3]) + 8 * cells[..., :3]) * clipped
    while True:
        unknown = clipped & (sums.sum(axis=2, keepdims=True) == 0)
        reached = _around(sums) * unknown
        if not reached.any():
            break
        sums += reached
    colors = sums / np.maximum(sums.max(axis=2, keepdims=True), 1)
    colors *= np.interp(colors.min(axis=2, keepdims=True), (_VIVID, _PALE), (1, 0))
    padded = np.pad(colors[1:-1, 1:-1], ((1, 1), (1, 1), (0, 0)), mode="edge")
    return {"_rims": padded.astype(np.float32)}


def measure_rims(source: Operand, gains: Gains | Derived, white: float | Derived) -> Derived:
    """`Rims`, in balanced colours."""
    format = format_of(source)

    def laid_out(found: Statistic) -> Rims:
        rows = found["_rims"].max(axis=(1, 2))
        scales = _SIDE / format.height, _SIDE / format.width
        return Rims(found["_rims"].ravel(), rows[:-1] + rows[1:], *scales)

    arguments = (format.height, format.width), format.period, *sites_of(format), gains, white
    size = _SIDE * _SIDE * _FIELDS
    found = Measure(_sum_rims, size, _spread, inputs=(source,), args=arguments, rows=_SAMPLE_ROWS)
    return found.then(laid_out)
