"""Apply gains without turning clipped highlights pink.

All colours clip at one level, so after the gains green stops lowest. A clipped colour is rebuilt
from the other two: from their mean while both hold, from the one that holds when the other has
clipped too, and from the largest when all have, which is neutral. It is only ever raised, so a
clipped red flower stays red.

That assumes a pale light. A vivid one would change its hue as each colour clips in turn, so it goes
on in the proportions that it had at the rim of the clipped area.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import (
    Planes,
    cache_for_each_width,
    in_place,
    wide_kernel,
)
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
from isp.stages._shared.sites import repeat_of, site_colors, site_table
from isp.stages.white_balance._gains import Gains
from isp.stages.white_balance._rims import Rims, has_rim, measure_rims, rim_at

Highlights = Literal["rebuild", "clip", "keep"]
Table = NDArray[np.float32]
_Three = tuple[Lanes, Lanes, Lanes]

# Shares of the clipping level between which a sample goes from trusted to clipped. Sensors bend
# before they clip, and a sudden change would draw a contour.
_DOUBTED, _CLIPPED = 0.88, 0.98
_FARTHEST = 3  # patterns whose colours lie farther apart are clipped instead
_TINY = 1e-6
_BRIGHTEST = 8.0  # white on any screen; more would only make edges ring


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


def _continued(levels: _Three, gains: _Three, rim: _Three, white: float) -> Lanes:
    """The first colour as it would be, balanced, in a light of the rim's proportions."""
    hue = rim[0] + _TINY, rim[1] + _TINY, rim[2] + _TINY
    vividness = maximum(maximum(rim[0], rim[1]), rim[2])
    one, other = 1.01 - _doubt(levels[1], white), 1.01 - _doubt(levels[2], white)
    trusted = levels[1] * gains[1] * one + levels[2] * gains[2] * other
    value = minimum(trusted * hue[0] / (hue[1] * one + hue[2] * other), _BRIGHTEST)
    # Where all have clipped it is neutral, and as bright as the light last was.
    last = maximum(maximum(gains[0] / hue[0], gains[1] / hue[1]), gains[2] / hue[2])
    lost = minimum(1.01 - maximum(one, other), _doubt(levels[0], white))
    value += (minimum(last * white * vividness, _BRIGHTEST) - value) * (lost * lost * lost)
    return value * vividness


def _rebuilt(
    levels: _Three, gains: _Three, white: float, rims: Rims, y: int, x: int, color: Lanes
) -> Lanes:
    """The first of three unbalanced colours, which is `color`, balanced."""
    own, one, other = levels[0] * gains[0], levels[1] * gains[1], levels[2] * gains[2]
    # A mean of roots leans to the weaker colour, so that orange does not turn yellow.
    root = (sqrt(maximum(one, 0.0)) + sqrt(maximum(other, 0.0))) * 0.5
    mean = root * root
    from_one = mean + (one - mean) * _doubt(levels[2], white)
    from_other = mean + (other - mean) * _doubt(levels[1], white)
    likely = maximum(maximum(from_one, from_other), mean)
    if has_rim(rims, y):
        likely = maximum(likely, _continued(levels, gains, rim_at(rims, y, x, color), white))
    lift = maximum(likely - own, 0.0)
    return select(levels[0] > splat(white) * _DOUBTED, own + lift * _doubt(levels[0], white), own)


@wide_kernel
def _rebuild_planes(
    out: Planes, source: Planes, place: Region, gains: Table, rims: Rims, white: float
) -> None:
    for own in range(3):
        one, other = (own + 1) % 3, (own + 2) % 3
        by_color = load(gains, own, 0, 0), load(gains, one, 0, 0), load(gains, other, 0, 0)
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                levels = load(source, own, y, x), load(source, one, y, x), load(source, other, y, x)
                value = levels[0] * by_color[0]
                if any_lane(levels[0] > splat(white) * _DOUBTED):
                    top, left = place.top + y, place.left + x
                    value = _rebuilt(levels, by_color, white, rims, top, left, splat(own))
                store(out, own, y, x, value)


@wide_kernel
def _rebuild_mosaic(
    out: Planes,
    source: Planes,
    place: Region,
    colors: Table,
    masks: Table,
    gains: Table,
    rims: Rims,
    white: float,
) -> None:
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
                    top, left, own = place.top + y, place.left + x, load(colors, 0, row, start)
                    value = _rebuilt((level, one, other), by_color, white, rims, top, left, own)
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
        kept = lru_cache(maxsize=1)(function)  # settled gains then need no new arguments
        return gains.then(lambda measured: kept(measured["gains"]))
    return function(gains)


@cache_for_each_width
def _colors_by_site(
    pattern: Pattern | None, channels: int
) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """Kept, since a camera may bring new gains with each frame."""
    sites = site_table(site_colors(pattern, channels))
    return sites, sites.astype(np.intp)


def balanced(
    source: Operand, gains: Gains | Measure, white: float | Derived, highlights: Highlights
) -> Tiled:
    """A mosaic or planes, each colour times its gain."""
    format = format_of(source)
    sites, colors = _colors_by_site(format.cfa, format.channels)
    rebuilds = highlights == "rebuild" and color_count(format) == 3
    masks = _neighbor_masks(format.cfa) if rebuilds and format.cfa else None
    if masks is not None:
        colors = (colors + np.arange(3)[:, None, None]) % 3
    table = _from_gains(gains, lambda each: np.array(each, np.float32)[colors])
    if not (rebuilds and (masks is not None or format.channels == 3)):
        weakest = np.inf if highlights == "keep" else _from_gains(gains, min)
        return Tiled(format, _balance, inputs=(source,), args=(table, weakest, white))
    rims = measure_rims(source, _from_gains(gains, lambda each: tuple(map(float, each))), white)
    if masks is None:
        return Tiled(format, _rebuild_planes, inputs=(source,), args=(table, rims, white))
    arguments, reach = (sites, masks, table, rims, white), masks.shape[2] // 2
    return Tiled(format, _rebuild_mosaic, inputs=(source,), args=arguments, halo=reach)
