"""Wavelet analysis of the luminance component: its energies weigh the row against the column.

D. Menon and G. Calvagno, "Demosaicing based on wavelet analysis of the luminance component",
ICIP 2007. The luminance filter is folded into the wavelet's, so both run as one on the mosaic, and
details are taken at red and blue sites only.
"""

import numpy as np

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, splat, store
from isp.contract.steps import Input, Operand, channels
from isp.stages.demosaic._directed import THREE_TAP_MEAN, directed
from isp.stages.demosaic._halves import at, half_step, split
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic._wavelets import DEFAULT_WAVELET, WAVELETS, Taps

_LUMINANCE = (-1, 2, 6, 2, -1)
_ODD, _EVEN = (1.0, 1.0, 1.0, 1.0, 1.0), (0.0, 1.0, 1.0, 1.0, 1.0)
_FLAT = 1e-12


@wide_kernel
def _filter_columns(out: Planes, halves: Planes, low: Taps, high: Taps, halo: int) -> None:
    """The low-pass in the first two planes, and the high-pass in the last two."""
    for y in range(out.shape[1]):
        for plane in range(2):
            for x in range(0, out.shape[2], LANES):
                store(out, plane, y, x, _down(halves, plane, y + halo, x, low))
                store(out, 2 + plane, y, x, _down(halves, plane, y + halo, x, high))


def _down(halves: Planes, plane: int, y: int, x: int, taps: Taps) -> Lanes:
    total = splat(0)
    for index in range(len(taps)):
        total += load(halves, plane, y + index - len(taps) // 2, x) * taps[index]
    return total


def _across(halves: Planes, y: int, x: int, column: int, taps: Taps) -> Lanes:
    total = splat(0)
    for index in range(len(taps)):
        total += at(halves, y, x, column + index - len(taps) // 2) * taps[index]
    return total


@wide_kernel
def _energies(out: Planes, smooth: Planes, sharp: Planes, low: Taps, high: Taps, halo: int) -> None:
    """The squared detail along rows, and along columns."""
    for y in range(out.shape[1]):
        column = 2 * halo + y % 2
        for x in range(0, out.shape[2], LANES):
            along_row = _across(smooth, y, x, column, high)
            along_column = _across(sharp, y, x, column, low)
            store(out, 0, y, x, along_row * along_row)
            store(out, 1, y, x, along_column * along_column)


def _window(energies: Planes, plane: int, y: int, x: int, rows: Taps, columns: Taps) -> Lanes:
    """A weighted sum over the red and blue sites among 5x5 pixels."""
    total = splat(_FLAT)
    for row in range(5):
        left = x + (y % 2 if row % 2 else 0)
        line = load(energies, plane, y + row, left) * columns[row % 2]
        line += load(energies, plane, y + row, left + 1) * columns[row % 2 + 2]
        if row % 2 == 0:
            line += load(energies, plane, y + row, left + 2) * columns[4]
        total += line * rows[row]
    return total


@wide_kernel
def _shares(out: Planes, energies: Planes, for_low: Taps, for_high: Taps) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            along_row = _window(energies, 0, y, x, for_low, for_high)
            along_column = _window(energies, 1, y, x, for_high, for_low)
            store(out, 0, y, x, along_column / (along_row + along_column))


def _on_luminance(taps: Taps) -> Taps:
    combined = np.convolve(taps, _LUMINANCE)
    return tuple((combined / np.abs(combined).sum()).tolist())


@bayer_only
def walc(mosaic: Operand, *, wavelet: str = DEFAULT_WAVELET, refine: bool = True) -> Operand:
    low, high = map(_on_luminance, WAVELETS[wavelet])
    rows = max(len(low), len(high)) // 2
    columns = (rows + 1) // 2
    halves = split(mosaic)
    filtered = half_step(_filter_columns, 4, Input(halves, halo=(rows, 0)), args=(low, high, rows))
    reads = (Input(channels(filtered, first, 2), halo=(0, columns)) for first in (0, 2))
    energies = half_step(_energies, 2, *reads, args=(low, high, columns))
    # A filter of even length is half a pixel off centre, and an even window makes up for it.
    windows = tuple(_ODD if len(taps) % 2 else _EVEN for taps in (low, high))
    shares = half_step(_shares, 1, Input(energies, halo=(2, 1)), args=windows)
    return directed(mosaic, halves, shares, (THREE_TAP_MEAN,) if refine else ())
