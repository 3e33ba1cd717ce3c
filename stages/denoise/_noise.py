"""How much noise a picture has, from its flattest patches."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel
from isp.contract.steps import Measure, Operand, format_of

_PATCH_ROWS, _PATCH_COLUMNS, _BLOCK = 8, 32, 4
_BLOCKS = _PATCH_ROWS * _PATCH_COLUMNS // _BLOCK**2
_LEVELS, _ENERGIES, _PER_OCTAVE = 32, 160, 4
_LEAST_ENERGY = 2.0**-40
_NEAR_CLIPPING = 0.9
_SAMPLE_ROWS = 80
# Texture only adds energy, so the quietest patches tell the noise. The patch at the first of these
# ranks has 0.45 of the noise's energy on a flat field, and more in a picture with few flat parts.
# How far the second lies above it tells which this is.
_SHARES = np.array([0.03, 0.3])
_SPREADS, _QUIET_ENERGIES = (2.0, 4.0), (0.45, 0.8)
_FLOORS = (0.003, 0.01, 0.03, 0.1)


class Noise(NamedTuple):
    """In linear light, the variance at level x is `slope * (x + floor)`; else it is `slope`."""

    slope: float
    floor: float


@kernel
def _sort_patches(totals: NDArray[Any], rgb: Planes) -> None:
    """Count patches by brightness, and by the energy of a checkerboard of 2x2 squares.

    Demosaicing keeps noise of that size, and pictures have little of it.
    """
    for top in range(0, rgb.shape[1] - _PATCH_ROWS + 1, _PATCH_ROWS):
        for left in range(0, rgb.shape[2] - _PATCH_COLUMNS + 1, _PATCH_COLUMNS):
            level = energy = 0.0
            for block in range(_BLOCKS):
                block_top, block_left = top + block % 2 * _BLOCK, left + block // 2 * _BLOCK
                checker = 0.0
                for pixel in range(_BLOCK * _BLOCK):
                    y, x = block_top + pixel // _BLOCK, block_left + pixel % _BLOCK
                    grey = rgb[0, y, x] + rgb[1, y, x] + rgb[2, y, x]
                    checker += grey if (y // 2 + x // 2) % 2 else -grey
                    level += grey
                energy += checker * checker
            samples = 3 * _PATCH_ROWS * _PATCH_COLUMNS
            level, energy = level / samples, energy / samples
            if level < _NEAR_CLIPPING and energy < 1 and (level > 0 or energy > 0):
                octaves = math.log2(max(energy / _LEAST_ENERGY, 1.0))
                row = int(math.sqrt(max(level, 0.0)) * _LEVELS)
                totals[row * _ENERGIES + int(octaves * _PER_OCTAVE)] += 1


def _fit(totals: NDArray[Any], is_linear: bool, gain: float) -> Noise:
    (cells,) = np.nonzero(totals)
    if not len(cells):
        return Noise(0.0, _FLOORS[0])
    counts = totals[cells]
    levels = ((cells // _ENERGIES + 0.5) / _LEVELS) ** 2
    energies = _LEAST_ENERGY * 2 ** ((cells % _ENERGIES + 0.5) / _PER_OCTAVE) / gain
    fits = []
    for floor in _FLOORS:
        slopes = energies / (levels + floor) if is_linear else energies
        order = np.argsort(slopes)
        ranks = np.searchsorted(counts[order].cumsum(), _SHARES * counts.sum())
        quiet, usual = slopes[order[ranks]]
        slope = float(quiet / np.interp(usual / quiet, _SPREADS, _QUIET_ENERGIES))
        explained = int(counts[slopes < 1.5 * slope].sum() - counts[slopes < 0.4 * slope].sum())
        # Under an electron of read noise is a misfit, and its toe stretches darks into specks.
        is_plausible = floor >= slope or not is_linear
        fits.append(((is_plausible, explained if is_plausible else floor), Noise(slope, floor)))
    return max(fits, key=lambda fit: fit[0])[1]


def measure_noise(rgb: Operand, gain: float) -> Measure:
    """`gain` is what the checkerboard's energy would be for a sensor noise of variance one."""
    is_linear = format_of(rgb).transfer == "linear"
    return Measure(
        _sort_patches,
        _LEVELS * _ENERGIES,
        lambda totals, previous: _fit(totals, is_linear, gain),
        inputs=(rgb,),
        align=(2 * _PATCH_ROWS, _PATCH_COLUMNS),  # fewer bands, since each pays for its halo
        rows=_SAMPLE_ROWS,
    )
