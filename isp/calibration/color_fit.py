"""The matrix that brings a chart's patches closest to their true colours, by CIEDE2000."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isp.calibration.average import Array
from isp.calibration.locate import PATCH_CENTRES
from isp.color.spaces import SPACES
from isp.metrics._color_difference import ciede2000_of_lab
from isp.metrics._colorimetry import xyz_to_lab

_ACROSS, _DOWN = (PATCH_CENTRES / PATCH_CENTRES.max(axis=0) * 2 - 1).T
_BOWL = (_ACROSS**2 * 25 + _DOWN**2 * 9) / 34
_LIGHT_SHAPES = np.array([_ACROSS, _DOWN, _BOWL - _BOWL.mean()])
_SRGB_TO_XYZ = SPACES["srgb"].to_xyz


class Model(NamedTuple):
    """Leading axes, if any, count trial models."""

    matrix: Array  # (3, colours)
    flare: Array  # (1,): stray light, as a share of white
    light: Array  # (3,): how the logarithm of the light tilts and bows across the chart

    def colors(self, camera: Array) -> Array:
        """The patches in linear sRGB, as they would be under even light and with no flare."""
        evened = np.exp(-self.light @ _LIGHT_SHAPES)[..., None]
        return np.asarray((camera @ self.matrix.swapaxes(-1, -2) - self.flare[..., None]) * evened)


def differences(colors: Array, reference: Array) -> Array:
    """CIEDE2000 between linear sRGB colours."""
    first, second = (xyz_to_lab(rgb @ _SRGB_TO_XYZ.T) for rgb in (reference, colors))
    return ciede2000_of_lab(np.broadcast_to(first, second.shape), second)


def fit(camera: Array, reference: Array, used: Array) -> Model:
    """Least mean difference over the `used` patches, starting from least squares.

    Flare and uneven light belong to the shot. Fitting them too keeps them out of the matrix.
    """
    # Camera colours are nearly parallel. Independent ones make the search far shorter.
    _, spread, axes = np.linalg.svd(camera[used], full_matrices=False)
    whitening = axes.T / np.maximum(spread, 0.01 * spread[0])
    start = np.linalg.lstsq(camera[used] @ whitening, reference[used], rcond=None)[0].T
    balance = camera[used].mean(axis=0) / reference[used].mean()

    def model(values: Array) -> Model:
        matrix = values[..., : start.size].reshape(*values.shape[:-1], 3, -1) @ whitening.T
        conditions = values[..., start.size :]
        return Model(matrix, conditions[..., :1] * 0.1, conditions[..., 1:])

    def cost(values: Array) -> Array:
        trial = model(values)
        errors = differences(trial.colors(camera), reference)[..., used]
        error = np.sqrt(errors**2 + 0.01).mean(axis=-1)  # rounded off at zero
        # Four colours allow many matrices of nearly equal error. Prefer the least noisy.
        return np.asarray(error + 0.002 * ((trial.matrix * balance) ** 2).sum(axis=(-2, -1)))

    with np.errstate(all="ignore"):  # a trial step may overflow, and is then not taken
        return model(_minimize(cost, np.append(start, np.zeros(4))))


def best_exposure(colors: Array, reference: Array, used: Array) -> float:
    """The one factor that brings the `used` patches closest."""
    factors = np.geomspace(0.6, 1.6, 201)
    errors = differences(factors[:, None, None] * colors, reference)[:, used]
    return float(factors[errors.mean(axis=1).argmin()])


def _minimize(cost: Callable[[Array], Array], values: Array) -> Array:
    """The BFGS method. `cost` takes many points at once, so slopes and steps are one call each."""
    identity = np.eye(len(values))
    steps = 2.0 ** np.arange(2, -12, -1)

    def slope(at: Array) -> Array:
        around = cost(at + 1e-7 * np.vstack([identity, 0 * at]))
        return np.asarray((around[:-1] - around[-1]) / 1e-7)

    inverse_curvature, gradient, least = 0.01 * identity, slope(values), float(cost(values))
    for _ in range(200):
        moves = -steps[:, None] * (inverse_curvature @ gradient)
        costs = np.nan_to_num(cost(values + moves), nan=np.inf)
        if least - costs.min() < 1e-6:
            break
        move, least = moves[costs.argmin()], costs.min()
        values = values + move
        change = slope(values) - gradient
        gradient = gradient + change
        if (agreement := move @ change) > 1e-12:
            shear = identity - np.outer(move, change) / agreement
            inverse_curvature = (
                shear @ inverse_curvature @ shear.T + np.outer(move, move) / agreement
            )
    return values
