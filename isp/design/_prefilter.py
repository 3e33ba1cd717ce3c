"""The ideal camera for a display: what to sample so that its spots come closest to the scene."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import PipelineError
from isp.design._spots import SPOT_STEP, Floats, Spot, display_spot, points_near, sampling_matrix

Response = Callable[[ArrayLike, ArrayLike], NDArray[Any]]

_LEAST_POWER = 1e-4
_PERIOD = 64
_NEGLIGIBLE = 2e-4


def display_prefilter(
    display: str | ArrayLike = "lcd",
    *,
    lattice: ArrayLike | None = None,
    spot_step: float = SPOT_STEP,
) -> Response:
    """The prefilter of equation 4.21, as a function from frequencies (u, v) to gains.

    `display` is `lcd`, `crt`, `crt_hold`, a Gaussian spot's standard deviation, or a measured
    spot: a profile or a table of samples, `spot_step` apart. The gain at (0, 0) is one. Gains are
    complex only for a lopsided spot.
    """
    return response(display_spot(display, spot_step), sampling_matrix(lattice))


def response(spot: Spot, matrix: Floats) -> Response:
    # By Poisson's formula, the endless sum of |P|^2 over the reciprocal lattice equals a short
    # one: over the neighbours whose spots overlap this one.
    x, y = points_near(matrix, np.zeros(2), 2 * spot.radius).T
    overlaps = spot.overlap(x, y)
    overlaps /= overlaps.sum()
    neighbours = [each for each in zip(x, y, overlaps, strict=True) if abs(each[2]) > 1e-10]

    def power(u: Floats, v: Floats) -> Floats:
        waves = (
            share * np.exp(2j * np.pi * u * across) * np.exp(2j * np.pi * v * down)
            for across, down, share in neighbours
        )
        return np.asarray(sum(waves)).real

    def gain(u: ArrayLike, v: ArrayLike = 0.0) -> NDArray[Any]:
        u, v = np.asarray(u, np.float64), np.asarray(v, np.float64)
        return np.real_if_close(np.conj(spot.spectrum(u, v)) / power(u, v), tol=1e-8)

    cell = np.linalg.inv(matrix).T @ np.mgrid[0:1:17j, 0:1:17j].reshape(2, -1)
    if power(*cell).min() < _LEAST_POWER:
        raise PipelineError(
            "the display's spot is too wide for its pixels: no prefilter can undo it"
        )
    return gain


def row_prefilter(spot: Spot) -> tuple[Callable[[Floats], Floats], float]:
    """The same along one row, in space: its integral from the left, and its half-width.

    It is a sum of copies of the spot, weighted by the inverse of their overlaps.
    """
    response(spot, np.eye(2))  # refuses a spot that cannot be undone
    places = np.fft.fftfreq(_PERIOD, 1 / _PERIOD).astype(np.float64)
    shares = np.fft.ifft(1 / np.fft.fft(spot.overlap(places, 0 * places))).real
    kept = np.abs(shares) > _NEGLIGIBLE * shares[0]
    copies = list(zip(places[kept], shares[kept] / shares[kept].sum(), strict=True))

    def integral(x: Floats) -> Floats:
        return np.asarray(sum(share * spot.integral(x - place) for place, share in copies))

    return integral, float(places[kept].max()) + min(spot.radius, 1 + spot.radius / 4)
