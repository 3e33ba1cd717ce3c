"""How much a change of linear light shows (Aly 2004), which is how far each step goes."""

from isp.color.spaces import SPACES
from isp.compiler.kernels import Planes
from isp.compiler.vector import Lanes, load, maximum, minimum, sqrt
from isp.formats.metadata import as_rows
from isp.stages._shared.math import power

# The largest that each kind gets, which is at black.
LARGEST_WEIGHT = {None: 1.0, "rec709": 4.5, "cielab": 6.0}
_MOST_REC709, _MOST_CIELAB = LARGEST_WEIGHT["rec709"], LARGEST_WEIGHT["cielab"]

_XYZ = SPACES["srgb"].to_xyz
_TO_RATIOS = as_rows(_XYZ / _XYZ.sum(axis=1, keepdims=True))  # X, Y and Z over white's
_KNEE = (6 / 29) ** 3  # CIELAB's cube root is a straight line below this
_GAMUT = 300  # the longest distance in CIELAB over that in RGB, as the thesis has it


def rec709_weight(light: Lanes) -> Lanes:
    """The slope of Rec. 709's curve (section 5.1.1)."""
    return minimum(power(light, -0.55) * (1.099 * 0.45), _MOST_REC709)


def _response_slope(colors: Planes, row: tuple[float, ...], channel: int, y: int, x: int) -> Lanes:
    ratio = load(colors, 0, y, x) * row[0] + load(colors, 1, y, x) * row[1]
    ratio += load(colors, 2, y, x) * row[2]
    return power(maximum(ratio, _KNEE), -2 / 3) * (row[channel] / 3)


def cielab_weight(colors: Planes, channel: int, y: int, x: int) -> Lanes:
    """How fast this channel moves the colour through CIELAB (section 5.2.1)."""
    of_x = _response_slope(colors, _TO_RATIOS[0], channel, y, x)
    of_y = _response_slope(colors, _TO_RATIOS[1], channel, y, x)
    of_z = _response_slope(colors, _TO_RATIOS[2], channel, y, x)
    lightness, a, b = of_y * 116.0, (of_x - of_y) * 500.0, (of_y - of_z) * 200.0
    return minimum(sqrt(lightness * lightness + a * a + b * b) * (1 / _GAMUT), _MOST_CIELAB)
