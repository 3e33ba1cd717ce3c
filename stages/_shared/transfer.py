"""Between linear light and encoded values."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.color.high_range import HIGH_RANGE
from isp.color.transfer import POWER_CURVES, Transfer
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, copysign, load, maximum, select, sqrt, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.formats.metadata import as_rows
from isp.stages._shared.high_range import recoded
from isp.stages._shared.math import greater, lesser, power


class QuickCurve(NamedTuple):
    """A transfer curve on 0 to 1 as a quartic in the square root, within 0.2 of an 8-bit step."""

    threshold: float
    slope: float
    black: float
    coefficients: tuple[float, ...]

    def scaled(self, black: float, length: float) -> "QuickCurve":
        """The same curve, rising from `black` by `length`."""
        first, *rest = (each * length for each in self.coefficients)
        return QuickCurve(self.threshold, self.slope * length, black, (first + black, *rest))


QUICK_CURVES = ("srgb", "bt709")  # the others are too steep near black


@cache
def quick_curve(name: str) -> QuickCurve:
    transfer = POWER_CURVES[name]
    roots = np.geomspace(transfer.threshold**0.5, 1, 64)
    powers, wanted = np.vander(roots, 5, increasing=True), transfer.encode(roots**2)
    # Lawson's iteration: least squares, weighted by the last errors, lowers the worst error.
    weights = np.ones(len(roots))
    for _ in range(12):
        coefficients = np.linalg.solve(powers.T * weights @ powers, powers.T * weights @ wanted)
        weights *= np.abs(powers @ coefficients - wanted)
        weights /= weights.max()
    return QuickCurve(transfer.threshold, transfer.slope, 0.0, tuple(coefficients.tolist()))


def encode_quickly(linear: Lanes, curve: QuickCurve) -> Lanes:
    """Stops at black and at white. NaN is black."""
    linear = maximum(linear, 0.0)
    light = greater(lesser(linear, 1.0), curve.threshold)
    c0, c1, c2, c3, c4 = curve.coefficients
    # The even and the odd terms do not wait for the root.
    curved = (c0 + light * (c2 + light * c4)) + (c1 + light * c3) * sqrt(light)
    return lesser(curved, linear * curve.slope + curve.black)


@in_place
@wide_kernel
def _encode_quickly_and_mix(
    out: Planes, source: Planes, curve: QuickCurve, matrix: tuple[tuple[float, ...], ...]
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red = encode_quickly(load(source, 0, y, x), curve)
            green = encode_quickly(load(source, 1, y, x), curve)
            blue = encode_quickly(load(source, 2, y, x), curve)
            for channel in range(3):
                row = matrix[channel]
                store(out, channel, y, x, red * row[0] + green * row[1] + blue * row[2])


def encoded_and_mixed(source: Operand, matrix: NDArray[np.float64], format: Format) -> Tiled:
    """Linear RGB through the quick curve of `format` and then a matrix, for 8-bit video."""
    args = quick_curve(format.transfer), as_rows(matrix)
    return Tiled(format, _encode_quickly_and_mix, inputs=(source,), args=args)


@in_place
@wide_kernel
def _encode_quickly(out: Planes, source: Planes, curve: QuickCurve) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, encode_quickly(load(source, channel, y, x), curve))


@in_place
@wide_kernel
def _encode(out: Planes, source: Planes, curve: Transfer) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                linear = load(source, channel, y, x)
                size = abs(linear)
                curved = power(size, 1 / curve.gamma) * (1 + curve.offset) - curve.offset
                value = select(size > curve.threshold, curved, size * curve.slope)
                store(out, channel, y, x, copysign(value, linear))


@in_place
@wide_kernel
def _linearise(out: Planes, source: Planes, curve: Transfer) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(source, channel, y, x)
                size = abs(value)
                straight = size * (1 / curve.slope)
                curved = power((size + curve.offset) * (1 / (1 + curve.offset)), curve.gamma)
                linear = select(straight > curve.threshold, curved, straight)
                store(out, channel, y, x, copysign(linear, value))


def linear(source: Operand) -> Operand:
    """Grey, RGB or a mosaic in linear light."""
    format = format_of(source)
    if format.transfer == "linear":
        return source
    if format.transfer in HIGH_RANGE:
        return recoded(source, "linear")
    curve = POWER_CURVES[format.transfer]
    return Tiled(format.replace(transfer="linear"), _linearise, inputs=(source,), args=(curve,))


def encoded(source: Operand, transfer: str, *, for_8_bits: bool = False) -> Operand:
    """Grey, RGB or a mosaic with this transfer curve. `for_8_bits` allows clipping and haste."""
    if format_of(source).transfer == transfer:
        return source
    source = linear(source)
    format = format_of(source).replace(transfer=transfer)
    if transfer == "linear":
        return source
    if transfer in HIGH_RANGE:
        return recoded(source, transfer)
    if for_8_bits and transfer in QUICK_CURVES:
        return Tiled(format, _encode_quickly, inputs=(source,), args=(quick_curve(transfer),))
    return Tiled(format, _encode, inputs=(source,), args=(POWER_CURVES[transfer],))


def with_gamma(source: Operand, gamma: float, transfer: str) -> Operand:
    """Light to the power of 1 / `gamma`, to be shown as if it had the curve `transfer`."""
    light, curve = linear(source), Transfer(gamma, 0.0, 1.0, 0.0)
    format = format_of(light).replace(transfer=transfer)
    return Tiled(format, _encode, inputs=(light,), args=(curve,))
