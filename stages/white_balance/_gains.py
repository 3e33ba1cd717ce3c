"""Gains for a named light, and what a balance changes in the metadata."""

from functools import lru_cache
from typing import Any

import numpy as np

from isp.color.camera import from_camera_matrix, gains_for, light_for, matrix_for
from isp.color.lights import nearest_light
from isp.color.spaces import D65, SPACES, conversion
from isp.color.temperature import temperature_of
from isp.contract.steps import Measure
from isp.formats.cfa import FILTERS
from isp.formats.format import Format, color_count
from isp.formats.metadata import Calibration, ColorMatrix, Metadata, as_rows
from isp.stages._shared.light import CAMERA_MATRIX, GAINS
from isp.stages._shared.noise import NOISE_LEFT, amplified_profile

Gains = tuple[float, ...]

_USUAL_DAYLIGHT_GAINS = (2.0, 1.0, 1.5)

_light_for = lru_cache(maxsize=16)(light_for)
_matrix_for = lru_cache(maxsize=16)(matrix_for)


def daylight_gains(source: Format, metadata: Metadata) -> Gains:
    """For D65 by the frame's calibration. Without one, nothing is assumed."""
    if metadata.calibration:
        return gains_for(metadata.calibration, *_daylight())
    return (1.0,) * color_count(source)


def gains_for_light(
    source: Format, metadata: Metadata, kelvin: float | None, tint: float | None
) -> Gains:
    """A tint alone keeps the temperature as shot."""
    from_sensor = source.primaries == "camera" and not source.rendered
    if from_sensor and metadata.calibration:
        if kelvin is None and metadata.gains:
            kelvin = _light_for(metadata.calibration, metadata.gains)[0]
        return gains_for(metadata.calibration, kelvin or _daylight()[0], tint or 0.0)
    # With no calibration, the balance that the frame came with stands for 6504 K and no tint.
    neutral: Gains = (1.0,) * color_count(source)
    if from_sensor:
        is_rgb = source.cfa is not None and source.cfa.colors == "RGB"
        neutral = metadata.gains or (_USUAL_DAYLIGHT_GAINS if is_rgb else neutral)
    matrix = metadata.camera_matrix if from_sensor else None
    calibration = _assumed(matrix or _nominal_matrix(source), neutral)
    gains = gains_for(calibration, kelvin or _daylight()[0], _daylight()[1] + (tint or 0.0))
    return gains if from_sensor else tuple(gain / gains[1] for gain in gains)


@lru_cache(maxsize=1)
def _daylight() -> tuple[float, float]:
    return temperature_of(D65)


@lru_cache(maxsize=16)
def _assumed(matrix: ColorMatrix, neutral: Gains) -> Calibration:
    return from_camera_matrix(matrix, neutral)


def _nominal_matrix(source: Format) -> ColorMatrix:
    """To sRGB, from nothing but the names of the colours."""
    if source.cfa:
        return as_rows(np.linalg.pinv([FILTERS[letter] for letter in source.cfa.colors]))
    if source.primaries in SPACES:
        return as_rows(conversion(source.primaries, "srgb"))
    return as_rows(np.eye(3, source.channels))


def balanced_metadata(source: Format, metadata: Metadata, gains: Gains | Measure) -> dict[str, Any]:
    """The changes that later nodes see."""
    applied = gains.then(lambda found: found["gains"]) if isinstance(gains, Measure) else gains
    facts: dict[str, Any] = {GAINS: applied}
    changes: dict[str, Any] = {"gains": (1.0,) * color_count(source), "calibration": None}
    changes["extra"] = facts
    if source.primaries != "camera":
        return changes
    calibration, noise = metadata.calibration, metadata.noise_profile
    if isinstance(gains, Measure):
        if calibration and calibration.bounded and color_count(source) == 3:
            facts[CAMERA_MATRIX] = gains.then(
                lambda found: nearest_light(calibration, found["gains"]).matrix
            )
    elif calibration and not _alike(gains, metadata.gains):
        changes["camera_matrix"] = _matrix_for(calibration, gains)
        changes["kelvin"] = _light_for(calibration, gains)[0]
    if source.cfa and source.cfa.colors != "RGB" and metadata.camera_matrix is None:
        changes.setdefault("camera_matrix", _nominal_matrix(source))  # `color` sees no filters
    if noise and len(noise) == color_count(source):
        if likely := (metadata.gains if isinstance(gains, Measure) else gains):
            changes["noise_profile"] = amplified_profile(noise, likely)
        elif isinstance(gains, Measure):
            changes["noise_profile"] = None
            facts[NOISE_LEFT] = gains.then(lambda found: amplified_profile(noise, found["gains"]))
    return changes


def _alike(gains: Gains, others: Gains | None) -> bool:
    if others is None or len(others) != len(gains):
        return False
    ratios = [gain / other for gain, other in zip(gains, others, strict=True)]
    return max(ratios) < min(ratios) * 1.0001
