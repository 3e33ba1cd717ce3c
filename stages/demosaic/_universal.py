"""The steps that `lukac` and `generic` share. Equations are those of Horé and Ziou's paper.

One colour, the guide, is filled in first: green, in the papers. The others are differences from it.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from math import hypot
from typing import NamedTuple

import numpy as np

from isp.compiler.kernels import Kernel, Planes, wide_kernel
from isp.compiler.vector import LANES, WIDE, Lanes, broadcast, load, local_array, splat, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.cfa import Pattern
from isp.stages._shared.companding import companded, expand
from isp.stages._shared.mixing import summed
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

LEVEL = 1 / 255  # the papers' weights and thresholds are for 8-bit values
_FEWEST = 3  # lambda, in equation 1
_MOST = 24
_OFF_CENTRE = 0.5  # pixels
_LEAST_TILT = 0.1
_EDGE_GAIN, _NO_EDGE = 2.0, 9 * LEVEL  # chosen on the training pictures


class Layout(NamedTuple):
    """A pattern, as the methods see it."""

    pattern: Pattern
    by_distance: bool

    @property
    def phases(self) -> int:
        return phase_count(self.pattern.period[1])

    @property
    def guide(self) -> str:
        """Green; or of other filters the commonest, with white and then green winning a tie."""
        letters = "".join(self.pattern.rows)
        if self.pattern.colors == "RGB":
            return "G"
        return max(self.pattern.colors, key=lambda each: (letters.count(each), "GW".find(each)))

    @property
    def others(self) -> str:
        return self.pattern.colors.replace(self.guide, "")

    @property
    def has_bare_lines(self) -> bool:
        """Whether some row or column has no sample of the guide."""
        rows = self.pattern.rows
        return any(self.guide not in line for line in (*rows, *zip(*rows, strict=True)))

    def color(self, y: int, x: int) -> str:
        rows = self.pattern.rows
        return rows[y % len(rows)][x % len(rows[0])]

    def sites(self) -> Iterator[tuple[int, ...]]:
        return np.ndindex(self.pattern.period[0], self.phases)

    def neighbours(self, y: int, x: int, color: str, channel: int = 0) -> list[Tap]:
        """A colour's samples in the smallest window with enough of them, not all to one side."""
        found: list[tuple[int, int]] = []
        for radius in count(1):
            found += [
                each for each in _ring(radius) if self.color(y + each[0], x + each[1]) == color
            ]
            if len(found) >= _FEWEST and (radius > 1 or hypot(*np.mean(found, 0)) < _OFF_CENTRE):
                break
        places = sorted(found, key=lambda place: hypot(*place))[:_MOST]
        factors = _closeness(np.array(places)) if self.by_distance else [1.0] * len(places)
        return [
            Tap(down, x + right, factor, channel)
            for (down, right), factor in zip(places, factors, strict=True)
        ]


def _closeness(places: Places) -> list[float]:
    """One over each distance, tilted to bring the samples' centre of mass to the pixel."""
    masses = 1 / np.hypot(*places.T)
    tilt = np.linalg.lstsq(places.T * masses @ places, masses @ places, rcond=None)[0]
    return list(masses * np.maximum(1 - places @ tilt, _LEAST_TILT))


@cache
def _ring(radius: int) -> list[tuple[int, int]]:
    """The places on the rim of a window."""
    side = range(-radius, radius + 1)
    return [(y, x) for y in side for x in side if radius in (abs(y), abs(x))]


@cache
def _tables(layout: Layout) -> list[tuple[TapTable, tuple[int, int]]]:
    """The taps for the guide, for each colour's differences, and for the guide's correction."""
    guide, differences, correction = {}, {}, {}
    for y, x in layout.sites():
        own = layout.color(y, x)
        guide[y, x] = correction[y, x] = [Tap(0, x)]
        if own == layout.guide:
            correction[y, x] = []
        else:
            guide[y, x] = layout.neighbours(y, x, layout.guide)
            correction[y, x] = layout.neighbours(y, x, layout.guide, layout.others.index(own))
        for index, color in enumerate(layout.others):
            taps = [Tap(0, x)] if color == own else layout.neighbours(y, x, color)
            differences[y, index * layout.phases + x] = taps
    return [tap_table(each, layout.phases) for each in (guide, differences, correction)]


def _key(keys: Planes, places: Places, tap: int, y: int, x: int) -> Lanes:
    plane = places[tap, 0]
    while plane >= keys.shape[0]:  # one channel of keys may serve several of values
        plane -= keys.shape[0]
    return load(keys, plane, y + places[tap, 1], x + places[tap, 2])


def _unlikeness(held: Factors, index: int, count: int) -> Lanes:
    key, total = load(held, index, 0), splat(LEVEL)
    for other in range(count):
        total += abs(key - load(held, other, 0))
    return total


def weighted_mean(
    values: Planes,
    keys: Planes,
    places: Places,
    factors: Factors,
    taps: tuple[int, int],
    y: int,
    x: int,
    held: Factors,
) -> Lanes:
    """Equation 6: a neighbour counts for less, the more its key differs from the others'."""
    first, end = taps
    for tap in range(first, end):
        store(held, tap - first, 0, _key(keys, places, tap, y, x))
    total, weights = splat(0), splat(0)
    for tap in range(first, end):
        weight = broadcast(factors, tap) / _unlikeness(held, tap - first, end - first)
        total += tapped(values, places, tap, y, x) * weight
        weights += weight
    return total / weights


@wide_kernel
def _means(
    out: Planes, values: Planes, keys: Planes, spans: Places, places: Places, factors: Factors
) -> None:
    held = local_array((_MOST, WIDE))
    for y in range(out.shape[1]):
        for plane in range(out.shape[0]):
            first, end = spans[y % spans.shape[0], plane, 0], spans[y % spans.shape[0], plane, 1]
            for x in range(0, out.shape[2], LANES):
                if end - first > 1:
                    mean = weighted_mean(values, keys, places, factors, (first, end), y, x, held)
                else:
                    mean = tapped(values, places, first, y, x) if end > first else splat(0)
                store(out, plane, y, x, mean)


@wide_kernel
def _guided_means(
    out: Planes, values: Planes, guide: Planes, spans: Places, places: Places, factors: Factors
) -> None:
    """The values are their own keys, and a neighbour across an edge of the guide counts less."""
    held = local_array((_MOST, WIDE))
    top, left = (guide.shape[1] - out.shape[1]) // 2, (guide.shape[2] - out.shape[2]) // 2
    for y in range(out.shape[1]):
        for plane in range(out.shape[0]):
            first, end = spans[y % spans.shape[0], plane, 0], spans[y % spans.shape[0], plane, 1]
            phase = plane % guide.shape[0]
            for x in range(0, out.shape[2], LANES):
                mean = tapped(values, places, first, y, x) if end > first else splat(0)
                if end - first > 1:
                    for tap in range(first, end):
                        store(held, tap - first, 0, tapped(values, places, tap, y, x))
                    own, total, weights = load(guide, phase, y + top, x + left), splat(0), splat(0)
                    for tap in range(first, end):
                        edge = abs(_key(guide, places, tap, y, x) - own) * _EDGE_GAIN + _NO_EDGE
                        unlikeness = _unlikeness(held, tap - first, end - first) + edge
                        weight = broadcast(factors, tap) / unlikeness
                        total += load(held, tap - first, 0) * weight
                        weights += weight
                    mean = total / weights
                store(out, plane, y, x, mean)


def _filled(
    means: Kernel, values: Operand, keys: Operand, taps: tuple[TapTable, tuple[int, int]]
) -> Tiled:
    table, halo = taps
    rows, planes, _ = table.spans.shape
    format = format_of(values).data(planes)
    return Tiled(
        format, means, inputs=(values, keys), halo=halo, args=table, align=(rows, 1), effort=8
    )


@wide_kernel
def _colors(
    out: Planes, samples: Planes, own: Planes, differences: Planes, guide: int, is_linear: bool
) -> None:
    phases = samples.shape[0]
    for plane in range(out.shape[0]):
        channel, phase = divmod(plane, phases)
        difference = plane if channel < guide else plane - phases
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                value = load(samples, phase, y, x) - load(own, phase, y, x)
                if channel != guide:
                    value += load(differences, difference, y, x)
                store(out, plane, y, x, expand(value) if is_linear else value)


def universal(
    mosaic: Operand, follow_edges: Callable[[Layout, Operand, Operand], Operand] | None = None
) -> Operand:
    """`lukac`, or with `follow_edges`, `generic`.

    That function takes the samples and the first guide, as phases, and gives a better one.
    """
    format = format_of(mosaic)
    assert format.cfa is not None
    layout = Layout(format.cfa, by_distance=follow_edges is not None)
    for_guide, for_differences, for_correction = _tables(layout)
    samples: Operand = dealt(companded(mosaic), layout.phases)

    guide: Operand = _filled(_means, samples, samples, for_guide)
    if follow_edges:
        guide = follow_edges(layout, samples, guide)
    means = _guided_means if follow_edges else _means

    def keys_for(own: Operand) -> Operand:
        return summed(samples, own, (1.0, -1.0)) if follow_edges else samples

    def differences(own: Operand, keys: Operand) -> Operand:
        return _filled(means, own, keys, for_differences)

    def corrected(own: Operand, keys: Operand) -> Operand:
        """Equations 18 and 20."""
        return _filled(means, differences(own, keys), keys, for_correction)

    # `own` is each sample less the guide.
    own = corrected(summed(samples, guide, (1.0, -1.0)), guide if follow_edges else samples)
    if follow_edges and layout.has_bare_lines:
        # The guide started worse there. A whole second correction would harm vivid pictures.
        own = summed(own, corrected(own, keys_for(own)), (0.5, 0.5))
    colors = Tiled(
        format_of(samples).data(len(format.cfa.colors) * layout.phases),
        _colors,
        inputs=(samples, own, differences(own, keys_for(own))),
        args=(format.cfa.colors.index(layout.guide), format.transfer == "linear"),
    )
    return collected(colors, colors_of(mosaic))
