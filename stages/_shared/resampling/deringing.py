"""Resample linear light without ringing to black.

Beside a bright edge, a ripple of a tenth of the step is more light than the dark side has.
"""

from collections.abc import Callable
from typing import TypeAlias

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, splat, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.companding import companded, expand
from isp.stages._shared.resampling.kernels import FIXED
from isp.stages._shared.resampling.planes import axes_between
from isp.stages._shared.resampling.separable import resampled

Work: TypeAlias = Callable[[Operand], Operand]

_DIP = 1 / 3  # the share of its light that a pixel may lose to ringing: a sixth of its sRGB level
_TINY = 1e-12


def _floor(light: Lanes) -> Lanes:
    return light - abs(light) * _DIP


@wide_kernel
def _floors_around(out: Planes, source: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                least = load(source, channel, y, x)
                for row in range(3):
                    for column in range(3):
                        least = minimum(least, load(source, channel, y + row, x + column))
                store(out, channel, y, x, _floor(least))


@in_place
@wide_kernel
def _lift(out: Planes, picture: Planes, floors: Planes, is_companded: bool) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(picture, channel, y, x)
                light = expand(value) if is_companded else value
                store(out, channel, y, x, maximum(light, load(floors, channel, y, x)))


def enlarged_light(light: Operand, enlarge: Work, *, companding: bool) -> Operand:
    """Enlarge the light's square root, or itself, and keep near the darkest pixel around."""
    format = format_of(light)
    picture = enlarge(companded(light) if companding else light)
    result = format_of(picture)
    floors = Tiled(format, _floors_around, inputs=(light,), halo=1)
    fine_floors = resampled(floors, axes_between(format, result), FIXED["bilinear"])
    return Tiled(result, _lift, inputs=(picture, fine_floors), args=(companding,))


@wide_kernel
def _spare(out: Planes, picture: Planes, means: Planes) -> None:
    """The light above the floor. Where it is negative, it is a debt."""
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                floor = _floor(load(means, channel, y, x))
                store(out, channel, y, x, load(picture, channel, y, x) - floor)


def _positive_sum(planes: Planes, channel: int, y: int, x: int) -> Lanes:
    total = splat(0)
    for row in range(3):
        for column in range(3):
            total += maximum(load(planes, channel, y + row, x + column), 0.0)
    return total


@wide_kernel
def _claims(out: Planes, spare: Planes) -> None:
    """The share of its neighbours' spare light that would pay each pixel's debt."""
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                debt = maximum(-load(spare, channel, y + 1, x + 1), 0.0)
                store(out, channel, y, x, debt / (_positive_sum(spare, channel, y, x) + _TINY))


@wide_kernel
def _settle(out: Planes, picture: Planes, spare: Planes, claims: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                own = load(spare, channel, y, x)
                paid = maximum(own, 0.0) * minimum(_positive_sum(claims, channel, y, x), 1.0)
                store(out, channel, y, x, load(picture, channel, y, x) - minimum(own, 0.0) - paid)


def shrunk_light(light: Operand, shrink: Work) -> Operand:
    """Shrink the light itself, and keep each pixel from falling far below the mean under it.

    What lifts a pixel is taken from its neighbours, or fine bright detail would gain light.
    """
    picture = shrink(light)
    result = format_of(picture)
    means = resampled(light, axes_between(format_of(light), result), FIXED["area"])
    spare = Tiled(result, _spare, inputs=(picture, means))
    claims = Tiled(result, _claims, inputs=(spare,), halo=1)
    return Tiled(result, _settle, inputs=(picture, spare, Input(claims, halo=1)))
