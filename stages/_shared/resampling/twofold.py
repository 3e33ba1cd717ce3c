"""A shorter way along rows for a ratio of two, where neighbours in a vector share their weights."""

from typing import NamedTuple

import numpy as np

from isp.base.region import Region
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, deinterleave, interleave, load, store
from isp.stages._shared.resampling.taps import Taps


class Run(NamedTuple):
    """The output's columns whose weights repeat: all but a few at each edge. Both ends are even."""

    start: int
    end: int
    doubles: bool


def find_run(taps: Taps, source_width: int) -> Run | None:
    first, weights = taps
    width = len(first)
    if width < 8 or (width != 2 * source_width and 2 * width != source_width):
        return None
    doubles, middle, columns = width > source_width, width // 4 * 2, np.arange(width)
    model = middle + columns % 2 * doubles
    moved = (columns - model) // 2 if doubles else (columns - model) * 2
    alike = (first == first[model] + moved) & (np.abs(weights - weights[model]).max(axis=1) < 1e-7)
    unlike = np.concatenate([[-1], np.flatnonzero(~alike), [width]])
    start, end = int(unlike[unlike < middle].max()) + 1, int(unlike[unlike >= middle].min())
    return Run(start + start % 2, end - end % 2, doubles) if 2 * (end - start) > width else None


@wide_kernel
def across_twofold(
    out: Planes, source: Planes, place: Region, source_place: Region, taps: Taps, run: Run
) -> None:
    """Doubling sums for the even and the odd outputs. Halving sums for all, and keeps the even."""
    left, right = place.left, min(place.left + place.width, len(taps.first))
    start, end = min(max(run.start, left), right), max(min(run.end, right), left)
    if start < end:
        one_weights, other_weights = taps.weights[run.start], taps.weights[run.start + run.doubles]
        origin = taps.first[start] - source_place.left
        apart = taps.first[start + 1] - taps.first[start] if run.doubles else LANES
        step, source_step = (2 * LANES, LANES) if run.doubles else (LANES, 2 * LANES)
        for channel in range(out.shape[0]):
            for y in range(out.shape[1]):
                at = origin
                for x in range(start - left, end - left, step):
                    one = load(source, channel, y, at) * one_weights[0]
                    other = load(source, channel, y, at + apart) * other_weights[0]
                    for tap in range(1, len(one_weights)):
                        one += load(source, channel, y, at + tap) * one_weights[tap]
                        other += load(source, channel, y, at + apart + tap) * other_weights[tap]
                    if run.doubles:
                        first, second = interleave(one, other)
                        store(out, channel, y, x, first)
                        store(out, channel, y, x + LANES, second)
                    else:
                        store(out, channel, y, x, deinterleave(one, other)[0])
                    at += source_step
    for edge_start, edge_end in ((left, start), (end, right)):
        for x in range(edge_start, edge_end):
            _one_column(out, x - left, source, taps.first[x] - source_place.left, taps.weights[x])


def _one_column(out: Planes, x: int, source: Planes, first: int, weights: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            total = np.float32(0)
            for tap in range(len(weights)):
                total += source[channel, y, first + tap] * weights[tap]
            out[channel, y, x] = total
