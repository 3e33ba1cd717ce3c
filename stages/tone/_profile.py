"""The look that a camera profile asks for: gains by place, a table of colours, and a curve."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.color.rendering import curve_values
from isp.color.spaces import conversion
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import (
    LANES,
    Lanes,
    floor,
    gather,
    lane_numbers,
    load,
    maximum,
    minimum,
    splat,
    store,
    to_integers,
)
from isp.contract.steps import Derived, Operand, Tiled, format_of
from isp.formats.metadata import GainTable, Rendering, as_rows
from isp.stages._shared.curves import TABLE_LIGHT, along_curve
from isp.stages._shared.hue_table import hue_mapped
from isp.stages._shared.math import clamp, power
from isp.stages._shared.mixing import mixed
from isp.stages.tone._apply import exposed, through, vivid, within_gamut
from isp.stages.tone._curve import Curve

Values = NDArray[np.float32]
_Pair = tuple[float, float]


def _between_levels(gains: Values, point: Lanes, below: Lanes, above: Lanes, share: Lanes) -> Lanes:
    first = gather(gains, to_integers(point + below))
    return first + (gather(gains, to_integers(point + above)) - first) * share


@in_place
@wide_kernel
def _gain_by_place(
    out: Planes,
    source: Planes,
    place: Region,
    gains: Values,
    shape: tuple[float, float, float],
    grid: tuple[_Pair, _Pair],
    to_prophoto: tuple[tuple[float, ...], ...],
    weights: tuple[float, ...],
    gamma: float,
) -> None:
    """`grid` has the slope and the offset from a pixel's row, then its column, to the table's."""
    rows, columns, levels = shape
    for y in range(out.shape[1]):
        row = clamp(splat(place.top + y) * grid[0][0] + grid[0][1], 0.0, rows - 1)
        top = floor(row)
        bottom = minimum(top + 1.0, rows - 1)
        for x in range(0, out.shape[2], LANES):
            color = load(source, 0, y, x), load(source, 1, y, x), load(source, 2, y, x)
            level, least, most = splat(0), splat(np.inf), splat(-np.inf)
            for channel in range(3):
                mix = to_prophoto[channel]
                wide = color[0] * mix[0] + color[1] * mix[1] + color[2] * mix[2]
                level += wide * weights[channel]
                least, most = minimum(least, wide), maximum(most, wide)
            level = clamp(level + least * weights[3] + most * weights[4], 0.0, 1.0)
            if gamma != 1:
                level = power(level, gamma)
            level = minimum(level * levels, levels - 1)
            below = floor(level)
            above, share = minimum(below + 1.0, levels - 1), level - below

            pixel = lane_numbers() + splat(place.left + x)
            column = clamp(pixel * grid[1][0] + grid[1][1], 0.0, columns - 1)
            left = floor(column)
            right, gain = minimum(left + 1.0, columns - 1), splat(0)
            for line, height in ((top, top + 1.0 - row), (bottom, row - top)):
                for side, width in ((left, left + 1.0 - column), (right, column - left)):
                    point = (line * columns + side) * levels
                    gain += _between_levels(gains, point, below, above, share) * height * width
            for channel in range(3):
                store(out, channel, y, x, color[channel] * gain)


def with_gain_table(light: Operand, table: GainTable, baseline: float) -> Tiled:
    """Its levels count after the baseline exposure, which is yet to be applied."""
    format = format_of(light)
    grid = tuple(
        (1 / (size * spacing), (0.5 / size - origin) / spacing)
        for size, origin, spacing in zip(
            (format.height, format.width), table.origin, table.spacing, strict=True
        )
    )
    arguments = (
        np.frombuffer(table.samples, np.float32),
        tuple(map(float, table.shape)),
        grid,
        as_rows(conversion(format.primaries, "prophoto") * 2**baseline),
        table.weights,
        table.gamma,
    )
    return Tiled(format, _gain_by_place, inputs=(light,), args=arguments)


@lru_cache(maxsize=8)
def _curve_table(curve: bytes) -> Values:
    return curve_values(curve, TABLE_LIGHT).astype(np.float32)


def _in_space(light: Operand, space: str, saturation: float = 0.0) -> Operand:
    format = format_of(light)
    matrix = conversion("srgb", space) @ vivid(saturation) @ conversion(format.primaries, "srgb")
    return mixed(light, matrix, format.replace(primaries=space))


def with_look(
    light: Operand,
    rendering: Rendering,
    gain: float | Derived,
    curve: Curve | Derived,
    saturation: float,
) -> Operand:
    """The exposure, the profile's table of colours, and its curve or else ours.

    They are made for ProPhoto's primaries. A curve that is fitted to the camera's is kept.
    """
    wide: Operand = exposed(_in_space(light, "prophoto", saturation), gain)
    if rendering.look_table:
        wide = hue_mapped(wide, rendering.look_table)
    if rendering.curve and isinstance(curve, Curve):
        if curve.has_controls:
            wide = through(wide, 1.0, curve._replace(has_look=False), False)
        wide = along_curve(wide, _curve_table(rendering.curve))
    else:
        wide = through(wide, 1.0, curve, True)
    return within_gamut(_in_space(wide, format_of(light).primaries))
