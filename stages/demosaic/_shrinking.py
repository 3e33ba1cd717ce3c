"""Smaller pictures straight from a mosaic: each value is a mean of the samples under its pixel."""

from functools import cache
from itertools import count, product
from math import lcm

import numpy as np

from isp.base.region import Region
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, broadcast, deinterleave, load, splat, store
from isp.contract.steps import Input, Operand, Tiled, View, format_of
from isp.formats.cfa import Pattern
from isp.formats.format import Format
from isp.stages.demosaic._method import colors_of
from isp.stages.demosaic._phases import (
    Factors,
    Places,
    Tap,
    TapTable,
    collected,
    dealt,
    phase_count,
    tap_table,
    tapped,
)


def smaller(format: Format, factor: int) -> Format:
    """Sizes are rounded up, and the crop that the file asks for is rounded outward."""
    crop = format.crop
    if crop is not None:
        top, left = crop.top // factor, crop.left // factor
        bottom, right = (
            -(-(crop.top + crop.height) // factor),
            -(-(crop.left + crop.width) // factor),
        )
        crop = Region(top, left, bottom - top, right - left)
    size = format.data(scale=(factor, factor))
    return format.replace(width=size.width, height=size.height, crop=crop)


def _samples_near(pattern: Pattern, top: int, left: int, side: int, color: str) -> list[Tap]:
    """A colour's samples in a block, which grows until it has one; nearer ones count for more."""
    rows, columns = pattern.period
    middle = (side - 1) / 2
    for margin in count():
        near = [
            (y, x)
            for y, x in product(range(-margin, side + margin), repeat=2)
            if pattern.rows[(top + y) % rows][(left + x) % columns] == color
        ]
        if near:
            break
    weights = [1 / ((y - middle) ** 2 + (x - middle) ** 2) if margin else 1 for y, x in near]
    return [
        Tap(y, left + x, each / sum(weights)) for (y, x), each in zip(near, weights, strict=True)
    ]


@cache
def _block_means(
    pattern: Pattern, factor: int, phases: int, wanted: tuple[Pattern | str, ...]
) -> tuple[TapTable, tuple[int, int]]:
    """Each channel `wanted` is one colour, or a pattern of them."""
    lists = {}
    for y, x in np.ndindex(lcm(pattern.period[0], factor) // factor, phases):
        for channel, colors in enumerate(wanted):
            color = colors if isinstance(colors, str) else colors.shifted(y, x).rows[0][0]
            taps = _samples_near(pattern, y * factor, x * factor, factor, color)
            lists[y, channel * phases + x] = taps
    return tap_table(lists, phases * factor)


@wide_kernel
def _sums(
    out: Planes, samples: Planes, spans: Places, places: Places, factors: Factors, factor: int
) -> None:
    for y in range(out.shape[1]):
        row = y % spans.shape[0]
        for plane in range(out.shape[0]):
            for x in range(0, out.shape[2], 2 * LANES):
                left = right = splat(0)
                for tap in range(spans[row, plane, 0], spans[row, plane, 1]):
                    weight = broadcast(factors, tap)
                    left += tapped(samples, places, tap, y * factor, x) * weight
                    right += tapped(samples, places, tap, y * factor, x + LANES) * weight
                store(out, plane, y, x, left)
                store(out, plane, y, x + LANES, right)


def _by_table(mosaic: Operand, factor: int, format: Format) -> Operand:
    pattern = format_of(mosaic).cfa
    assert pattern is not None
    phases = phase_count(lcm(pattern.period[1], factor) // factor)
    wanted = (format.cfa,) if format.cfa else tuple(pattern.colors)
    table, halo = _block_means(pattern, factor, phases, wanted)
    means = Tiled(
        format.data(format.channels * phases, scale=(1, phases)),
        _sums,
        inputs=(Input(dealt(mosaic, phases * factor), halo=halo, scale=(factor, 1)),),
        args=(*table, factor),
        align=(len(table.spans), 1),
    )
    return collected(means, format)


@wide_kernel
def _quads(out: Planes, mosaic: Planes, red_row: int, red_is_odd: bool) -> None:
    for y in range(out.shape[1]):
        with_red, with_blue = 2 * y + red_row, 2 * y + 1 - red_row
        for x in range(0, out.shape[2], LANES):
            red, green = deinterleave(
                load(mosaic, 0, with_red, 2 * x), load(mosaic, 0, with_red, 2 * x + LANES)
            )
            other_green, blue = deinterleave(
                load(mosaic, 0, with_blue, 2 * x), load(mosaic, 0, with_blue, 2 * x + LANES)
            )
            if red_is_odd:
                red, green, other_green, blue = green, red, blue, other_green
            store(out, 0, y, x, red)
            store(out, 1, y, x, (green + other_green) * 0.5)
            store(out, 2, y, x, blue)


def shrunk(mosaic: Operand, factor: int) -> Operand:
    """All the colours of each block of `factor` by `factor` sites."""
    pattern, format = format_of(mosaic).cfa, smaller(colors_of(mosaic), factor)
    assert pattern is not None
    if not (pattern.is_bayer and factor == 2):
        return _by_table(mosaic, factor, format)
    row, column = divmod("".join(pattern.rows).index("R"), 2)
    return Tiled(format, _quads, inputs=(Input(mosaic, scale=(2, 2)),), args=(row, column == 1))


@cache
def block_origin(pattern: Pattern, side: int) -> tuple[int, int] | None:
    """Where the first whole block starts, if the pattern is made of square blocks of one colour."""
    if pattern.period[0] % side or pattern.period[1] % side:
        return None
    for top, left in np.ndindex(side, side):
        sites = pattern.shifted(top, left).channels()
        if np.array_equal(sites, sites[::side, ::side].repeat(side, 0).repeat(side, 1)):
            return top, left
    return None


def binned(mosaic: Operand, side: int) -> Operand:
    """The mosaic of the blocks' means, where `block_origin` finds blocks.

    If the frame starts inside a block, the picture moves by a part of one binned pixel.
    """
    format = format_of(mosaic)
    assert format.cfa is not None
    origin = block_origin(format.cfa, side)
    assert origin is not None
    aligned = format.cfa.shifted(*origin)
    blocks = Pattern(tuple(row[::side] for row in aligned.rows[::side]), aligned.colors)
    whole_blocks = View(format.replace(cfa=aligned), mosaic, offset=origin)
    return _by_table(whole_blocks, side, smaller(format, side).replace(cfa=blocks))
