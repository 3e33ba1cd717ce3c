"""A sharp kernel, giving way to a smooth one where it rings (Krylov et al. 2009).

Ringing shows as total variation that the source did not have.
"""

from typing import NamedTuple

import numpy as np

from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, splat, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.math import clamp
from isp.stages._shared.resampling.separable import Window, down, resampled
from isp.stages._shared.resampling.taps import Axes, Axis, Filter, Indices, taps_for
from isp.stages._shared.turning import transposed

# Table 1: the ratios of variation at which the smooth kernel starts to count, and is alone.
THRESHOLDS = {
    ("sinc", "bicubic"): (1.10, 1.31),
    ("sinc", "papoulis"): (1.09, 1.19),
    ("papoulis", "bicubic"): (1.20, 1.32),
}
OTHER_THRESHOLDS = (1.10, 1.31)

_REACH = 3  # source pixels each side
_TINY = 1e-12  # keeps a flat window from 0 / 0


class Pair(NamedTuple):
    sharp: Filter
    smooth: Filter
    thresholds: tuple[float, float]


@wide_kernel
def _variation(
    out: Planes,
    source: Planes,
    sharp: Planes,
    place: Region,
    source_place: Region,
    sharp_place: Region,
    starts: Indices,
) -> None:
    """Of the sharp result, on its way from each source row to the next."""
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            first = starts[place.top + y] - sharp_place.top
            end = starts[place.top + y + 1] - sharp_place.top
            # Doubling needs only the first sweep. Each further row of the result takes another.
            second, last = min(first + 1, end - 1), end - 1
            for x in range(0, out.shape[2], LANES):
                before, after = load(source, channel, y + 1, x), load(source, channel, y + 2, x)
                total = abs(after - before)
                if first < end:
                    entered = load(sharp, channel, first, x)
                    total = abs(entered - before) + abs(load(sharp, channel, second, x) - entered)
                    total += abs(after - load(sharp, channel, last, x))
                store(out, channel, y, x, total)
            for row in range(second, last):
                for x in range(0, out.shape[2], LANES):
                    total = load(out, channel, y, x) + _step(sharp, channel, row, x)
                    store(out, channel, y, x, total)


def _step(source: Planes, channel: int, y: int, x: int) -> Lanes:
    return abs(load(source, channel, y + 1, x) - load(source, channel, y, x))


@wide_kernel
def _smooth_share(out: Planes, source: Planes, variation: Planes, low: float, high: float) -> None:
    """Two rows share most of their windows. A running sum would drift, and vary with the tiling."""
    for channel in range(out.shape[0]):
        for y in range(0, out.shape[1], 2):
            for x in range(0, out.shape[2], LANES):
                before, after = splat(_TINY), splat(0)
                for row in range(1, 2 * _REACH):
                    before += _step(source, channel, y + row, x)
                    after += load(variation, channel, y + row, x)
                for second in range(2):
                    own = y + second * 2 * _REACH
                    given = before + _step(source, channel, own, x)
                    made = after + load(variation, channel, own, x)
                    share = (made - given * low) / (given * (high - low))
                    store(out, channel, y + second, x, clamp(share, 0.0, 1.0))


@in_place
@wide_kernel
def _blend(
    out: Planes,
    sharp: Planes,
    shares: Planes,
    smooth: Planes,
    place: Region,
    sharp_place: Region,
    shares_place: Region,
    nearest: Indices,
) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            row = nearest[place.top + y] - shares_place.top
            for x in range(0, out.shape[2], LANES):
                value, share = load(sharp, channel, y, x), load(shares, channel, row, x)
                store(out, channel, y, x, value + share * (load(smooth, channel, y, x) - value))


def _down(source: Operand, axis: Axis, pair: Pair) -> Tiled:
    sharp, smooth = (down(source, taps_for(axis, each)) for each in (pair.sharp, pair.smooth))
    format = format_of(source)
    starts = np.searchsorted(axis.centres, np.arange(axis.source_size + 1)).astype(np.int64)
    count = max(int(np.diff(starts).max()), 1)
    between = Window(True, np.minimum(starts, axis.size - count).tobytes(), count)
    reads = Input(source, halo=(1, 0)), Input(sharp, region=between)
    variation = Tiled(format, _variation, inputs=reads, args=(starts,))
    shares = Tiled(
        format,
        _smooth_share,
        inputs=(source, variation),
        halo=(_REACH, 0),
        args=pair.thresholds,
        align=(2, 1),
    )
    nearest = np.clip(np.floor(axis.centres + 0.5), 0, axis.source_size - 1).astype(np.int64)
    own_share = Input(shares, region=Window(True, nearest.tobytes(), 1))
    return Tiled(sharp.format, _blend, inputs=(sharp, own_share, smooth), args=(nearest,))


def combined(source: Operand, axes: Axes, pair: Pair) -> Operand:
    """Rows first, then columns. An axis that shrinks gets the smooth kernel alone."""
    rows, columns = axes
    others = [
        Axis.between(axis.source_size, axis.source_size) if axis.step < 1 else axis for axis in axes
    ]
    source = resampled(source, (others[0], others[1]), pair.smooth)
    if columns.step < 1:
        source = transposed(_down(transposed(source), columns, pair))
    return _down(source, rows, pair) if rows.step < 1 else source
