"""The kernels for `isp.color.high_range`."""

import math

from isp.color.high_range import (
    BEND,
    HLG_A,
    HLG_B,
    HLG_C,
    HLG_GAMMA,
    HLG_WEIGHTS,
    KNEE,
    PEAK,
    PQ_C1,
    PQ_C2,
    PQ_C3,
    PQ_M1,
    PQ_M2,
    PQ_PEAK,
    shoulder,
)
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, select, splat, sqrt, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages._shared.math import clamp, exp2, log2, power

_HLG_STOP = HLG_A * math.log(2)


@in_place
@wide_kernel
def _pq(out: Planes, source: Planes, encodes: bool) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(source, channel, y, x)
                if encodes:
                    root = power(clamp(value * (1 / PQ_PEAK), 0.0, 1.0), PQ_M1)
                    value = power((root * PQ_C2 + PQ_C1) / (root * PQ_C3 + 1.0), PQ_M2)
                else:
                    root = power(clamp(value, 0.0, 1.0), 1 / PQ_M2)
                    ratio = (root - PQ_C1) / (PQ_C2 - root * PQ_C3)
                    value = select(ratio > 1e-3, power(ratio, 1 / PQ_M1) * PQ_PEAK, 0.0)
                store(out, channel, y, x, value)


@in_place
@wide_kernel
def _hlg(out: Planes, source: Planes, encodes: bool) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            luminance = splat(0)
            for channel in range(out.shape[0]):
                value = clamp(load(source, channel, y, x), 0.0, PQ_PEAK if encodes else 2.0)
                if encodes:
                    value *= 1 / PEAK
                else:
                    upper = exp2((value - HLG_C) * (1 / _HLG_STOP)) + HLG_B
                    value = select(value > 0.5, upper, value * value * 4.0) * (1 / 12)
                luminance += value * (HLG_WEIGHTS[channel] if out.shape[0] == 3 else 1.0)
                store(out, channel, y, x, value)
            gain = power(luminance, 1 / HLG_GAMMA - 1 if encodes else HLG_GAMMA - 1)
            for channel in range(out.shape[0]):
                value = load(out, channel, y, x) * gain
                if encodes:
                    upper = log2(value * 12.0 - HLG_B) * _HLG_STOP + HLG_C
                    value = select(value > 1 / 12, upper, sqrt(value * 3.0))
                else:
                    value *= PEAK
                store(out, channel, y, x, value)


def recoded(source: Operand, transfer: str) -> Tiled:
    """From linear light to PQ or HLG, or from one of them to linear light."""
    format = format_of(source)
    format.require(channels=(1, 3))
    curve = _pq if "pq" in (transfer, format.transfer) else _hlg
    arguments = (transfer != "linear",)
    return Tiled(format.replace(transfer=transfer), curve, inputs=(source,), args=arguments)


@in_place
@wide_kernel
def _bend(out: Planes, source: Planes, bend: float, top: float) -> None:
    """One gain for all three channels, so a grey gain map can undo it."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            color = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            high = maximum(maximum(maximum(color[0], color[1]), color[2]), KNEE)
            gain = shoulder(minimum(high, top), bend) / high
            for channel in range(3):
                store(out, channel, y, x, color[channel] * gain)


def rolled_off(light: Operand) -> Tiled:
    """Linear RGB for an HDR screen, made fit for an ordinary one."""
    return Tiled(format_of(light), _bend, inputs=(light,), args=(BEND, PEAK))


def opened_up(light: Operand) -> Tiled:
    """The reverse of `rolled_off`."""
    return Tiled(format_of(light), _bend, inputs=(light,), args=(-BEND, 1.0))
