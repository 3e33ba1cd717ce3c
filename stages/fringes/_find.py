"""Measure the shifts of red and blue against green.

Each patch of a sample compares the colours' gradients, as Lucas and Kanade compare pictures. The
odd part of their correlation, divided by the even part, is the shift. For a blurred edge that holds
however far it has moved, so one step is enough; and an edge of colour alone has no odd part.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, splat, store
from isp.contract.steps import Input, Measure, Operand, Tiled
from isp.formats.format import Format
from isp.stages._shared.control import Statistic
from isp.stages._shared.math import total
from isp.stages.demosaic._halves import at
from isp.stages.fringes._field import NO_SHIFT, Axis, Terms, axis_of, shift_at

Array = NDArray[np.float64]

# Its even and its odd taps have the same centre, so every colour is smoothed to the same place.
_BINOMIAL = tuple(math.comb(7, tap) / 64 for tap in range(8))
_PATCH_ROWS, _PATCH_COLUMNS = 8, 16  # of 2x2 pixels each
SMALLEST = (8 * _PATCH_ROWS, 4 * _PATCH_COLUMNS)  # frame, for there to be enough patches
_SAMPLE_ROWS = 96
_SIDE = 16  # patches are summed in a grid of cells
_FIELDS = 8
_ONE = 1 << 20
_LEAST_ENERGY, _LEAST_BEND = 1e-6, 1e-12
_LEAST_LIKENESS = 0.25  # the square of a correlation
_SHORTFALL = 1.1  # the training pictures' shifts would otherwise be found this much too small
_FEWEST_CELLS = 6
_PRIOR = np.diag(np.array([2.0, 0.7, 0.15, 0.15]) ** -2)  # usual sizes, for where edges are few
_HARMLESS = 0.1  # pixels: moving by less does more harm than good


def _phase(halves: Planes, y: int, x: int, row: int, column: int) -> Lanes:
    """One of the four sites of a 2x2 square, smoothed to the square's middle."""
    smooth = splat(0)
    for down in range(4):
        in_row, tap = splat(0), 2 * down + 1 - row
        for across in range(4):
            place = 2 * across + 1 - column
            in_row += at(halves, 2 * y + 1 + tap, x, 1 + place) * _BINOMIAL[place]
        smooth += in_row * _BINOMIAL[tap]
    return smooth


@wide_kernel
def _smooth(out: Planes, halves: Planes, red_row: int, red_column: int) -> None:
    red = 2 * red_row + red_column
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            upper = _phase(halves, y, x, 0, 0), _phase(halves, y, x, 0, 1)
            lower = _phase(halves, y, x, 1, 0), _phase(halves, y, x, 1, 1)
            sites = upper[0], upper[1], lower[0], lower[1]
            store(out, 0, y, x, sites[red])
            store(out, 1, y, x, (sites[red ^ 1] + sites[red ^ 2]) * 0.5)
            store(out, 2, y, x, sites[red ^ 3])


def _derivatives(smooth: Planes, color: int, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """Down, across, and the Laplacian."""
    above, below = load(smooth, color, y, x + 1), load(smooth, color, y + 2, x + 1)
    left, right = load(smooth, color, y + 1, x), load(smooth, color, y + 1, x + 2)
    laplacian = above + below + left + right - load(smooth, color, y + 1, x + 1) * 4
    return (below - above) * 0.5, (right - left) * 0.5, laplacian


def _compare(smooth: Planes, color: int, top: int, left: int) -> tuple[float, ...]:
    """A patch's weight; and its equations for a shift: a symmetric matrix, and the right side."""
    downs = mixed = acrosses = bends = own = even = odd_down = odd_across = splat(0)
    for y in range(top, top + _PATCH_ROWS):
        for x in range(left, left + _PATCH_COLUMNS, LANES):
            down, across, bend = _derivatives(smooth, 1, y, x)
            own_down, own_across, own_bend = _derivatives(smooth, color, y, x)
            downs += down * down
            mixed += down * across
            acrosses += across * across
            bends += bend * bend
            own += own_down * own_down + own_across * own_across
            even += down * own_down + across * own_across
            odd_down += own_bend * down - bend * own_down
            odd_across += own_bend * across - bend * own_across
    energy, own_energy = total(downs + acrosses) + _LEAST_ENERGY, total(own) + _LEAST_ENERGY
    curvature, shared = total(bends) + _LEAST_BEND, total(even)
    if not shared * abs(shared) > _LEAST_LIKENESS * energy * own_energy:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    odd = total(odd_down), total(odd_across)
    skew = (odd[0] * odd[0] + odd[1] * odd[1]) / (4 * curvature)
    explained = min((shared * shared / energy + skew) / own_energy, 1.0)
    fineness = curvature / energy
    # Differences fall short of derivatives, the more so the finer the detail.
    to_pixels = _SHORTFALL * (1 + min(fineness, 4.0) / 14) / (shared * fineness)
    return (
        min(fineness, 1.0) * explained * explained / (1.03 - explained),
        total(downs) / energy,
        total(mixed) / energy,
        total(acrosses) / energy,
        odd[0] * to_pixels,
        odd[1] * to_pixels,
    )


@kernel
def _sum_patches(
    totals: NDArray[Any], smooth: Planes, place: Region, height: int, width: int
) -> None:
    for top in range(0, place.height - _PATCH_ROWS + 1, _PATCH_ROWS):
        for left in range(0, place.width - _PATCH_COLUMNS + 1, _PATCH_COLUMNS):
            y = 2 * (place.top + top) + _PATCH_ROWS - 0.5
            x = 2 * (place.left + left) + _PATCH_COLUMNS - 0.5
            cell = int(y * _SIDE / height) * _SIDE + int(x * _SIDE / width)
            for side in range(2):
                patch = _compare(smooth, 2 * side, top, left)
                start, weight = (side * _SIDE * _SIDE + cell) * _FIELDS, patch[0] * _ONE
                for field, value in enumerate((1.0, y, x)):
                    totals[start + field] += int(weight * value)
                for field, value in enumerate(patch[1:], 3):
                    totals[start + field] += int(weight * value)


def _fit(cells: Array, axis: Axis) -> Terms:
    """Least squares, in which cells that disagree count for less. Doubtful terms come out as 0."""
    cells = cells[cells[:, 0] > _ONE / 100]
    if len(cells) < _FEWEST_CELLS:
        return NO_SHIFT
    means = cells / cells[:, :1]
    matrices, sides = means[:, [[3, 4], [4, 5]]], means[:, 6:].ravel()
    units: Any = np.eye(4)[..., None]  # each term by itself
    basis = np.array(shift_at(units, axis, means[:, 1], means[:, 2])).transpose(2, 0, 1)
    effects, basis = (matrices @ basis).reshape(-1, 4), basis.reshape(-1, 4).T
    trust = np.sqrt(cells[:, 0] / cells[:, 0].mean())  # a cell's patches often err alike
    weights, scatter = trust, 0.0
    for _ in range(4):
        weighted = basis * weights.repeat(2)
        evidence = weighted @ effects
        terms = np.linalg.solve(evidence + _PRIOR * (scatter + 1e-4), weighted @ sides)
        squares = (sides - effects @ terms) ** 2
        errors = trust * (squares[::2] + squares[1::2])
        scatter = 2 * float(np.sort(errors)[len(errors) // 2]) + 1e-6
        weights = trust / (1 + errors / (2 * scatter))
    # The mean square of the shifts where there are edges, against what chance would give.
    found = terms @ evidence @ terms
    doubt = _HARMLESS**2 * weights.sum() + 24 * scatter
    if not found > doubt:
        return NO_SHIFT
    first, cubic, down, across = (terms * min(found / doubt - 1, 1)).tolist()
    return first, cubic, down, across


def measure_shifts(mosaic: Format, halves: Operand, red: tuple[int, int]) -> Measure:
    """The terms of `red` and of `blue`."""
    axis = axis_of(mosaic)

    def finish(totals: NDArray[Any], previous: None) -> Statistic:
        reds, blues = totals.reshape(2, -1, _FIELDS).astype(float)
        return {"red": _fit(reds, axis), "blue": _fit(blues, axis)}

    read = Input(halves, scale=(2, 1), halo=(4, 2))
    smooth = Tiled(mosaic.data(3, scale=(2, 2)), _smooth, inputs=(read,), args=red)
    return Measure(
        _sum_patches,
        2 * _SIDE * _SIDE * _FIELDS,
        finish,
        inputs=(smooth,),
        args=(mosaic.height, mosaic.width),
        halo=1,
        align=(_PATCH_ROWS, _PATCH_COLUMNS),
        rows=_SAMPLE_ROWS,
    )
