"""Apply gains without turning clipped highlights pink.

All colours clip at one level, so after the gains green stops lowest. A clipped colour is rebuilt
from the other two: from their mean while both hold, from the one that holds when the other has
clipped too, and from the largest when all have, which is neutral. It is only ever raised, so a
clipped red flower stays red.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, cache_for_each_width, in_place, wide_kernel
from isp.compiler.vector import (
    LANES,
    Lanes,
    any_lane,
    load,
    maximum,
    minimum,
    select,
    splat,
    sqrt,
    store,
)
from isp.contract.steps import Derived, Measure, Operand, Tiled, format_of
from isp.formats.cfa import Pattern
from isp.formats.format import color_count
from isp.stages._shared.math import clamp
from isp.stages._shared.sites import by_site, repeat_of, site_table
from isp.stages.white_balance._gains import Gains

Highlights = Literal["rebuild", "clip", "keep"]
Table = NDArray[np.float32]
_Three = tuple[Lanes, Lanes, Lanes]

# Shares of the clipping level between which a sample goes from trusted to clipped. Sensors bend
# before they clip, and a sudden change would draw a contour.
_DOUBTED, _CLIPPED = 0.88, 0.98
_FARTHEST = 3  # patterns whose colours lie farther apart are clipped instead


@in_place
@wide_kernel
def _balance(out: Planes, source: Planes, gains: Table, weakest: float, white: float) -> None:
    ceiling, repeat = weakest * white, repeat_of(gains)
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for start in range(0, repeat, LANES):
                gain = load(gains, channel, y % gains.shape[1], start)
                for x in range(start, out.shape[2], repeat):
                    store(out, channel, y, x, minimum(load(source, channel, y, x) * gain, ceiling))


def _doubt(level: Lanes, white: float) -> Lanes:
    slope = splat(1 / (_CLIPPED - _DOUBTED))
    return clamp((level * (1 / white) - _DOUBTED) * slope, 0.0, 1.0)


def _rebuilt(levels: _Three, gains: _Three, white: float) -> Lanes:
    """The first of three unbalanced colours, balanced."""
    own, one, other = levels[0] * gains[0], levels[1] * gains[1], levels[2] * gains[2]
    # A mean of roots leans to the weaker colour, so that orange does not turn yellow.
    root = (sqrt(maximum(one, 0.0)) + sqrt(maximum(other, 0.0))) * 0.5
    mean = root * root
    from_one = mean + (one - mean) * _doubt(levels[2], white)
    from_other = mean + (other - mean) * _doubt(levels[1], white)
    lift = maximum(maximum(maximum(from_one, from_other), mean) - own, 0.0)
    return select(levels[0] > splat(white) * _DOUBTED, own + lift * _doubt(levels[0], white), own)


@wide_kernel
def _rebuild_planes(out: Planes, source: Planes, gains: Table, white: float) -> None:
    for own in range(3):
        one, other = (own + 1) % 3, (own + 2) % 3
        by_color = load(gains, own, 0, 0), load(gains, one, 0, 0), load(gains, other, 0, 0)
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                levels = load(source, own, y, x), load(source, one, y, x), load(source, other, y, x)
                store(out, own, y, x, _rebuilt(levels, by_color, white))


@wide_kernel
def _rebuild_mosaic(out: Planes, source: Planes, masks: Table, gains: Table, white: float) -> None:
    """The other colours come from their brightest neighbours: a mean would leave pink edges."""
    side, repeat = masks.shape[2], repeat_of(gains)
    reach = side // 2
    for y in range(out.shape[1]):
        row = y % gains.shape[1]
        for start in range(0, repeat, LANES):
            by_color = (
                load(gains, 0, row, start),
                load(gains, 1, row, start),
                load(gains, 2, row, start),
            )
            for x in range(start, out.shape[2], repeat):
                level = load(source, 0, y + reach, x + reach)
                value = level * by_color[0]
                if any_lane(level > splat(white) * _DOUBTED):
                    one = other = splat(0)
                    for down in range(side):
                        for across in range(side):
                            near = load(source, 0, y + down, x + across)
                            one = maximum(near * load(masks, 0, row, down, across, start), one)
                            other = maximum(near * load(masks, 1, row, down, across, start), other)
                    value = _rebuilt((level, one, other), by_color, white)
                store(out, 0, y, x, value)


@cache_for_each_width
def _neighbor_masks(pattern: Pattern) -> Table | None:
    """Where the next colour and the one after lie, in the least window that always holds both."""
    colors = pattern.channels()
    for reach in range(1, _FARTHEST + 1):
        padded = np.pad(colors, reach, mode="wrap")
        windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)
        masks = np.array([windows == (colors[..., None, None] + step) % 3 for step in (1, 2)])
        if masks.any(axis=(3, 4)).all():
            return site_table(np.moveaxis(masks, 2, -1))
    return None


def _from_gains(gains: Gains | Measure, function: Callable[[Gains], Any]) -> Any:
    if isinstance(gains, Measure):
        return gains.then(lambda measured: function(measured["gains"]))
    return function(gains)


def balanced(
    source: Operand, gains: Gains | Measure, white: float | Derived, highlights: Highlights
) -> Tiled:
    """A mosaic or planes, each colour times its gain."""
    format = format_of(source)
    colors = by_site(format, range(color_count(format))).astype(np.intp)
    masks = None
    if highlights == "rebuild" and color_count(format) == 3 and format.cfa:
        masks = _neighbor_masks(format.cfa)
    if masks is not None:
        colors = (colors + np.arange(3)[:, None, None]) % 3
    table = _from_gains(gains, lambda each: np.array(each, np.float32)[colors])
    if masks is not None:
        arguments, reach = (masks, table, white), masks.shape[2] // 2
        return Tiled(format, _rebuild_mosaic, inputs=(source,), args=arguments, halo=reach)
    if highlights == "rebuild" and format.channels == 3:
        return Tiled(format, _rebuild_planes, inputs=(source,), args=(table, white))
    weakest = np.inf if highlights == "keep" else _from_gains(gains, min)
    return Tiled(format, _balance, inputs=(source,), args=(table, weakest, white))
