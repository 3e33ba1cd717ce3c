"""Structural similarity, and its relation to PSNR (Horé's thesis, chapter 5). All on luma."""

import math

import numpy as np

from isp.base.errors import UsageError
from isp.metrics._fidelity import decibels
from isp.metrics._pictures import (
    WHITE,
    Levels,
    Picture,
    correlate,
    gaussian,
    in_strips,
    luma,
    pair,
    require_positive,
    require_side,
)

_RADIUS = 5
_WINDOW = gaussian(1.5, _RADIUS)
_LUMINANCE_FLOOR = (0.01 * WHITE) ** 2
_CONTRAST_FLOOR = (0.03 * WHITE) ** 2


def _similarity(first: Levels, second: Levels, *, windowed: bool) -> Levels:
    def mean(plane: Levels) -> Levels:
        return correlate(plane, _WINDOW, _WINDOW) if windowed else np.asarray(plane.mean())

    first_mean, second_mean = mean(first), mean(second)
    squared_means = first_mean**2 + second_mean**2
    variances = mean(first**2 + second**2) - squared_means
    joint = mean(first * second) - first_mean * second_mean
    luminance = (2 * first_mean * second_mean + _LUMINANCE_FLOOR) / (
        squared_means + _LUMINANCE_FLOOR
    )
    result: Levels = luminance * (2 * joint + _CONTRAST_FLOOR) / (variances + _CONTRAST_FLOOR)
    return result


def ssim(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Mean SSIM of luma in 11x11 Gaussian windows (Wang, Bovik, Sheikh and Simoncelli 2004)."""
    first, second = map(luma, pair(reference, test, border))
    require_side(first, len(_WINDOW), "SSIM")
    local = in_strips(lambda a, b: _similarity(a, b, windowed=True), first, second, _RADIUS)
    return float(local[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS].mean())


def global_ssim(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """SSIM of luma with the whole picture as the one window."""
    first, second = (luma(picture).astype(np.float64) for picture in pair(reference, test, border))
    return float(_similarity(first, second, windowed=False))


def covariance(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Covariance of the two lumas, on levels 0 to 255."""
    first, second = (luma(picture).astype(np.float64) for picture in pair(reference, test, border))
    return float(((first - first.mean()) * (second - second.mean())).mean())


def psnr_from_ssim(ssim: float, covariance: float) -> float:
    """Luma PSNR from `global_ssim` and `covariance`, for pictures of equal mean.

    This is the thesis' equation 12, with SSIM's stabilising constant kept so that it is exact.
    """
    require_positive(ssim=ssim, covariance=covariance)
    if ssim > 1 + 1e-9:
        raise UsageError(f"ssim is at most 1, not {ssim}")
    return decibels((2 * covariance + _CONTRAST_FLOOR) * (1 - ssim) / ssim)


def ssim_from_psnr(psnr: float, covariance: float) -> float:
    """The reverse of `psnr_from_ssim` (equation 13)."""
    require_positive(covariance=covariance)
    error = WHITE**2 * math.pow(10, -psnr / 10)
    return 1 / (1 + error / (2 * covariance + _CONTRAST_FLOOR))
