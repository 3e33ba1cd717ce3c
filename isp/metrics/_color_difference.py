"""Perceptual colour differences (Losson, Macaire and Yang 2010, section 4.3.2, and CIEDE2000)."""

import math

import numpy as np

from isp.base.errors import UsageError
from isp.metrics._colorimetry import length, to_lab, to_luv, to_xyz, xyz_to_lab
from isp.metrics._pictures import Levels, Picture, correlate, gaussian, in_strips, pair

# Zhang and Wandell 1997: luminance, red-green and blue-yellow, and for each of them the eye's
# blur as a sum of Gaussians exp(-r^2 / spread^2), given as (weight, spread in degrees).
# The matrix is often printed with -0.077, which would make grey strongly green.
_XYZ_TO_OPPONENT = np.array([[0.279, 0.72, -0.107], [-0.449, 0.29, 0.077], [0.086, -0.59, 0.501]])
_EYE_BLUR = (
    ((0.921, 0.0283), (0.105, 0.133), (-0.108, 4.336)),
    ((0.531, 0.0392), (0.330, 0.494)),
    ((0.488, 0.0536), (0.371, 0.386)),
)


def delta_e(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Mean distance in CIELAB (Delta E 1976). About 2.3 is just noticeable."""
    first, second = pair(reference, test, border, as_shown=True)
    return float(in_strips(lambda a, b: length(to_lab(a) - to_lab(b)), first, second).mean())


def ncd(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Normalised colour difference: the distance in CIELUV over the reference's magnitude."""

    def distance_and_magnitude(first: Levels, second: Levels) -> Levels:
        luv = to_luv(first)
        return np.stack([length(luv - to_luv(second)).sum(1), length(luv).sum(1)], axis=1)

    first, second = pair(reference, test, border, as_shown=True)
    distance, magnitude = in_strips(distance_and_magnitude, first, second).sum(axis=0)
    if magnitude < 1e-9:
        return math.inf if distance > 1e-9 else 0.0
    return float(distance / magnitude)


def scielab(
    reference: Picture, test: Picture, *, border: int = 0, pixels_per_degree: float = 23
) -> float:
    """Mean Delta E after the eye's blur (S-CIELAB). 23 is a 72 dpi screen at 18 inches."""
    if not 1 <= pixels_per_degree <= 1000:
        raise UsageError(f"pixels_per_degree runs from 1 to 1000, not {pixels_per_degree}")
    radius = math.ceil(pixels_per_degree / 2)  # the filters span one degree

    def as_seen(picture: Levels) -> Levels:
        opponent = to_xyz(picture) @ _XYZ_TO_OPPONENT.T
        seen = np.zeros_like(opponent)
        for channel, terms in enumerate(_EYE_BLUR):
            total = sum(weight for weight, _ in terms)
            for weight, spread in terms:
                taps = gaussian(spread * pixels_per_degree / math.sqrt(2), radius)
                seen[..., channel] += weight / total * correlate(opponent[..., channel], taps, taps)
        return xyz_to_lab(seen @ np.linalg.inv(_XYZ_TO_OPPONENT).T)

    first, second = pair(reference, test, border, as_shown=True)
    distances = in_strips(lambda a, b: length(as_seen(a) - as_seen(b)), first, second, radius)
    return float(distances.mean())


def ciede2000(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Mean CIEDE2000 colour difference. About 1 is just noticeable; black to white is 100."""
    first, second = pair(reference, test, border, as_shown=True)
    return float(
        in_strips(lambda a, b: ciede2000_of_lab(to_lab(a), to_lab(b)), first, second).mean()
    )


def _vividness(chroma: Levels) -> Levels:
    """Near 0 for greys and near 1 for strong colours."""
    power = chroma**7
    result: Levels = np.sqrt(power / (power + 25.0**7))
    return result


def ciede2000_of_lab(first: Levels, second: Levels) -> Levels:
    """CIE 142-2001, with angles in radians."""
    lightness, a, b = np.moveaxis(np.stack([first, second]), -1, 0)
    a = a * (1.5 - 0.5 * _vividness(np.sqrt(a * a + b * b).mean(axis=0)))
    chroma, hue = np.sqrt(a * a + b * b), np.arctan2(b, a)

    turn = (hue[1] - hue[0] + np.pi) % (2 * np.pi) - np.pi  # the short way round
    mean_hue = (hue[0] + turn / 2) % (2 * np.pi)
    mean_chroma = chroma.mean(axis=0)
    off_middle = (lightness.mean(axis=0) - 50) ** 2
    hue_weight = (
        1
        - 0.17 * np.cos(mean_hue - math.radians(30))
        + 0.24 * np.cos(2 * mean_hue)
        + 0.32 * np.cos(3 * mean_hue + math.radians(6))
        - 0.20 * np.cos(4 * mean_hue - math.radians(63))
    )

    lightness_term = (lightness[1] - lightness[0]) / (
        1 + 0.015 * off_middle / np.sqrt(20 + off_middle)
    )
    chroma_term = (chroma[1] - chroma[0]) / (1 + 0.045 * mean_chroma)
    hue_difference = 2 * np.sqrt(chroma[0] * chroma[1]) * np.sin(turn / 2)
    hue_term = hue_difference / (1 + 0.015 * mean_chroma * hue_weight)
    blueness = np.exp(-(((np.degrees(mean_hue) - 275) / 25) ** 2))
    rotation = -2 * _vividness(mean_chroma) * np.sin(math.radians(60) * blueness)
    result: Levels = np.sqrt(
        lightness_term**2 + chroma_term**2 + hue_term**2 + rotation * chroma_term * hue_term
    )
    return result
