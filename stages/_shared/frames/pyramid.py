"""Laplacian pyramids of any count of channels (P. Burt and E. Adelson, 1983)."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, deinterleave, interleave, load, splat, store
from isp.contract.steps import Input, Operand, Tiled, View, format_of
from isp.formats.format import Format

HALF = (Fraction(1, 2), Fraction(1, 2))


def kept(picture: Operand) -> Operand:
    return View(format_of(picture), picture, keep=True)


def half_size(picture: Operand, channels: int | None = None) -> Format:
    format = format_of(picture)
    return format.data(channels or format.channels, scale=(2, 2))


def block_mean(upper: tuple[Lanes, Lanes], lower: tuple[Lanes, Lanes]) -> Lanes:
    """The means of 2x2 blocks, from two vectors of each row."""
    even, odd = deinterleave(upper[0] + lower[0], upper[1] + lower[1])
    return (even + odd) * 0.25


def pair(planes: Planes, channel: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    return load(planes, channel, y, x), load(planes, channel, y, x + LANES)


def _weighed(first: Lanes, second: Lanes, third: Lanes, fourth: Lanes) -> Lanes:
    """By 1, 3, 3, 1. A product by 3 might be fused in one copy of a loop and not in another."""
    inner = second + third
    return (first + fourth + inner) + (inner + inner)


def _down_column(fine: Planes, channel: int, y: int, x: int) -> Lanes:
    first, second = load(fine, channel, y, x), load(fine, channel, y + 1, x)
    return _weighed(first, second, load(fine, channel, y + 2, x), load(fine, channel, y + 3, x))


def _columns(fine: Planes, channel: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    left, right = _down_column(fine, channel, y, x), _down_column(fine, channel, y, x + LANES)
    return deinterleave(left, right)


@wide_kernel
def _halve(out: Planes, fine: Planes) -> None:
    """By the taps 1, 3, 3, 1 each way."""
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                first, second = _columns(fine, channel, 2 * y, 2 * x)
                third, fourth = _columns(fine, channel, 2 * y, 2 * x + 2)
                store(out, channel, y, x, _weighed(first, second, third, fourth) * (1 / 64))


def halved(picture: Operand, keep: bool = False) -> Tiled:
    finer = Input(picture, scale=(2, 2), halo=1)
    return Tiled(half_size(picture), _halve, inputs=(finer,), keep=keep)


def pyramid(picture: Operand, levels: int) -> list[Operand]:
    """The picture, and so many levels below it."""
    found = [picture]
    for _ in range(levels):
        found.append(halved(found[-1]))
    return found


def doubled(coarse: Planes, channel: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    """Two vectors from (y, x) on at twice the size, bilinearly. Read `coarse` as `to_double`."""
    near, far, left = y // 2 + 1, y // 2 + 2 * (y % 2), x // 2
    before = load(coarse, channel, near, left) * 3 + load(coarse, channel, far, left)
    middle = load(coarse, channel, near, left + 1) * 3 + load(coarse, channel, far, left + 1)
    after = load(coarse, channel, near, left + 2) * 3 + load(coarse, channel, far, left + 2)
    middle *= 3 / 16
    return interleave(before * (1 / 16) + middle, after * (1 / 16) + middle)


def to_double(coarse: Operand) -> Input:
    return Input(coarse, halo=1, scale=HALF)


def repeated(coarse: Planes, channel: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    """As `doubled`, but each value fills its block, so `coarse` has no halo."""
    value = load(coarse, channel, y // 2, x // 2)
    return interleave(value, value)


def smoothed(planes: Planes, channel: int, y: int, x: int, side: float) -> Lanes:
    """The mean of 3x3 values from (y, x) on. Along each axis, the outer ones weigh `side`."""
    total = splat(0.0)
    for row in range(3):
        outer = load(planes, channel, y + row, x) + load(planes, channel, y + row, x + 2)
        along = load(planes, channel, y + row, x + 1)
        along += (outer - along - along) * side
        total += along * (1 - 2 * splat(side) if row == 1 else splat(side))
    return total


@wide_kernel
def _add_doubled(out: Planes, fine: Planes, coarse: Planes, factor: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], 2 * LANES):
                own, lower = pair(fine, channel, y, x), doubled(coarse, channel, y, x)
                for half in range(2):
                    store(out, channel, y, x + half * LANES, own[half] + lower[half] * factor)


def details_of(fine: Operand, coarse: Operand) -> Tiled:
    """What a level holds and the next one lacks. `coarse` may have more channels."""
    format = format_of(fine)
    inputs = fine, to_double(coarse)
    return Tiled(format.data(format.channels), _add_doubled, inputs=inputs, args=(-1.0,))


def all_details(levels: Sequence[Operand]) -> list[Tiled]:
    return [details_of(fine, coarse) for fine, coarse in pairwise(levels)]


def rebuilt(details: Operand, coarse: Operand) -> Tiled:
    """The reverse of `details_of`."""
    return Tiled(format_of(details), _add_doubled, inputs=(details, to_double(coarse)), args=(1.0,))


@wide_kernel
def _fill(out: Planes, value: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, splat(value))


def filled(format: Format, value: float) -> Tiled:
    return Tiled(format, _fill, inputs=(), args=(value,))


def enlarged(coarse: Operand, format: Format) -> Tiled:
    return rebuilt(filled(format, 0.0), coarse)


@wide_kernel
def _block_energy(out: Planes, first: Planes, second: Planes, factor: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                upper = _squares(first, second, factor, channel, 2 * y, 2 * x)
                lower = _squares(first, second, factor, channel, 2 * y + 1, 2 * x)
                store(out, channel, y, x, block_mean(upper, lower))


def _squares(
    first: Planes, second: Planes, factor: float, channel: int, y: int, x: int
) -> tuple[Lanes, Lanes]:
    own, other = pair(first, channel, y, x), pair(second, channel, y, x)
    left, right = own[0] - other[0] * factor, own[1] - other[1] * factor
    return left * left, right * right


def block_energy(picture: Operand, less: Operand | None = None) -> Tiled:
    """The mean square in each 2x2 block: of a picture, or of its difference from another."""
    inputs = Input(picture, scale=(2, 2)), Input(less or picture, scale=(2, 2))
    return Tiled(half_size(picture), _block_energy, inputs=inputs, args=(float(less is not None),))
