"""A whole picture from rows and another from columns; each pixel takes the one of steadier hue.

X. Wu and N. Zhang, "Primary-consistent soft-decision color demosaicking for digital cameras", IEEE
Transactions on Image Processing 13(9), 2004, as in section 3.1.2 of Losson et al.'s survey (2010).
"""

import numpy as np

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, select, splat, store
from isp.contract.steps import Input, Operand
from isp.stages._shared.companding import companded
from isp.stages.demosaic._filters import filtered
from isp.stages.demosaic._full_width import bilinear_differences, from_differences, full_width_step
from isp.stages.demosaic._method import bayer_only

_HAMILTON_ADAMS = np.array([[-1, 2, -2, 2, -1]]) / 4  # green less the sample, along a row


def _spread(first: Lanes, second: Lanes, third: Lanes) -> Lanes:
    return abs(first - second) + abs(second - third) + abs(first - third)


def _variation(differences: Planes, y: int, x: int, down: int, right: int) -> Lanes:
    """Equations 43 and 44: over all pairs in the three lines of a 3x3 window."""
    total = splat(0)
    for plane in range(2):
        for line in range(3):
            row, column = y + line * right, x + line * down
            total += _spread(
                load(differences, plane, row, column),
                load(differences, plane, row + down, column + right),
                load(differences, plane, row + 2 * down, column + 2 * right),
            )
    return total


@wide_kernel
def _choose(out: Planes, by_rows: Planes, by_columns: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            rows_win = _variation(by_rows, y, x, 0, 1) < _variation(by_columns, y, x, 1, 0)
            for plane in range(2):
                horizontal = load(by_rows, plane, y + 1, x + 1)
                vertical = load(by_columns, plane, y + 1, x + 1)
                store(out, plane, y, x, select(rows_win, horizontal, vertical))


@bayer_only
def wu(mosaic: Operand) -> Operand:
    samples = companded(mosaic)
    candidates = (
        Input(bilinear_differences(filtered(samples, taps)), halo=1)
        for taps in (_HAMILTON_ADAMS, _HAMILTON_ADAMS.T)
    )
    return from_differences(samples, full_width_step(_choose, 2, *candidates))
