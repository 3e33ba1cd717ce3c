"""Measure a picture's noise in its flattest patches, and its blur in its sharpest.

Blur takes more from fine detail than from gradients, so the ratio of their energies tells it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, splat, sqrt, store
from isp.contract.steps import Derived, Measure, Operand, Tiled, View, format_of
from isp.stages._shared.control import Statistic, then
from isp.stages._shared.math import log2, total
from isp.stages._shared.noise import Profile
from isp.stages.deblur._restore import BLACK

Counts = NDArray[np.int64]

_PATCH = 16
_SAMPLE_ROWS, _FEWEST_COLUMNS = 128, 768
_LEVELS, _ENERGIES, _RATIOS = 16, 96, 56
_LEAST_ENERGY, _ENERGIES_AN_OCTAVE = 2.0**-32, 3
_LEAST_RATIO, _RATIOS_AN_OCTAVE = 2.0**-6, 8
_AREA = _PATCH**2
_BY_LEVEL = _LEVELS * _ENERGIES
_NEAR_CLIPPING = 0.95  # an edge that runs into clipping looks sharper than it is
_NEAR_BLACK = (BLACK + 0.0005) ** 0.5  # where noise may have been cut off
_FEWEST = 8  # patches that a figure may rest on
# The share of the noise's variance that is in the fine detail of a quiet patch, and of any other.
_FINE_SHARE, _USUAL_FINE_SHARE = 0.35, 0.6
_LUMA_SHARE = 0.5  # of the samples' variance, after a plain demosaic
_QUIET_RANK, _SHARP_RANK = 0.05, 0.85
_FLOORS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # the variance's offset over its slope
_DIM, _CLEAR = 0.05, 16  # a level, and how many times its noise a patch's gradients must be
_FAINTEST = 2.5e-4  # about a good sensor's limit; with its noise taken out, grain would count too
# The ratio in the training pictures under known blurs. It errs toward too little. A picture softer
# than one pixel is out of focus, and its fine detail is grain, so the radius falls again.
_SHARES = (0.025, 0.045, 0.055, 0.082, 0.117, 0.15, 0.18)
_RADII = (0.5, 1.0, 1.0, 0.78, 0.58, 0.38, 0.0)


def _row(plane: Planes, y: int, x: int) -> Lanes:
    return (load(plane, 0, y, x) + load(plane, 0, y, x + 2)) * 0.25 + load(plane, 0, y, x + 1) * 0.5


def _mean(plane: Planes, y: int, x: int) -> Lanes:
    """Binomial, over 3x3 pixels."""
    return (_row(plane, y, x) + _row(plane, y + 2, x)) * 0.25 + _row(plane, y + 1, x) * 0.5


@wide_kernel
def _root(out: Planes, luma: Planes) -> None:
    """Under it, a sensor's noise is nearly even."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, sqrt(load(luma, 0, y, x)))


def _bin(value: float, least: float, an_octave: int, count: int) -> int:
    return min(int(log2(splat(max(value / least, 1.0)))[0] * an_octave), count - 1)


def _energy_bin(energy: float) -> int:
    return _bin(energy, _LEAST_ENERGY, _ENERGIES_AN_OCTAVE, _ENERGIES)


@kernel
def _sort_patches(totals: NDArray[Any], root: Planes, faintest: float) -> None:
    """Count them by level and fine energy; and by the gradient's energy and the two's ratio."""
    for top in range(0, root.shape[1] - _PATCH - 1, _PATCH):
        for left in range(0, root.shape[2] - _PATCH - 1, _PATCH):
            levels = clipped = details = gradients = splat(0)
            for y in range(top, top + _PATCH):
                for x in range(left, left + _PATCH, LANES):
                    own = load(root, 0, y + 1, x + 1)
                    detail = own - _mean(root, y, x)
                    down = (load(root, 0, y + 2, x + 1) - load(root, 0, y, x + 1)) * 0.5
                    across = (load(root, 0, y + 1, x + 2) - load(root, 0, y + 1, x)) * 0.5
                    levels += own
                    clipped += maximum(own - _NEAR_CLIPPING, 0.0)
                    details += detail * detail
                    gradients += down * down + across * across
            level, fine = total(levels) / _AREA, total(details) / _AREA
            coarse = total(gradients) / _AREA + _LEAST_ENERGY
            if total(clipped) == 0 and level > _NEAR_BLACK and fine > _LEAST_ENERGY:
                totals[int(sqrt(splat(level))[0] * _LEVELS) * _ENERGIES + _energy_bin(fine)] += 1
                ratio = _bin(fine / coarse, _LEAST_RATIO, _RATIOS_AN_OCTAVE, _RATIOS)
                totals[_BY_LEVEL + _energy_bin(coarse) * _RATIOS + ratio] += coarse > faintest


def _quantile(values: NDArray[Any], counts: Counts, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(counts[order].cumsum(), share * counts.sum())]])


def _energies(bins: Counts) -> NDArray[np.float64]:
    return np.asarray(_LEAST_ENERGY * 2 ** ((bins + 0.5) / _ENERGIES_AN_OCTAVE))


def _noise(by_level: Counts) -> tuple[float, float]:
    """The slope and offset of luma's variance: the highest line that few patches are under."""
    levels, energies = np.nonzero(by_level)
    if not len(levels):
        return _LEAST_ENERGY, 0.0
    counts, luma = by_level[levels, energies], ((levels + 0.5) / _LEVELS) ** 4
    variances = 4 * luma * _energies(energies) / _FINE_SHARE
    fits = []
    for floor in _FLOORS:
        slope = _quantile(variances / (luma + floor), counts, _QUIET_RANK)
        fits.append((np.log(slope * (luma + floor)) @ counts, slope, slope * floor))
    return max(fits)[1:]


def _quiet(slope: float, offset: float) -> float:
    """The fine energy of noise in a dim patch."""
    return (slope + offset / _DIM) / 4 * _USUAL_FINE_SHARE


def _clear_of(profile: Profile) -> float:
    return _quiet(*np.mean(profile, axis=0).tolist()) * _LUMA_SHARE * _CLEAR


def _radius(by_energy: Counts, noise: tuple[float, float]) -> float:
    """From the stronger half of the patches that stand clear of the noise, less its part."""
    quiet = _quiet(*noise)
    energies, ratios = np.nonzero(by_energy)
    counts, coarse = by_energy[energies, ratios], _energies(energies)
    counts *= coarse > max(quiet * _CLEAR, _FAINTEST)
    if counts.sum() < _FEWEST:
        return 0.0
    counts *= coarse >= _quantile(coarse, counts, 0.5)
    shares = _LEAST_RATIO * 2 ** ((ratios + 0.5) / _RATIOS_AN_OCTAVE) - quiet / coarse
    return float(np.interp(_quantile(shares, counts, _SHARP_RANK), _SHARES, _RADII))


def measure_blur(luma: Operand, radius: float | None, earlier: Profile | Derived | None) -> Measure:
    """The `noise`, and the `radius` unless it is given. The middle of the frame is enough.

    An edge that did not stand clear of an `earlier` noise is as soft as a network guessed.
    """

    def finish(totals: Counts, previous: None) -> Statistic:
        noise = _noise(totals[:_BY_LEVEL].reshape(_LEVELS, -1))
        by_energy = totals[_BY_LEVEL:].reshape(_ENERGIES, -1)
        return {"radius": radius or _radius(by_energy, noise), "noise": noise}

    whole = format_of(luma)
    width = min(whole.width, max(whole.width // 3, _FEWEST_COLUMNS))
    root = Tiled(whole, _root, inputs=(luma,))
    middle = View(whole.replace(width=width), root, offset=(0, (whole.width - width) // 2))
    return Measure(
        _sort_patches,
        _BY_LEVEL + _ENERGIES * _RATIOS,
        finish,
        inputs=(middle,),
        args=(then(earlier, _clear_of) if earlier else 0.0,),
        halo=1,
        align=(_PATCH, _PATCH),
        rows=_SAMPLE_ROWS,
    )
