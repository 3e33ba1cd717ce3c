"""The `grade` stage."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.color.spaces import space_or_srgb
from isp.color.transfer import TRANSFERS
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import HueTable
from isp.stages._shared.curves import TABLE_LIGHT, along_curve
from isp.stages._shared.hue_table import hue_mapped
from isp.stages._shared.light import like
from isp.stages._shared.mixing import mixed
from isp.stages._shared.transfer import encoded, linear
from isp.stages._shared.yuv import as_rgb

_Array = NDArray[np.float64]
_Points = tuple[tuple[float, float], ...]
_Change = tuple[float, float, float]
_Color = Annotated[_Change, Param("Its hue, saturation and lightness.", min=-1, max=1)]

_AS_IT_IS = (0.0, 0.0, 0.0)
_HUES = (0, 30, 60, 120, 180, 240, 270, 300, 360)  # of the colours, in the parameters' order
_MOST_TURN = 30.0  # degrees
_SKIN_HUE, _SKIN_WIDTH = 25.0, 20.0
_MOST_POINTS = 64


def _rising(points: _Points) -> _Points:
    if len(points) > _MOST_POINTS:
        raise PipelineError(f"curve takes at most {_MOST_POINTS} points")
    if len(dict(points)) < len(points):
        raise PipelineError("curve has two points for one level; each is [from, to]")
    return tuple(sorted(points))


def _through(points: _Points, levels: _Array) -> _Array:
    """Cubic pieces that never overshoot a point (Fritsch and Butland 1984)."""
    x, y = np.array(sorted(({0.0: 0.0, 1.0: 1.0} | dict(points)).items())).T
    widths = np.maximum(np.diff(x), 1e-9)
    chords = np.diff(y) / widths
    products = chords[:-1] * chords[1:]
    between = 2 * products.clip(0) / np.where(products > 0, chords[:-1] + chords[1:], 1)
    slopes = np.concatenate([chords[:1], between, chords[-1:]])
    piece = np.minimum(np.searchsorted(x, levels, "right"), len(widths)) - 1
    share, chord = (levels - x[piece]) / widths[piece], chords[piece]
    bow = (slopes[piece] - chord) * (1 - share) - (slopes[piece + 1] - chord) * share
    return np.asarray(y[piece] + widths[piece] * share * (chord + bow * (1 - share)))


@lru_cache(maxsize=8)
def _curve_table(black: float, points: _Points) -> NDArray[np.float32]:
    levels = (TRANSFERS["srgb"].encode(TABLE_LIGHT) - black) / (1 - black)
    return TRANSFERS["srgb"].decode(_through(points, levels.clip(0, 1))).astype(np.float32)


@lru_cache(maxsize=8)
def _color_table(vibrance: float, changes: tuple[_Change, ...]) -> HueTable:
    hue, vividness = np.meshgrid(np.arange(0, 360, 5), np.linspace(0, 1, 17), indexing="ij")
    place = np.interp(hue, _HUES, range(len(_HUES)))
    place -= np.sin(2 * np.pi * place) / (2 * np.pi)  # so that each colour has a flat top
    turn, saturation, lightness = (
        np.interp(place, range(len(_HUES)), column)
        for column in np.transpose([*changes, changes[0]])
    )
    skin = np.exp(-((((hue - _SKIN_HUE + 180) % 360 - 180) / _SKIN_WIDTH) ** 2))
    vibrant = 1 + vibrance * (1 - vividness) ** 2 * (1 - 0.7 * skin)
    # The hue of what is nearly grey is mostly noise, so lightness fades out there.
    brighter = 2 ** (lightness * vividness * (2 - vividness) * 0.7)
    entries = np.dstack([turn * _MOST_TURN, (1 + saturation) * vibrant, brighter])
    return HueTable((1, *hue.shape), entries.astype(np.float32).tobytes())


@stage
def grade(
    source: Format,
    *,
    black: Annotated[
        float, Param("The level that becomes black. Below 0 fades.", min=-0.5, max=0.5)
    ] = 0.0,
    curve: Annotated[
        _Points, Param("Points `[from, to]`, on sRGB's scale.", min=0, max=1, check=_rising)
    ] = (),
    vibrance: Annotated[
        float, Param("Saturation for pale colours, and less for skin.", min=-1, max=1)
    ] = 0.0,
    red: _Color = _AS_IT_IS,
    orange: _Color = _AS_IT_IS,
    yellow: _Color = _AS_IT_IS,
    green: _Color = _AS_IT_IS,
    aqua: _Color = _AS_IT_IS,
    blue: _Color = _AS_IT_IS,
    purple: _Color = _AS_IT_IS,
    magenta: _Color = _AS_IT_IS,
    monochrome: Annotated[
        bool, Param("Black and white, mixed by each colour's lightness.")
    ] = False,
) -> Operand:
    """Finish a picture: a black point, a curve, vibrance, and each colour on its own."""
    changes = red, orange, yellow, green, aqua, blue, purple, magenta
    moves_colors = source.model != "grey" and bool(vibrance or np.any(changes))
    if not (moves_colors or black or curve or monochrome):
        return source
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    picture = as_rgb(source)
    if moves_colors:
        picture = hue_mapped(encoded(picture, "srgb"), _color_table(vibrance, changes))
    light = linear(picture)
    luminance = space_or_srgb(source.primaries).to_xyz[1]
    if monochrome:
        light = mixed(light, [luminance] * 3, format_of(light))
    if black or curve:
        light = along_curve(light, _curve_table(black, curve))
    if source.model == "grey":
        light = View(source.replace(transfer="linear"), light)
    return like(source, light)
