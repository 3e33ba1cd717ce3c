"""How much noise a sensor has, measured on its own samples.

Each colour's samples in a patch are split into smooth and rough variations. Noise is as strong in
both, and independent between them, while a scene shows mostly in the smooth ones. So those pick
the flat patches, and the rough ones tell the noise without the bias of having picked the quietest
(after Ponomarenko, Lukin, Zriakhov, Kaarna and Astola, 2007).
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import LANES, load, local_array, splat, store
from isp.contract.steps import Measure, Operand, format_of
from isp.formats.cfa import Pattern

_LEAST_SIDE, _MOST_SAMPLES = 8, 144
_LEVELS, _ENERGIES, _PER_OCTAVE = 32, 144, 4
_DARKEST, _BRIGHTEST, _LEAST_ENERGY = 2.0**-15, 0.8, 2.0**-36
_UNIT = 1 << 24  # totals are integers, in these parts of one
_COUNT, _LEVEL, _ROUGH, _SUMS = 0, 1, 2, 3
_FLAT, _LEAST_SHARE, _ROUNDS = 0.9, 0.02, 10
_FLOORS = 2.0 ** np.arange(-14, 2, 0.5)  # offsets over slopes, to choose from
_USUAL_READ_NOISE = 2.5  # electrons; it decides where the flat patches are all of one brightness


Profile = tuple[tuple[float, float], ...]  # as `Metadata.noise_profile`
# In `Metadata.extra`: a `Derived` profile, from a stage that had to measure the noise it reduced.
NOISE_LEFT = "noise_left"
NOISE_BEFORE = "noise_before"  # likewise: the profile of what `joint` was given


def amplified_profile(profile: Profile, gains: Sequence[float]) -> Profile:
    """After each colour has been multiplied by its gain."""
    pairs = zip(profile, gains, strict=True)
    return tuple((slope * gain, offset * gain**2) for (slope, offset), gain in pairs)


class SensorNoise(NamedTuple):
    profile: Profile
    clipped: bool  # what fell below black was stored as black


class _Patch(NamedTuple):
    """For each colour: its samples' places, and the variations from smoothest to roughest."""

    side: int
    counts: NDArray[np.int64]
    places: NDArray[np.int64]  # (colours, samples, plane and row and column)
    variations: NDArray[np.float32]  # (colours, samples, variations)


@cache
def _patch(pattern: Pattern | None, planes: int) -> _Patch:
    side = _LEAST_SIDE
    if pattern:
        period = math.lcm(*pattern.period)
        side = period * -(-12 // period)
        colors = pattern.channels((side, side))[None]
        members = [np.argwhere(colors == color) for color in range(len(pattern.colors))]
    else:
        members = [np.argwhere(np.indices((planes, side, side))[0] == c) for c in range(planes)]
    places = np.zeros((len(members), _MOST_SAMPLES, 3), np.int64)
    variations = np.zeros((len(members), _MOST_SAMPLES, _MOST_SAMPLES), np.float32)
    members = [each[:_MOST_SAMPLES] for each in members]
    for color, each in enumerate(members):
        count = len(each)
        # Rows count a little more than columns, so that no two variations are equally smooth.
        distances = np.linalg.norm((each[:, None] - each) * (0, 1.01, 1), axis=2)
        centring = np.eye(count) - 1 / count
        _, vectors = np.linalg.eigh(centring @ distances @ centring)
        places[color, :count], variations[color, :count, : count - 1] = each, vectors[:, :-1]
    return _Patch(side, np.array([len(each) for each in members], np.int64), places, variations)


@kernel
def _sort_patches(totals: NDArray[Any], light: Planes, patch: _Patch) -> None:
    """Add up by colour, level and smooth energy. Last come all samples, zeros and negatives."""
    values, energies = local_array((_MOST_SAMPLES,)), local_array((_MOST_SAMPLES,))
    for top in range(0, light.shape[1] - patch.side + 1, patch.side):
        for left in range(0, light.shape[2] - patch.side + 1, patch.side):
            for color in range(len(patch.counts)):
                count, level, zeros, negatives = patch.counts[color], 0.0, 0, 0
                for index in range(count):
                    plane, y, x = patch.places[color, index]
                    value = values[index] = light[plane, top + y, left + x]
                    level += value / count
                    zeros, negatives = zeros + (value == 0), negatives + (value < 0)
                totals[-3] += count
                totals[-2] += zeros
                totals[-1] += negatives
                if zeros == count or not abs(level) < _BRIGHTEST:
                    continue
                for first in range(0, count - 1, LANES):
                    sums = splat(0.0)
                    for index in range(count):
                        sums += load(patch.variations, color, index, first) * (
                            values[index] - values[0]
                        )
                    store(energies, first, sums * sums)
                _add_patch(totals, color, level, energies, count - 1)


def _add_patch(
    totals: NDArray[Any], color: int, level: float, energies: Planes, count: int
) -> None:
    middle, smooth, rough = count * 2 // 3, _LEAST_ENERGY, 0.0
    for index in range(2, middle):  # the first two are slopes, which the rough ones do not see
        smooth += energies[index] / (middle - 2)
    for index in range(middle, count):
        rough += energies[index] / (count - middle)
    if smooth < 0.9:
        row = int(2 * math.log2(max(level / _DARKEST, 1.0)))
        column = int(_PER_OCTAVE * math.log2(smooth / _LEAST_ENERGY))
        cell = ((color * _LEVELS + row) * _ENERGIES + column) * _SUMS
        scale = _LEAST_ENERGY * 2 ** (column / _PER_OCTAVE)
        totals[cell + _COUNT] += 1
        totals[cell + _LEVEL] += int(level * _UNIT)
        totals[cell + _ROUGH] += int(min(rough / scale, 16.0) * _UNIT)


@cache
def _clipping() -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Levels in deviations, and the mean and the variance of a unit noise there, clipped at 0."""
    levels = np.linspace(0, 4, 41)
    above = np.array([(1 + math.erf(level / 2**0.5)) / 2 for level in levels])
    density = np.exp(-(levels**2) / 2) / math.sqrt(2 * math.pi)
    means = levels * above + density
    return levels, means, (levels**2 + 1) * above + levels * density - means**2


def _unclipped(means: NDArray[Any], variances: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The levels and variances that show as these, once clipped at black."""
    levels, shown_means, kept = _clipping()
    ratios, known = means / np.sqrt(variances), shown_means / np.sqrt(kept)
    variances = variances / np.interp(ratios, known, kept)
    return means - np.sqrt(variances) * np.interp(ratios, known, shown_means - levels), variances


def _line(
    levels: NDArray[Any], variances: NDArray[Any], counts: NDArray[Any]
) -> tuple[float, float]:
    """The slope and offset that fit best. Texture only adds, so a miss above counts for less."""
    shapes = np.maximum(levels, 0) + _FLOORS[:, None]
    logarithms = np.log(variances / shapes)
    misses = logarithms[:, None] - logarithms[:, :, None]  # by floor, slope and level
    costs = np.where(misses > 0, np.log1p((misses / 0.15) ** 2), 1.5 * np.abs(misses) / 0.15)
    weights = np.sqrt(counts)
    unusual = np.log(_FLOORS[:, None] / _USUAL_READ_NOISE**2) - logarithms
    costs = costs @ weights / weights.sum() + 0.01 * unusual**2
    floor, level = np.unravel_index(costs.argmin(), costs.shape)
    slope = math.exp(logarithms[floor, level])
    return slope, slope * float(_FLOORS[floor])


def _fit(cells: NDArray[Any], clipped: bool) -> tuple[float, float]:
    """Fit to the patches that the last fit calls flat, again and again, starting with all."""
    rows, columns = np.nonzero(cells[..., _COUNT])
    if not len(rows):
        return 0.0, 0.0
    counts, level_sums, rough_sums = cells[rows, columns].T / np.array([[1], [_UNIT], [_UNIT]])
    smooth = _LEAST_ENERGY * 2 ** (columns / _PER_OCTAVE)
    sums = counts, level_sums, rough_sums * smooth + _LEAST_ENERGY * counts
    means = np.maximum(level_sums / counts, 0)
    flat, line = np.ones(len(rows), bool), (0.0, 0.0)
    for _ in range(_ROUNDS):
        by_level = np.array([np.bincount(rows[flat], each[flat]) for each in sums])
        found, by_level = by_level[0, by_level[0] > 0], by_level[1:, by_level[0] > 0]
        levels, variances = by_level / found
        if clipped:
            levels, variances = _unclipped(levels, variances)
        line = _line(levels, variances, found)
        ratios = smooth / (line[0] * means + line[1])
        order = np.argsort(ratios)
        least = ratios[order[np.searchsorted(counts[order].cumsum(), _LEAST_SHARE * counts.sum())]]
        flat, before = ratios <= max(_FLAT, least), flat
        if np.array_equal(flat, before):
            break
    return line


def _finish(totals: NDArray[Any], previous: Any) -> SensorNoise:
    samples, zeros, negatives = totals[-3:]
    clipped = bool(zeros > 10 * negatives)
    colors = totals[:-3].reshape(-1, _LEVELS, _ENERGIES, _SUMS)
    if zeros > 0.75 * samples:  # a drawing on black: clipping takes only half of a noise
        return SensorNoise(((0.0, 0.0),) * len(colors), clipped)
    return SensorNoise(tuple(_fit(cells, clipped) for cells in colors), clipped)


def measure_noise(light: Operand, rows: int = 480) -> Measure:
    """A `SensorNoise`, for linear samples whose noise is not shared between neighbours.

    That is a mosaic of any pattern, or planes that were never demosaiced or compressed.
    """
    format = format_of(light)
    patch = _patch(format.cfa, format.channels)
    return Measure(
        _sort_patches,
        len(patch.counts) * _LEVELS * _ENERGIES * _SUMS + 3,
        _finish,
        inputs=(light,),
        args=(patch,),
        align=(patch.side, patch.side),
        rows=rows,
    )
