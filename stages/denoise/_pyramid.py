"""Shrink a Laplacian pyramid's details toward zero where they are no stronger than noise.

P. Burt and E. Adelson, "The Laplacian pyramid as a compact image code", 1983; the gain is that of
J.-S. Lee, "Digital image enhancement and noise filtering by use of local statistics", 1980.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import (
    LANES,
    SLACK,
    Lanes,
    copysign,
    deinterleave,
    interleave,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)
from isp.contract.steps import Input, Operand, Tiled, format_of

_THIRD, _HALF, _SIXTH = 3**-0.5, 2**-0.5, 6**-0.5  # of an orthonormal opponent basis
_HALF_SIZE = (Fraction(1, 2), Fraction(1, 2))
_TINY = 1e-20
# Contrast below this share of a window's noise is smooth; chosen on the training pictures.
_SMOOTH, _SMOOTH_RAISE = 0.025, 4.0
_DARKEST_GRAIN = 1.5  # deviations
_REMEMBERED = 4  # values for each column, in `_with_rows_above`

Memory = NDArray[np.float32]


class Shrinking(NamedTuple):
    """For one level: the 3x3 energies up to which detail is noise, and how much of that goes."""

    luma: float
    chroma: float
    luma_share: float
    chroma_share: float


def _evened(value: Lanes, toe: float) -> Lanes:
    """A root under which a sensor's noise is the same at every level. No toe means no root."""
    return copysign(sqrt(abs(value) + toe * toe) - toe, value) if toe > 0 else value


def _unevened(value: Lanes, toe: float) -> Lanes:
    return value * (abs(value) + (toe + toe)) if toe > 0 else value


@in_place
@wide_kernel
def _to_opponents(out: Planes, rgb: Planes, toe: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red, blue = _evened(load(rgb, 0, y, x), toe), _evened(load(rgb, 2, y, x), toe)
            green = _evened(load(rgb, 1, y, x), toe)
            store(out, 0, y, x, (red + blue + green) * _THIRD)
            store(out, 1, y, x, (red - blue) * _HALF)
            store(out, 2, y, x, (red + blue - 2 * green) * _SIXTH)


@wide_kernel
def _halve(out: Planes, fine: Planes) -> None:
    for channel in range(3):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                left, right = 2 * x, 2 * x + LANES
                even, odd = deinterleave(
                    load(fine, channel, 2 * y, left) + load(fine, channel, 2 * y + 1, left),
                    load(fine, channel, 2 * y, right) + load(fine, channel, 2 * y + 1, right),
                )
                store(out, channel, y, x, (even + odd) * 0.25)


def _doubled(coarse: Planes, channel: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    """Two vectors of row `y` at twice the size, bilinearly. `coarse` has a halo of one."""
    near, far = y // 2 + 1, y // 2 + 2 * (y % 2)
    left = load(coarse, channel, near, x) * 3 + load(coarse, channel, far, x)
    middle = load(coarse, channel, near, x + 1) * 3 + load(coarse, channel, far, x + 1)
    right = load(coarse, channel, near, x + 2) * 3 + load(coarse, channel, far, x + 2)
    middle *= 3 / 16
    return interleave(left * (1 / 16) + middle, right * (1 / 16) + middle)


@in_place
@wide_kernel
def _details(out: Planes, fine: Planes, coarse: Planes) -> None:
    for channel in range(3):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], 2 * LANES):
                left, right = _doubled(coarse, channel, y, x // 2)
                store(out, channel, y, x, load(fine, channel, y, x) - left)
                store(out, channel, y, x + LANES, load(fine, channel, y, x + LANES) - right)


def _row_energy(total: Lanes, details: Planes, channel: int, y: int, x: int) -> Lanes:
    for across in range(3):
        detail = load(details, channel, y, x + across)
        total += detail * detail
    return total


def _with_rows_above(above: Memory, place: int, energy: Lanes) -> Lanes:
    """The sum over three rows. `above` remembers the last row, and the sum of the last two."""
    total = load(above, place + LANES) + energy
    store(above, place + LANES, load(above, place) + energy)
    store(above, place, energy)
    return total


def _energies(above: Memory, details: Planes, y: int, x: int) -> tuple[Lanes, Lanes]:
    """Of luma and chroma, in the 3x3 windows that end on row `y`. Rows must come in order."""
    luma = _row_energy(splat(_TINY), details, 0, y, x)
    chroma = _row_energy(_row_energy(splat(_TINY), details, 1, y, x), details, 2, y, x)
    return (
        _with_rows_above(above, _REMEMBERED * x, luma),
        _with_rows_above(above, _REMEMBERED * x + 2 * LANES, chroma),
    )


def _luma_limits(coarse: Planes, y: int, x: int, level: Shrinking) -> tuple[Lanes, Lanes]:
    """The energy that counts as noise, raised where the cleaned coarse picture is smooth.

    Some windows of pure noise always pass a lower limit, and on a smooth area they show as specks.
    """
    row = y // 2 + 1
    middle, contrast = load(coarse, 0, row, x + 1), splat(_TINY)
    for down, across in ((-1, 1), (0, 0), (0, 2), (1, 1)):
        step = load(coarse, 0, row + down, x + across) - middle
        contrast += step * step
    limit = level.luma * (1 + _SMOOTH_RAISE * minimum(_SMOOTH * level.luma / contrast, 1.0))
    return interleave(limit, limit)


@wide_kernel
def _rebuild(
    out: Planes,
    details: Planes,
    coarse: Planes,
    above: Memory,
    level: Shrinking,
    is_last: bool,
    toe: float,
) -> None:
    """The cleaned coarse picture, plus what is kept of the details. The last level gives RGB."""
    # The root deepens dark samples, so the grain that is kept would have specks in it.
    darkest = sqrt(splat(level.luma / 9)) * -_DARKEST_GRAIN
    for y in range(2):
        for x in range(0, out.shape[2] + LANES, LANES):
            _energies(above, details, y, x)
    for y in range(out.shape[1]):
        for pair in range(0, out.shape[2], 2 * LANES):
            lumas, firsts = _doubled(coarse, 0, y, pair // 2), _doubled(coarse, 1, y, pair // 2)
            seconds = _doubled(coarse, 2, y, pair // 2)
            limits = _luma_limits(coarse, y, pair // 2, level)
            for half in range(2):
                x = pair + half * LANES
                luma_energy, chroma_energy = _energies(above, details, y + 2, x)
                detail = load(details, 0, y + 1, x + 1)
                noise = detail * minimum(limits[half] / luma_energy, 1.0)
                grain = maximum(noise, darkest) * (1 - level.luma_share)
                luma = lumas[half] + detail - noise + grain
                kept = 1 - minimum(level.chroma / chroma_energy, 1.0) * level.chroma_share
                first = firsts[half] + load(details, 1, y + 1, x + 1) * kept
                second = seconds[half] + load(details, 2, y + 1, x + 1) * kept
                if is_last:
                    grey, apart, magenta = luma * _THIRD, first * _HALF, second * _SIXTH
                    store(out, 0, y, x, _unevened(grey + magenta + apart, toe))
                    store(out, 1, y, x, _unevened(grey - 2 * magenta, toe))
                    store(out, 2, y, x, _unevened(grey + magenta - apart, toe))
                else:
                    store(out, 0, y, x, luma)
                    store(out, 1, y, x, first)
                    store(out, 2, y, x, second)


def shrunk(rgb: Operand, toe: Any, levels: Sequence[Any]) -> Operand:
    """`levels` holds a `Shrinking` for each, finest first. It and `toe` may come from a measure."""
    format = format_of(rgb)
    pyramid = [Tiled(format.data(3), _to_opponents, inputs=(rgb,), args=(toe,))]
    for _ in levels:
        smaller = pyramid[-1].format.data(3, scale=(2, 2))
        pyramid.append(Tiled(smaller, _halve, inputs=(Input(pyramid[-1], scale=(2, 2)),)))
    cleaned = pyramid[-1]
    for depth in reversed(range(len(levels))):
        fine, coarse = pyramid[depth], Input(pyramid[depth + 1], halo=1, scale=_HALF_SIZE)
        details = Tiled(fine.format, _details, inputs=(fine, coarse))
        cleaned = Tiled(
            fine.format if depth else format,
            _rebuild,
            inputs=(Input(details, halo=1), Input(cleaned, halo=1, scale=_HALF_SIZE)),
            args=(levels[depth], depth == 0, toe),
            workspace=_REMEMBERED * (fine.format.width + 2 * SLACK),
        )
    return cleaned
