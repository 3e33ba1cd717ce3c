"""Between a light's colour, a camera's gains and its matrix.

This follows "Mapping Camera Color Space to CIE XYZ Space" in the DNG specification. Gains are
scaled so that the smallest is 1, and a matrix takes balanced camera colours to linear sRGB.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.color.spaces import D50, D65, SPACES, Chromaticity, adaptation, xyz_of
from isp.color.temperature import temperature_of, white_of
from isp.formats.metadata import Calibration, ColorMatrix, Response, as_rows

Array = NDArray[np.float64]

_SRGB = SPACES["srgb"]
DAYLIGHT_KELVIN = 6504.0
_LEAST_RESPONSE = 1e-3  # of the strongest channel; keeps gains finite under impossible lights


def gains_for_white(calibration: Calibration, white: Chromaticity) -> tuple[float, ...]:
    """The gains that make a light of this chromaticity neutral."""
    neutral = _xyz_to_camera(calibration, temperature_of(white)[0]) @ xyz_of(white)
    strongest = np.abs(neutral).max()
    return as_rows(strongest / np.maximum(neutral, _LEAST_RESPONSE * strongest))[0]


def gains_for(calibration: Calibration, kelvin: float, tint: float = 0.0) -> tuple[float, ...]:
    """The gains that make a light of this temperature and tint neutral."""
    return gains_for_white(calibration, white_of(kelvin, tint))


def light_for(calibration: Calibration, gains: Sequence[float]) -> tuple[float, float]:
    """The temperature and tint of the light that these gains make neutral."""
    return temperature_of(_white_for(calibration, gains))


def matrix_for(calibration: Calibration, gains: Sequence[float]) -> ColorMatrix:
    """The matrix for colours balanced by these gains. It keeps grey exactly grey."""
    neutral = 1 / np.asarray(gains, float)
    white = _white_for(calibration, gains)
    kelvin = temperature_of(white)[0]
    forward = [response.forward_matrix for response in calibration.responses]
    if all(forward):
        to_reference = np.linalg.inv(_reference_to_camera(calibration, kelvin))
        balanced_reference = to_reference / (to_reference @ neutral)[:, None]
        to_xyz = _blend(calibration, forward, kelvin) @ balanced_reference * neutral
        to_xyz *= (xyz_of(D50) / to_xyz.sum(axis=1))[:, None]  # the tag's entries are rounded
    else:
        camera_to_xyz = np.linalg.pinv(_xyz_to_camera(calibration, kelvin))
        to_xyz = adaptation(white, D50) @ camera_to_xyz * neutral
    to_srgb = np.linalg.solve(_SRGB.to_xyz_under(D50), to_xyz)
    return as_rows(to_srgb / to_srgb.sum(axis=1, keepdims=True))


def color_fields(calibration: Calibration, gains: Sequence[float] | None) -> dict[str, Any]:
    """What `Metadata` holds for a shot with these gains, or in daylight; nothing if it is unfit."""
    with np.errstate(all="ignore"):
        try:
            gains = gains or gains_for_white(calibration, D65)
            matrix, kelvin = matrix_for(calibration, gains), light_for(calibration, gains)[0]
        except np.linalg.LinAlgError:
            return {}
    fields = {"calibration": calibration, "camera_matrix": matrix, "kelvin": kelvin}
    return fields if np.isfinite(matrix).all() else {}


def light_weights(kelvins: Sequence[float], kelvin: float) -> list[float]:
    """Each calibrated light's share in another, by inverse temperature; past them, the nearest."""
    positions = [-1 / each for each in kelvins]
    return [float(np.interp(-1 / kelvin, positions, only)) for only in np.eye(len(positions))]


def from_color_matrix(xyz_to_camera: ArrayLike) -> Calibration:
    """A calibration from one daylight matrix, whose camera matrix is the same under any light."""
    from_srgb = np.asarray(xyz_to_camera, float) @ _SRGB.to_xyz
    to_srgb = np.linalg.pinv(from_srgb / from_srgb.sum(axis=1, keepdims=True))
    forward = as_rows(_SRGB.to_xyz_under(D50) @ to_srgb)
    return Calibration((Response(DAYLIGHT_KELVIN, as_rows(xyz_to_camera), forward),))


def from_camera_matrix(camera_matrix: ArrayLike, daylight_gains: Sequence[float]) -> Calibration:
    """A calibration from a camera matrix, and the gains that are taken to suit D65."""
    from_srgb = np.linalg.pinv(np.asarray(camera_matrix, float))
    unbalanced = from_srgb / np.asarray(daylight_gains, float)[:, None]
    return from_color_matrix(unbalanced @ np.linalg.inv(_SRGB.to_xyz))


def with_matrix(calibration: Calibration, camera_matrix: ColorMatrix) -> Calibration:
    """The same gains for each light, but this camera matrix under all of them."""
    forward = as_rows(_SRGB.to_xyz_under(D50) @ np.asarray(camera_matrix))
    responses = (replace(each, forward_matrix=forward) for each in calibration.responses)
    return replace(calibration, responses=tuple(responses))


def _white_for(calibration: Calibration, gains: Sequence[float]) -> Chromaticity:
    """The matrix depends on the white that it is to find, so iterate."""
    white = D50
    for _ in range(30):
        to_camera = _xyz_to_camera(calibration, temperature_of(white)[0])
        xyz = np.linalg.pinv(to_camera) @ (1 / np.asarray(gains, float))
        xyz = np.maximum(xyz, _LEAST_RESPONSE * np.abs(xyz).max())
        previous, white = white, (float(xyz[0] / xyz.sum()), float(xyz[1] / xyz.sum()))
        if len(calibration.responses) == 1 or np.abs(np.subtract(white, previous)).max() < 1e-6:
            break
    return white


def _xyz_to_camera(calibration: Calibration, kelvin: float) -> Array:
    matrices = [response.color_matrix for response in calibration.responses]
    return _reference_to_camera(calibration, kelvin) @ _blend(calibration, matrices, kelvin)


def _reference_to_camera(calibration: Calibration, kelvin: float) -> Array:
    identity = as_rows(np.eye(len(calibration.responses[0].color_matrix)))
    matrices = [response.camera_calibration or identity for response in calibration.responses]
    analog = np.reshape(calibration.analog_balance or 1.0, (-1, 1))
    return np.asarray(analog * _blend(calibration, matrices, kelvin), np.float64)


def _blend(
    calibration: Calibration, matrices: Sequence[ColorMatrix | None], kelvin: float
) -> Array:
    weights = light_weights([response.kelvin for response in calibration.responses], kelvin)
    return np.asarray(np.tensordot(weights, np.array(matrices, float), 1), np.float64)
