"""Put pixels through a curve.

The curve moves the largest and the smallest of red, green and blue, and the third keeps its place
between them. That keeps the hue, while bright colours fade to white as they do on film. It is
always done on sRGB's primaries, so a picture looks the same in every output space.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isp.color.spaces import SPACES, conversion
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, any_lane, load, maximum, minimum, select, store
from isp.contract.steps import Derived, Operand, Tiled, View, channels, format_of
from isp.stages._shared.companding import compand, expand
from isp.stages._shared.mixing import mixed
from isp.stages.tone._curve import Curve, color_left, curve_for, curved, lifted

LUMINANCE = tuple(SPACES["srgb"].to_xyz[1].tolist())
_TINY = 1e-12
_HUGE = 1e9
_BRIGHTEST = 1e5  # beyond this, the curve would overflow


@in_place
@wide_kernel
def _expose(out: Planes, source: Planes, gain: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, load(source, channel, y, x) * gain)


def _burn(out: Planes, y: int, x: int, high: Lanes, left: Lanes) -> None:
    """Fade toward white under a root. In linear light, blue would pass through violet."""
    white = compand(high)
    for channel in range(3):
        value = load(out, channel, y, x)
        faded = expand(white + (compand(value) - white) * left)
        store(out, channel, y, x, select(left < 1.0, faded, value))


@in_place
@wide_kernel
def _tone(
    out: Planes,
    reds: Planes,
    greens: Planes,
    blues: Planes,
    gain: float,
    curve: Curve,
    floor: float,
    ceiling: float,
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            color = load(reds, 0, y, x), load(greens, 0, y, x), load(blues, 0, y, x)
            high = maximum(maximum(maximum(color[0], color[1]), color[2]), _TINY)
            if floor == 0 and any_lane(color[1] < 0.0):
                # White added to a blue beyond the gamut makes it look violet; green does not.
                lack = minimum(color[1], 0.0) * maximum(color[2], 0.0) / high
                color = color[0], color[1] - lack, color[2]
            low = minimum(minimum(color[0], color[1]), color[2])
            light = minimum(high * gain, _BRIGHTEST)
            new_high = minimum(curved(light, curve), ceiling)
            new_low = minimum(curved(minimum(low * gain, _BRIGHTEST), curve), ceiling)
            if any_lane(~(low > 0.0)):
                # A colour outside the gamut keeps its proportions, as far as the floor allows.
                new_low = select(low > 0.0, new_low, maximum(low * (new_high / high), floor))
            stretch = (new_high - new_low) / maximum(high - low, _TINY)
            for channel in range(3):
                store(out, channel, y, x, new_low + (color[channel] - low) * stretch)
            if curve.has_look and any_lane(light > 1.0):
                # Lowered highlights get their colour back.
                _burn(out, y, x, new_high, color_left(minimum(light, lifted(light, curve))))


def exposed(source: Operand, gain: float | Derived) -> Tiled:
    return Tiled(format_of(source), _expose, inputs=(source,), args=(gain,))


def through(source: Operand, gain: float | Derived, curve: Curve | Derived, fit: bool) -> Operand:
    """`fit` brings every colour inside the gamut."""
    format = format_of(source)
    arguments = gain, curve, *((0.0, 1.0) if fit else (-_HUGE, _HUGE))
    if format.channels == 1:
        return View(format, Tiled(format.data(3), _tone, inputs=(source,) * 3, args=arguments))
    planes = tuple(channels(source, channel) for channel in range(3))
    return Tiled(format, _tone, inputs=planes, args=arguments)


@lru_cache(maxsize=32)
def _conversion(source: str, target: str) -> NDArray[np.float64]:
    return conversion(source, target)


def vivid(saturation: float) -> NDArray[np.float64]:
    """The matrix that changes saturation, on sRGB's primaries."""
    return np.asarray(np.eye(3) * (1 + saturation) - np.array(LUMINANCE) * saturation)


def toned(
    source: Operand, gain: float | Derived, curve: Curve | Derived, saturation: float, fit: bool
) -> Operand:
    """Linear grey, RGB or a mosaic, after the gain, the saturation and the curve."""
    format = format_of(source)
    if format.channels == 1:
        return through(source, gain, curve, fit)
    format.require(channels=3)
    space = format.primaries if format.primaries in SPACES else "srgb"
    if saturation or space != "srgb":
        source = mixed(source, vivid(saturation) @ _conversion(space, "srgb"), format)
    if space == "srgb":
        return through(source, gain, curve, fit)
    wide = mixed(through(source, gain, curve, False), _conversion("srgb", space), format)
    return within_gamut(wide) if fit else wide


def within_gamut(source: Operand) -> Operand:
    """Each colour brought between 0 and 1, with its hue kept."""
    return through(source, 1.0, curve_for(False), True)
