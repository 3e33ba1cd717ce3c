"""A camera that was measured under several lights, and the curve that runs through them."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.color.camera import gains_for, light_weights
from isp.color.spaces import D50, D65, SPACES, adaptation
from isp.color.temperature import white_of
from isp.formats.metadata import Calibration, ColorMatrix, Response, as_rows

Array = NDArray[np.float64]

_SRGB = SPACES["srgb"]
_POINTS = 48


class Curve(NamedTuple):
    """Points from the warmest light to the coolest."""

    kelvins: Array
    stops: Array  # each colour's gain, over the second colour's
    matrices: Array


class Nearest(NamedTuple):
    """A place on the curve."""

    kelvin: float
    stops: Array
    matrix: ColorMatrix


def from_lights(lights: Iterable[tuple[float, Sequence[float], ColorMatrix]]) -> Calibration:
    """From each light's temperature, gains and camera matrix, by rising temperature."""
    responses = []
    for kelvin, gains, matrix in lights:
        to_srgb = np.linalg.solve(_SRGB.to_xyz, adaptation(white_of(kelvin), D65))
        to_camera = np.linalg.pinv(matrix) / np.reshape(gains, (-1, 1)) @ to_srgb
        forward = _SRGB.to_xyz_under(D50) @ np.asarray(matrix)
        responses.append(Response(kelvin, as_rows(to_camera), as_rows(forward)))
    return Calibration(tuple(responses), bounded=len(responses) > 1)


@lru_cache(maxsize=8)
def curve_of(calibration: Calibration) -> Curve:
    """For a bounded calibration. It passes through each of the lights."""
    measured = [response.kelvin for response in calibration.responses]
    between = 1 / np.linspace(1 / measured[0], 1 / measured[-1], _POINTS)[1:-1]
    kelvins = np.union1d(measured, between)
    stops = np.log2([gains_for(calibration, kelvin) for kelvin in kelvins])
    forward = np.array([response.forward_matrix for response in calibration.responses])
    blended = np.tensordot([light_weights(measured, kelvin) for kelvin in kelvins], forward, 1)
    return Curve(kelvins, stops - stops[:, 1:2], np.linalg.inv(_SRGB.to_xyz_under(D50)) @ blended)


def nearest_light(calibration: Calibration, gains: Sequence[float]) -> Nearest:
    """The light that these gains suit best. It is quick enough for each frame of a stream."""
    curve = curve_of(calibration)
    away, steps = (
        np.log2(gains) - np.log2(gains[1]) - curve.stops[:-1],
        np.diff(curve.stops, axis=0),
    )
    shares = ((away * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-12)).clip(0, 1)
    piece = int(((away - steps * shares[:, None]) ** 2).sum(axis=1).argmin())
    kelvin, stops, matrix = (
        each[piece] + (each[piece + 1] - each[piece]) * shares[piece] for each in curve
    )
    return Nearest(float(kelvin), stops, as_rows(matrix))
