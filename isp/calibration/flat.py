"""Shading and dead pixels, from frames of an evenly lit, plain surface."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from isp.base.errors import InputError
from isp.calibration.average import Array, Average, Site, as_pixels, cell_means, neighbour_median
from isp.formats.metadata import as_rows
from isp.profiles.camera_profile import MAX_BAD_PIXELS, CameraProfile

_GRID = (19, 25)
_CELLS = (48, 64)
_DEGREE = 8  # follows any lens, but not dust or the grain of the surface
_DEAD_SHARE = 0.5
_DARKEST, _CLIPPED = 0.005, 0.98
_ROUGHEST = 0.08


def measure_flat(average: Average, profile: CameraProfile) -> CameraProfile:
    """The profile with shading and dead pixels. Gains are 1 where the frame is brightest."""
    signal = average.signal(average.mean, profile)
    logarithms: list[list[Array]] = [[] for _ in range(average.colors)]
    dead = []
    for site in average.sites():
        samples = site.of(signal)
        if np.mean(samples > _CLIPPED) > 0.01:
            raise InputError(f"{average.name}: the flat field is clipped; expose it less")
        expected = neighbour_median(samples)
        difference = samples - expected
        tolerance = np.maximum(0.1 * expected, 8 * np.abs(difference).mean())
        mended = np.where(np.abs(difference) > tolerance, expected, samples)
        logarithms[site.color].append(_smooth_logarithm(mended, site, average))
        dead.append(site.positions(-difference > np.maximum(tolerance, _DEAD_SHARE * expected)))
    if sum(map(len, dead)) > MAX_BAD_PIXELS:
        raise InputError(f"{average.name}: more than {MAX_BAD_PIXELS:,} pixels look dead")
    light = np.exp([np.mean(sites, axis=0) for sites in logarithms])
    row, column = np.unravel_index(light.sum(axis=0).argmax(), _GRID)
    gains = light[:, row, column, None, None] / light
    return profile.replace(shading=tuple(map(as_rows, gains.round(4))), dead_pixels=as_pixels(dead))


def _smooth_logarithm(samples: Array, site: Site, average: Average) -> Array:
    """A polynomial through the cells' logarithms, read on the grid, out to the very corners."""
    cells, rows, columns = cell_means(samples, *_CELLS)
    if cells.min() < _DARKEST:
        raise InputError(f"{average.name}: part of the flat field is black; expose it more")
    fitted, to_grid = [], []
    for centres, side, size, points in (
        (rows, site.rows, average.format.height, _GRID[0]),
        (columns, site.columns, average.format.width, _GRID[1]),
    ):
        degree = min(_DEGREE, len(centres) // 3)
        basis = chebvander((side.start + centres * side.step) * 2 / (size - 1) - 1, degree)
        solver = np.linalg.pinv(basis)
        fitted.append(basis @ solver)
        to_grid.append(chebvander(np.linspace(-1, 1, points), degree) @ solver)
    logarithm = np.log(cells)
    misfit = cell_means(logarithm - fitted[0] @ logarithm @ fitted[1].T, 16, 16)[0]
    if misfit.std() > _ROUGHEST:
        raise InputError(
            f"{average.name}: this is not a flat field; film a plain, evenly lit surface"
        )
    return np.asarray(to_grid[0] @ logarithm @ to_grid[1].T)
