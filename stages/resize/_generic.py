"""Enlargement as demosaicing: the new pixels count as missing (Horé, chapter 4, section 5).

The thesis keeps the known pixels on the corners of their blocks, which shifts the picture. So we
double it that way, as often as it takes, and a bicubic pass then gives the exact place and size.
"""

from fractions import Fraction

import numpy as np

from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import LANES, Lanes, interleave, load, minimum, select, splat, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.mixing import mixed
from isp.stages._shared.resampling.kernels import FIXED
from isp.stages._shared.resampling.separable import resampled
from isp.stages._shared.resampling.taps import Axes, Axis

_LEVELS = 255.0  # the thesis' weights are for 8-bit values
_THRESHOLD = 15 / _LEVELS
_FAR = 5**0.5  # to the outer known pixels of a 5x5 window
_MAX_DOUBLINGS = 3
_GREEN_AND_DIFFERENCES = np.array([[0.0, 1, 0], [1, -1, 0], [0, -1, 1]])

_Place = tuple[int, int]


def _weighted_mean(values: tuple[Lanes, ...], distances: tuple[float, ...]) -> Lanes:
    """Equation 6: a neighbour counts for less the farther it is, and the more it stands out."""
    total, weights = splat(0), splat(0)
    for index in range(len(values)):
        unlikeness = splat(0)
        for other in values:
            unlikeness += abs(values[index] - other)
        weight = 1.0 / ((unlikeness * _LEVELS + 1.0) * distances[index])
        total += values[index] * weight
        weights += weight
    return total / weights


def _gradient(colors: Planes, first: _Place, second: _Place) -> Lanes:
    total = splat(0)
    for channel in range(colors.shape[0]):
        one = load(colors, channel, first[0], first[1])
        total += abs(one - load(colors, channel, second[0], second[1]))
    return total


def _between_two(
    planes: Planes, colors: Planes, channel: int, y: int, x: int, way: _Place, threshold: float
) -> Lanes:
    """Halfway from (y, x) to the next known pixel that `way`."""
    down, across = way
    values = (
        load(planes, channel, y, x),
        load(planes, channel, y + down, x + across),
        load(planes, channel, y - across, x - down),
        load(planes, channel, y + across, x + down),
        load(planes, channel, y + down - across, x + across - down),
        load(planes, channel, y + 1, x + 1),
    )
    mean = _weighted_mean(values, (1.0, 1.0, _FAR, _FAR, _FAR, _FAR))
    along_edge = _gradient(colors, (y, x), (y + down, x + across)) < threshold
    return select(along_edge, (values[0] + values[1]) * 0.5, mean)


def _between_four(
    planes: Planes, colors: Planes, channel: int, y: int, x: int, threshold: float
) -> Lanes:
    values = (
        load(planes, channel, y, x),
        load(planes, channel, y + 1, x + 1),
        load(planes, channel, y, x + 1),
        load(planes, channel, y + 1, x),
    )
    falling = _gradient(colors, (y, x), (y + 1, x + 1))
    rising = _gradient(colors, (y, x + 1), (y + 1, x))
    on_edge = select(falling <= rising, values[0] + values[1], values[2] + values[3]) * 0.5
    mean = _weighted_mean(values, (1.0, 1.0, 1.0, 1.0))
    return select(minimum(falling, rising) < threshold, on_edge, mean)


def _store_pairs(out: Planes, channel: int, y: int, x: int, even: Lanes, odd: Lanes) -> None:
    first, second = interleave(even, odd)
    store(out, channel, y, x, first)
    store(out, channel, y, x + LANES, second)


@kernel
def _double(out: Planes, planes: Planes, colors: Planes) -> None:
    for channel in range(out.shape[0]):
        threshold = _THRESHOLD if channel == 0 else 0.0  # only green, or luma, follows edges
        for y in range(1, planes.shape[1] - 1):
            for x in range(1, planes.shape[2] - 1, LANES):
                known = load(planes, channel, y, x)
                right = _between_two(planes, colors, channel, y, x, (0, 1), threshold)
                below = _between_two(planes, colors, channel, y, x, (1, 0), threshold)
                diagonal = _between_four(planes, colors, channel, y, x, threshold)
                _store_pairs(out, channel, 2 * y - 2, 2 * x - 2, known, right)
                _store_pairs(out, channel, 2 * y - 1, 2 * x - 2, below, diagonal)


def _doubled(source: Operand) -> Operand:
    format = format_of(source)
    by_differences = format.model == "rgb" and format.channels == 3
    planes = mixed(source, _GREEN_AND_DIFFERENCES, format) if by_differences else source
    fine = format.replace(width=2 * format.width, height=2 * format.height)
    reads = tuple(Input(each, halo=1, scale=(Fraction(1, 2),) * 2) for each in (planes, source))
    result = Tiled(fine, _double, inputs=reads)
    return mixed(result, np.linalg.inv(_GREEN_AND_DIFFERENCES), fine) if by_differences else result


def generic(source: Operand, axes: Axes) -> Operand:
    for _ in range(_MAX_DOUBLINGS):
        if max(axis.step for axis in axes) >= 1:
            break
        source = _doubled(source)
        rows, columns = (
            Axis(2 * axis.source_size, axis.size, 2 * axis.start, 2 * axis.step) for axis in axes
        )
        axes = rows, columns
    return resampled(source, axes, FIXED["bicubic"])
