"""Errors summed over the picture (Losson, Macaire and Yang 2010, section 4.3.1)."""

import math

import numpy as np

from isp.base.errors import UsageError, unknown
from isp.metrics._pictures import WHITE, Levels, Picture, luma, pair, samples

_CHANNELS = ("red", "green", "blue", "luma")


def _error(reference: Picture, test: Picture, border: int, channel: str | None) -> Levels:
    first, second = pair(reference, test, border)
    error = second - first
    if channel is None:
        return error
    if channel not in _CHANNELS:
        raise UsageError(unknown("channel", channel, _CHANNELS))
    if channel == "luma" or error.shape[2] == 1:
        return luma(error)
    return error[..., _CHANNELS.index(channel)]


def _mean_square(error: Levels) -> float:
    return float(np.square(error).mean(dtype=np.float64))


def decibels(error: float) -> float:
    """The PSNR of a mean squared error on levels 0 to 255."""
    return math.inf if error <= 0 else 10 * math.log10(WHITE**2 / error)


def mae(reference: Picture, test: Picture, *, border: int = 0, channel: str | None = None) -> float:
    """Mean absolute error, in the reference's units."""
    error = float(np.abs(_error(reference, test, border, channel)).mean(dtype=np.float64))
    return error * (samples(reference)[1] / WHITE)


def mse(reference: Picture, test: Picture, *, border: int = 0, channel: str | None = None) -> float:
    """Mean squared error, in the reference's units."""
    error = _mean_square(_error(reference, test, border, channel))
    return error * (samples(reference)[1] / WHITE) ** 2


def psnr(
    reference: Picture, test: Picture, *, border: int = 0, channel: str | None = None
) -> float:
    """Peak signal-to-noise ratio in decibels; infinite for equal pictures.

    It is taken over all samples, or over one `channel`: `red`, `green`, `blue` or `luma`.
    """
    return decibels(_mean_square(_error(reference, test, border, channel)))


def cpsnr(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Colour PSNR in decibels: one mean squared error over the three channels."""
    return psnr(reference, test, border=border)


def correlation(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """The size of Pearson's coefficient, averaged over the channels: 0 to 1."""
    first, second = pair(reference, test, border)
    channels = range(first.shape[2])
    return float(np.mean([_pearson(first[..., c], second[..., c]) for c in channels]))


def _pearson(first: Levels, second: Levels) -> float:
    flat = [np.ptp(plane) == 0 for plane in (first, second)]
    if any(flat):
        return float(all(flat))
    return abs(float(np.corrcoef(first.ravel(), second.ravel())[0, 1]))
