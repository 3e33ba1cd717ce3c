"""Blur and jaggedness, on luma."""

import math

import numpy as np

from isp.metrics._detectors import sobel
from isp.metrics._pictures import (
    WHITE,
    Levels,
    Mask,
    Picture,
    levels,
    luma,
    pair,
    require_side,
    samples,
)


def blur(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """How many pixels wider the reference's vertical edges are in the test; NaN if it has none.

    An edge's width is the distance between the extrema on either side of it (Marziliano et al.
    2004, as in Losson, Macaire and Yang 2010, section 4.4.1).
    """
    first, second = map(luma, pair(reference, test, border, as_shown=True))
    slope = sobel(first)[0]
    size = np.abs(slope)
    beside = np.pad(size, [(0, 0), (1, 1)])
    strong = size > max(2 * math.sqrt(np.square(size).mean()), 0.5)
    edges = strong & (size > beside[:, :-2]) & (size >= beside[:, 2:])
    if not edges.any():
        return math.nan
    rising = slope[edges] > 0

    def mean_width(plane: Levels) -> float:
        steps = np.diff(np.rint(plane), axis=1)  # whole levels, or a faint tail would never end
        return float(np.where(rising, _runs(steps > 0)[edges], _runs(steps < 0)[edges]).mean())

    return mean_width(second) - mean_width(first)


def _runs(going_on: Mask) -> Levels:
    """For each pixel, how many steps in a row hold to its left and to its right."""

    def to_the_left(steps: Mask) -> Levels:
        columns = np.arange(steps.shape[1] + 1, dtype=np.float32)
        starts = np.where(np.pad(steps, [(0, 0), (1, 0)]), 0, columns)
        result: Levels = columns - np.maximum.accumulate(starts, axis=1)
        return result

    return to_the_left(going_on) + to_the_left(going_on[:, ::-1])[:, ::-1]


def standard_deviation(picture: Picture) -> float:
    """Of one picture's luma, in its units. Blur lowers it (Horé's thesis, chapter 2)."""
    return float(luma(levels(picture)).std(dtype=np.float64)) * samples(picture)[1] / WHITE


def mean_curvature(picture: Picture) -> float:
    """Mean absolute curvature of one picture's level lines, per pixel. Staircases raise it.

    Horé's thesis, chapter 2, equation 13. Each pixel counts by the cube of its slope, or faint
    ripples, which curl the most, would hide the edges. A flat picture gives 0.
    """
    f = luma(levels(picture))
    require_side(f, 3, "curvature")
    centre, left, right, up, down = (
        f[1:-1, 1:-1],
        f[1:-1, :-2],
        f[1:-1, 2:],
        f[:-2, 1:-1],
        f[2:, 1:-1],
    )
    fx, fy = (right - left) / 2, (down - up) / 2
    fxx, fyy = left + right - 2 * centre, up + down - 2 * centre
    fxy = (f[2:, 2:] - f[2:, :-2] - f[:-2, 2:] + f[:-2, :-2]) / 4
    bend = np.abs(fxx * fy**2 - 2 * fx * fy * fxy + fyy * fx**2).sum(dtype=np.float64)
    weight = ((fx**2 + fy**2) ** 1.5).sum(dtype=np.float64)
    return float(bend / weight) if weight else 0.0
