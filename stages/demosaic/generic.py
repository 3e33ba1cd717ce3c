"""For any pattern: `lukac`, with green taken along edges, and weights that know of distance.

Horé and Ziou 2011, which is chapter 4 of Horé's thesis (docs/references.md).

The paper follows any smooth line that has two greens, which in several patterns does worse than
the plain mean. Here the greens must lie close, and the picture must be rough in another direction.
Its weights alone gain nothing on some patterns, so ours also heed the edges of green.
"""

from functools import cache
from itertools import pairwise

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import (
    LANES,
    WIDE,
    Lanes,
    load,
    local_array,
    maximum,
    minimum,
    select,
    splat,
    store,
)
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages.demosaic._method import any_pattern
from isp.stages.demosaic._phases import Factors, Places, Tap, TapTable, tap_table, tapped
from isp.stages.demosaic._universal import LEVEL, Layout, universal, weighted_mean

_THRESHOLD = 15 * LEVEL
_CONTRAST, _ROUGH = 4, 30 * LEVEL  # the roughest line has this many times the gradient, plus this
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_LINE = (-2, -1, 0, 1, 2)
_LISTS = 2 * len(_DIRECTIONS)  # for each site


def _site_lists(layout: Layout, y: int, x: int) -> list[list[Tap]]:
    """For each line: successive samples of one colour, two by two; then the greens to use."""
    pairs, greens = [], []
    for down, right in _DIRECTIONS:
        by_color: dict[str, list[Tap]] = {color: [] for color in layout.pattern.colors}
        for step in _LINE:
            tap = Tap(step * down, x + step * right, 1 / max(abs(step), 1))
            by_color[layout.color(y + tap.down, tap.column)].append(tap)
        pairs.append([tap for taps in by_color.values() for two in pairwise(taps) for tap in two])
        greens.append(by_color[layout.guide])
    # Lines with a green on each side of the pixel; or, where there is none, with three greens.
    close = [sum(tap.factor == 1 for tap in taps) == 2 for taps in greens]
    usable = close if any(close) else [len(taps) > 2 for taps in greens]
    if layout.color(y, x) == layout.guide or not any(usable):
        return [[]] * _LISTS
    lines = zip(pairs, greens, usable, strict=True)
    return [taps for two_by_two, along, use in lines for taps in (two_by_two, along if use else [])]


@cache
def _lines(layout: Layout) -> tuple[TapTable, tuple[int, int]]:
    lists: dict[tuple[int, int], list[Tap]] = {
        (y, x * _LISTS + index): taps
        for y, x in layout.sites()
        for index, taps in enumerate(_site_lists(layout, y, x))
    }
    return tap_table(lists, layout.phases)


def _gradient(samples: Planes, places: Places, first: int, end: int, y: int, x: int) -> Lanes:
    """Equations 7 to 10."""
    total = splat(0)
    for tap in range(first, end, 2):
        total += abs(tapped(samples, places, tap, y, x) - tapped(samples, places, tap + 1, y, x))
    return total


@wide_kernel
def _along_edges(
    out: Planes, samples: Planes, means: Planes, spans: Places, places: Places, factors: Factors
) -> None:
    """Equations 11 to 17: on an edge, the greens of the smoothest line; else the mean."""
    held = local_array((len(_LINE), WIDE))
    for y in range(out.shape[1]):
        row = y % spans.shape[0]
        for phase in range(out.shape[0]):
            for x in range(0, out.shape[2], LANES):
                mean = load(means, phase, y, x)
                green, least, most = mean, splat(_THRESHOLD), splat(0)
                for line in range(phase * _LISTS, (phase + 1) * _LISTS, 2):
                    first, end = spans[row, line, 0], spans[row, line, 1]
                    if first == end:
                        continue
                    gradient = _gradient(samples, places, first, end, y, x)
                    greens, along = (end, spans[row, line + 1, 1]), mean
                    if greens[1] > end:
                        along = weighted_mean(samples, samples, places, factors, greens, y, x, held)
                    green = select(gradient < least, along, green)
                    least, most = minimum(gradient, least), maximum(gradient, most)
                store(out, phase, y, x, select(most >= least * _CONTRAST + _ROUGH, green, mean))


def _follow_edges(layout: Layout, samples: Operand, means: Operand) -> Operand:
    table, halo = _lines(layout)
    inputs = Input(samples, halo=halo), means
    align = layout.pattern.period[0], 1
    return Tiled(format_of(means), _along_edges, inputs=inputs, args=table, align=align, effort=8)


@any_pattern
def generic(mosaic: Operand) -> Operand:
    return universal(mosaic, _follow_edges)
