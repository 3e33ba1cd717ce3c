"""From a DNG's levels, which may differ by row, column and colour, to those that a frame holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.base.limits import MAX_PATTERN_SIDE
from isp.formats.tiff import Directory
from isp.formats.tiff_tags import FLOAT, Tag

Levels = tuple[NDArray[Any], float]  # black, as `Metadata` holds it, and white


def settle_levels(
    raw: Directory, pixels: NDArray[Any], polynomials: Mapping[int, tuple[float, ...]]
) -> Levels:
    """What the levels cannot express is done in place to `pixels`, whose last axis is samples."""
    samples, black = raw.integer(Tag.SamplesPerPixel, 1), _black(raw, pixels)
    bits = 16 if Tag.LinearizationTable in raw else raw.integer(Tag.BitsPerSample, 16)
    usual = 1 if raw.integer(Tag.SampleFormat) == FLOAT else 2 ** min(max(bits, 1), 32) - 1
    whites = np.resize(np.array(raw.numbers(Tag.WhiteLevel) or usual, float), samples)
    if np.ptp(whites) == 0 and not polynomials:
        return black, float(whites[0])
    blacks = np.resize(black, samples) if samples > 1 else np.array([black.mean()])
    if (whites <= np.maximum(blacks, 0)).any():
        raise InputError("the DNG's WhiteLevel must be above black")
    is_float = pixels.dtype.kind == "f"
    white = 1.0 if is_float else 65535.0
    common = round(white * max((blacks / whites).max(), 0), 6 if is_float else 0)

    def rescaled(plane: int, stored: NDArray[Any]) -> NDArray[Any]:
        level = (stored - blacks[plane]) / (whites[plane] - blacks[plane])
        if plane in polynomials:
            level = np.polynomial.polynomial.polyval(level.clip(0, 1), polynomials[plane])
        return np.asarray(common + level * (white - common))

    for plane in range(samples):
        table = np.rint(rescaled(plane, np.arange(1 << 16))).clip(0, 0xFFFF).astype(np.uint16)
        for part in np.array_split(pixels[..., plane], 1 + pixels.size // 100_000):
            part[:] = rescaled(plane, part) if is_float else table.take(part)
    return np.array([[common]]), white


def _black(raw: Directory, pixels: NDArray[Any]) -> NDArray[Any]:
    samples = raw.integer(Tag.SamplesPerPixel, 1)
    period, levels = raw.integers(Tag.BlackLevelRepeatDim), raw.numbers(Tag.BlackLevel) or (0.0,)
    if len(period) != 2 or not 1 <= min(period) <= max(period) <= MAX_PATTERN_SIDE:
        period = (1, 1)
    if len(levels) != period[0] * period[1] * samples or len(set(levels)) == 1:
        black = np.array([[np.mean(levels)]])
    elif samples == 1:
        black = np.reshape(levels, period)
    else:
        black = np.reshape(levels, (-1, samples)).mean(axis=0, keepdims=True)
    for tag, lines in (
        (Tag.BlackLevelDeltaV, pixels),
        (Tag.BlackLevelDeltaH, pixels.swapaxes(0, 1)),
    ):
        if len(deltas := raw.numbers(tag)) == len(lines):
            black = black + _level_lines(lines, np.array(deltas, float))
    return black


def _level_lines(lines: NDArray[Any], deltas: NDArray[np.float64]) -> float:
    """Bring rows or columns with a black level of their own to a common one, which is returned."""
    common = float(deltas.mean())
    for line, step in zip(lines, deltas - common, strict=True):
        if lines.dtype.kind == "f":
            line -= step
        elif round(step):
            line[:] = np.clip(line - np.rint(step), 0, 0xFFFF)
    return common
