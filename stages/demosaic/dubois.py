"""The mosaic is luminance plus two modulated chrominances, which band-pass filters take out.

E. Dubois, "Frequency-domain methods for demosaicking of Bayer-sampled color images", IEEE Signal
Processing Letters 12(12), 2005. The second chrominance has two copies, on the two frequency axes;
the one with less luminance near it counts for more. tools/design_dubois.py fits the filters.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, alternate, load, store
from isp.contract.steps import Operand
from isp.stages._shared.companding import companded
from isp.stages.demosaic._dubois_filters import FIRST, SECOND
from isp.stages.demosaic._filters import filtered, separable
from isp.stages.demosaic._full_width import from_differences, full_width_step
from isp.stages.demosaic._method import bayer_only

_PLACES = np.arange(-8, 9)
GAUSSIAN = np.exp(-0.5 * (_PLACES / 3.5) ** 2) / (3.5 * np.sqrt(2 * np.pi))
MODULATED = GAUSSIAN * np.cos(2 * np.pi * 0.375 * _PLACES)
MEAN = np.full(5, 1 / 5)
LEAST_ENERGY = 1e-10


def band_pass(quarter: ArrayLike, down: int, across: int) -> NDArray[np.float64]:
    """A low-pass filter, from its centre and lower right quarter, moved to a carrier's frequency.

    A carrier of -1 alternates along that axis, and one of 1 does not.
    """
    radius = len(np.asarray(quarter)) - 1
    distance = np.abs(np.arange(-radius, radius + 1))
    taps = np.asarray(quarter, float)[np.ix_(distance, distance)]
    return np.asarray(taps * np.outer(down**distance, across**distance))


@wide_kernel
def _squares(out: Planes, first: Planes, second: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, load(first, 0, y, x) * load(first, 0, y, x))
            store(out, 1, y, x, load(second, 0, y, x) * load(second, 0, y, x))


@wide_kernel
def _demodulate(
    out: Planes, corner: Planes, across: Planes, down: Planes, energies: Planes
) -> None:
    """On RGGB, C1 = (2G - R - B) / 4 and C2 = (B - R) / 4 both have carriers of -1 at red sites."""
    for y in range(out.shape[1]):
        by_column, by_row = alternate(-1, 1), 2 * (y % 2) - 1
        for x in range(0, out.shape[2], LANES):
            near_across = load(energies, 0, y, x) + LEAST_ENERGY
            near_down = load(energies, 1, y, x) + LEAST_ENERGY
            c1 = load(corner, 0, y, x) * by_column * -by_row
            c2a, c2b = load(across, 0, y, x) * by_column, load(down, 0, y, x) * by_row
            c2 = (c2a * near_down + c2b * near_across) / (near_across + near_down)
            store(out, 0, y, x, (c1 + c2) * 2)
            store(out, 1, y, x, (c1 - c2) * 2)


@bayer_only
def dubois(mosaic: Operand) -> Operand:
    samples = companded(mosaic)
    near = separable(samples, GAUSSIAN, MODULATED), separable(samples, MODULATED, GAUSSIAN)
    energies = separable(full_width_step(_squares, 2, *near), MEAN, MEAN)
    across = band_pass(SECOND, 1, -1)
    bands = (filtered(samples, taps) for taps in (band_pass(FIRST, -1, -1), across, across.T))
    return from_differences(samples, full_width_step(_demodulate, 2, *bands, energies))
