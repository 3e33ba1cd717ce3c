"""The filter that best turns the ideal camera's fine picture into the real camera's coarse one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import InputError, PipelineError
from isp.design._prefilter import response
from isp.design._spots import (
    SPOT_STEP,
    Floats,
    Spot,
    camera_aperture,
    display_spot,
    points_near,
    sampling_matrix,
)

MAX_SCALE = 8

_DECAY = 0.05  # of the scene's autocorrelation, for each fine pixel
_HIGHEST = 3  # cycles a fine pixel; the apertures and the scene leave nothing beyond
_MAX_TAPS = 2500
_WINDOW, _HOP = 64, 56  # of Welch's estimate (section 4.5.2)


def observation_filter(
    camera: str | float = "box",
    display: str | ArrayLike = "lcd",
    *,
    scale: float = 2,
    lattice: ArrayLike | None = None,
    centre: tuple[float, float] | None = None,
    radius: float | None = None,
    picture: ArrayLike | None = None,
    oversampling: float = 4,
    spot_step: float = SPOT_STEP,
) -> tuple[Floats, Floats]:
    """The fine samples' places, as rows of (x, y), and their weights (equations 4.8 to 4.10).

    The weights sum to one, and model a camera pixel that is `scale` times as large and lies at
    `centre`: by default in the middle of the block that starts at the origin. They cover a square
    of half-width `radius`. `camera` is `box`, `gaussian`, `disc`, `bicubic`, or a Gaussian's
    standard deviation in camera pixels; `display` is as for `display_prefilter`.

    The scene's spectrum is that of equation 4.11, or is estimated from a grey `picture` that has
    `oversampling` pixels for each display pixel.
    """
    if not 1 <= scale <= MAX_SCALE:
        raise PipelineError(f"scale runs from 1 to {MAX_SCALE}, not {scale}")
    if not oversampling >= 1:
        raise PipelineError(f"oversampling must be at least 1, not {oversampling}")
    matrix, aperture = sampling_matrix(lattice), camera_aperture(camera)
    ideal = response(display_spot(display, spot_step), matrix)
    middle = matrix.sum(axis=1) * (scale - 1) / 2 if centre is None else np.array(centre, float)
    radius = _radius(aperture, scale) if radius is None else radius
    if middle.shape != (2,) or not np.abs(middle).max() < 1e6:
        raise PipelineError(f"centre must be a place, (x, y), not {centre}")
    fits = radius > 0 and (2 * radius) ** 2 <= _MAX_TAPS * abs(np.linalg.det(matrix))
    places = points_near(matrix, middle, radius) if fits else np.empty((0, 2))
    if not len(places):
        raise PipelineError(
            f"radius must take in 1 to {_MAX_TAPS} samples, which {radius} does not"
        )
    u = _frequencies(radius)
    v = u[:, None]
    power = (
        _modelled(u) * _modelled(v) if picture is None else _estimated(picture, u / oversampling)
    )
    fine, coarse = ideal(u, v), _camera_response(camera, aperture, scale, u, v)
    among = _correlation(power * np.abs(fine) ** 2, u, places[:, None] - places)
    with_camera = _correlation(power * fine * np.conj(coarse), u, places - middle)
    return places, _least_squares(among, with_camera[None])[0]


def observation_rows(
    camera: str | float, spot: Spot, scale: float, centres: Floats
) -> tuple[NDArray[np.int64], Floats]:
    """The same design along one row, for a camera pixel at each of `centres`.

    With a separable spot and aperture, the design in two dimensions is the product of two of these.
    """
    aperture = camera_aperture(camera).along(vertical=False)
    radius = _radius(aperture, scale)
    offsets = np.arange(-int(np.ceil(radius)), int(np.ceil(radius)) + 2)
    phases, which = np.unique(np.round(centres % 1, 4), return_inverse=True)
    u = _frequencies(radius)
    fine = response(spot, np.eye(2))(u, 0.0)
    coarse = _camera_response(camera, aperture, scale, u, np.zeros(1))
    waves = np.exp(2j * np.pi * u[:, None] * offsets)
    among = ((waves.T * (_modelled(u) * np.abs(fine) ** 2)) @ np.conj(waves)).real
    shifts = np.exp(-2j * np.pi * phases[:, None] * u)
    with_camera = ((shifts * (_modelled(u) * fine * np.conj(coarse))) @ waves).real
    pixels = np.floor(centres).astype(np.int64)[:, None] + offsets
    return pixels, _least_squares(among, with_camera)[which]


def _radius(aperture: Spot, scale: float) -> float:
    return min(aperture.radius, 2) * scale + 2


def _camera_response(
    camera: str | float, aperture: Spot, scale: float, u: Floats, v: Floats
) -> NDArray[Any]:
    gains = aperture.spectrum(u * scale, v * scale)
    # No lens is bicubic: such a picture was shrunk from one that had square pixels already.
    return np.asarray(gains * np.sinc(u) * np.sinc(v)) if camera == "bicubic" else gains


def _frequencies(radius: float) -> Floats:
    """Close enough together that correlations across the whole filter do not wrap round."""
    count = max(64, int(8 * radius))
    return np.arange(-_HIGHEST * count, _HIGHEST * count + 1, dtype=np.float64) / count


def _modelled(u: Floats) -> Floats:
    """One factor of equation 4.11, integrated over each step, since its peak is narrower."""
    half = (u.flat[1] - u.flat[0]) / 2
    above, below = (np.arctan(2 * np.pi * (u + side) / _DECAY) for side in (half, -half))
    return np.asarray((above - below) / np.pi)


def _estimated(picture: ArrayLike, u: Floats) -> Floats:
    """Welch's mean of periodograms, under a Blackman-Harris window, on the grid of `u` by `u`."""
    grey = np.asarray(picture, np.float64)
    if grey.ndim != 2 or min(grey.shape) < _WINDOW or not 0 < np.ptp(grey) < np.inf:
        raise InputError(f"a spectrum needs a grey picture with detail, {_WINDOW} pixels a side")
    turns = 2 * np.pi * np.arange(4)[:, None] * np.linspace(0, 1, _WINDOW)
    window = np.array([0.35875, -0.48829, 0.14128, -0.01168]) @ np.cos(turns)
    total = np.zeros((_WINDOW, _WINDOW))
    for blocks in np.lib.stride_tricks.sliding_window_view(grey, total.shape)[::_HOP, ::_HOP]:
        total += (np.abs(np.fft.fft2(blocks * np.outer(window, window))) ** 2).sum(axis=0)
    apart = np.abs(u[:, None] - np.fft.fftfreq(_WINDOW))
    nearness = np.maximum(1 - np.minimum(apart, abs(1 - apart)) * _WINDOW, 0)
    nearness[np.abs(u) > 0.5] = 0
    return np.asarray(nearness @ total @ nearness.T)


def _correlation(spectrum: NDArray[Any], u: Floats, lags: Floats) -> Floats:
    """The inverse transform at each (x, y)."""
    (x, column), (y, row) = (
        np.unique(lags[..., axis].round(9), return_inverse=True) for axis in (0, 1)
    )
    table = np.exp(2j * np.pi * np.outer(y, u)) @ spectrum @ np.exp(2j * np.pi * np.outer(u, x))
    return np.asarray(table.real[row, column].reshape(lags.shape[:-1]))


def _least_squares(among: Floats, with_camera: Floats) -> Floats:
    """Equation 4.10 for each row of `with_camera`, with a multiplier that holds the sum at one."""
    count, level = len(among), among[0, 0]
    system = np.pad(among / level + 1e-13 * np.eye(count), (0, 1), constant_values=1)
    system[count, count] = 0
    wanted = np.pad(with_camera / level, ((0, 0), (0, 1)), constant_values=1)
    return np.asarray(np.linalg.solve(system, wanted.T).T[:, :count], np.float64)
