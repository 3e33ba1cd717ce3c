"""The joint network's own layers: what it is told of each block, and how it becomes pixels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, in_place, kernel, wide_kernel
from isp.compiler.vector import (
    LANES,
    WIDE,
    Lanes,
    alternate,
    load,
    load_wide,
    maximum,
    splat,
    sqrt,
    store,
)

from .kernels import DARK

# The first plane of each of a block's facts. Each has three local colours, and the traits are the
# hue and the share of the contrast that is noise. The root lowers a noisy mean, and the bases have
# that put back.
MEANS, DEVIATIONS, LOWERED, TRAITS, BASES, FACTS = 0, 3, 6, 9, 13, 16
TINY = 1e-6


class Sensor(NamedTuple):
    """The noise, as the kernels read it."""

    toe: float
    zeros: NDArray[np.float32]  # what a clipped zero stands for, as a `site_table`
    variances: NDArray[np.float32]  # (block row, block column, local colour, slope and offset)
    deviation: float  # under the root, at most
    stain: float  # the energy of the colour noise that is too broad for the network


@kernel
def split(out: Planes, samples: Planes, block: int) -> None:
    """A plane for each pixel of a block."""
    for y in range(out.shape[1]):
        for pixel in range(block * block):
            row, target = samples[0, y * block + pixel // block, pixel % block :], out[pixel, y]
            for x in range(out.shape[2]):
                target[x] = row[np.uint64(x * block)]


@wide_kernel
def describe(
    out: Planes, pixels: Planes, taps: NDArray[Any], shares: Planes, sensor: Sensor
) -> None:
    """Each block's facts. For each colour, `taps` and `shares` list the pixels of its mean."""
    toe = sensor.toe
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            energy = noise = total = splat(0.0)
            for color in range(3):
                mean, spread = _moments(pixels, y, x, taps[color], shares[color])
                even, odd = sensor.variances[y % 2, 0, color], sensor.variances[y % 2, 1, color]
                level = maximum(mean, 0.0)
                variance = alternate(even[0], odd[0]) * level * (level + 2 * toe)
                flatness = 1 / (level + toe)
                deviation = sqrt(variance + alternate(even[1], odd[1])) * flatness * 0.5
                lowered = deviation * deviation * level * flatness * flatness
                store(out, MEANS + color, y, x, mean)
                store(out, DEVIATIONS + color, y, x, deviation)
                store(out, LOWERED + color, y, x, lowered)
                store(out, BASES + color, y, x, mean + lowered * 0.5)
                energy, noise, total = energy + spread, noise + deviation, total + abs(mean)
            scale = 1 / (total + noise + DARK)
            for color in range(3):
                hue = (3 * abs(load(out, MEANS + color, y, x)) - total) * scale
                store(out, TRAITS + color, y, x, hue)
            store(out, TRAITS + 3, y, x, 2 * noise / (noise + sqrt(3 * energy) + 3 * TINY))


def _moments(
    pixels: Planes, y: int, x: int, taps: NDArray[Any], shares: Planes
) -> tuple[Lanes, Lanes]:
    """A weighted mean and variance. Counting from one of the pixels keeps the variance exact."""
    origin = load(pixels, taps[0, 0], y + taps[0, 1], x + taps[0, 2])
    mean = power = splat(0.0)
    for tap in range(1, len(taps)):
        if shares[tap] == 0:
            break
        step = load(pixels, taps[tap, 0], y + taps[tap, 1], x + taps[tap, 2]) - origin
        part = step * shares[tap]
        mean, power = mean + part, power + part * step
    return origin + mean, maximum(power - mean * mean, 0.0)


def _three(weights: Planes, group: int, first: int) -> tuple[Lanes, Lanes, Lanes]:
    return (
        load_wide(weights, group, first, 0),
        load_wide(weights, group, first + 1, 0),
        load_wide(weights, group, first + 2, 0),
    )


def _mixed(
    total: Lanes, weights: tuple[Lanes, ...], facts: Planes, first: int, y: int, x: int
) -> Lanes:
    for index in range(len(weights)):
        total += weights[index] * facts[first + index, np.uint64(y), np.uint64(x)]
    return total


def _gains(gains: Planes, group: int) -> tuple[Lanes, tuple[Lanes, ...]]:
    return load_wide(gains, group, 4, 0), (*_three(gains, group, 0), load_wide(gains, group, 3, 0))


@in_place
@kernel
def steer(out: Planes, features: Planes, facts: Planes, gains: Planes) -> None:
    """Scale each feature by a linear function of its block's traits."""
    for y in range(out.shape[1]):
        for group in range(out.shape[0]):
            one, slopes = _gains(gains, group)
            for x in range(out.shape[2] // WIDE):
                value = load_wide(features, group, y, x * WIDE)
                store(out, group, y, x * WIDE, value * _mixed(one, slopes, facts, TRAITS, y, x))


@in_place
@kernel
def excite(out: Planes, features: Planes, facts: Planes, gains: Planes, biases: Planes) -> None:
    """As `steer`, after a threshold that the noise sets."""
    for y in range(out.shape[1]):
        for group in range(out.shape[0]):
            one, slopes = _gains(gains, group)
            thresholds = _three(biases, group, 0) + _three(biases, group, 3)
            for x in range(out.shape[2] // WIDE):
                value = load_wide(features, group, y, x * WIDE)
                value = maximum(_mixed(value, thresholds, facts, DEVIATIONS, y, x), 0.0)
                store(out, group, y, x * WIDE, value * _mixed(one, slopes, facts, TRAITS, y, x))


@kernel
def unfold(out: Planes, estimates: Planes, facts: Planes, colors: NDArray[Any], side: int) -> None:
    """Lay each block out as `side` x `side` pixels. See `Layout.block_colors`."""
    for y in range(out.shape[1]):
        down = y // side
        for x in range(2 * side):
            across = x // side
            for local in range(3):
                index = 3 * (y % side * side + x % side) + local
                values = estimates[index // WIDE, down, across * WIDE + index % WIDE :]
                bases = facts[BASES + local, down, across:]
                row = out[colors[down % 2, across, local], y, x:]
                for pair in range(out.shape[2] // (2 * side)):
                    value = values[np.uint64(2 * pair * WIDE)] + bases[np.uint64(2 * pair)]
                    row[np.uint64(2 * pair * side)] = value
