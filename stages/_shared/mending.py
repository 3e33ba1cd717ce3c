"""Finding and replacing single bad samples, for any pattern."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.region import Region
from isp.compiler.kernels import Kernel, Planes, kernel, wide_kernel
from isp.compiler.vector import (
    LANES,
    Lanes,
    any_lane,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    trailing_zeros,
)
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.stages._shared.math import greater, lesser

Offsets = NDArray[np.int32]
_Across = tuple[Lanes, Lanes, Lanes]  # a sample, and the lower and higher one beside it of its site

_NEIGHBOURS = 8
_SPREADS = 1.5  # a hot sample exceeds its neighbours by this much of their own spread,
_HOT_SHARE = 0.3  # plus this much of their level
_DEAD_SHARE = 0.1  # a dead one has less than this much of their level
_CLIPPED = 0.9
_SPILL = 0.05  # a lens spreads at least this share of a point onto the pixels beside it
_SURE_SPILL = 0.1  # enough to clear a sample by a rough estimate
_RUN = 62  # vectors, with a bit each in an integer
_SHORT_OF = 0.99  # of a limit, so that rounding clears no sample


class Sensor(NamedTuple):
    offsets: Offsets  # for each site, the rows and columns to its nearest samples of one colour
    height: int
    width: int


# A tile, one of its channels, where it lies, and room to sort in.
_Picture = tuple[Planes, int, Region, Sensor, NDArray[np.float32]]


@cache
def _nearest_offsets(colors: tuple[tuple[int, ...], ...]) -> Offsets:
    rows, columns = len(colors), len(colors[0])
    around = [(y, x) for y in range(-rows, rows + 1) for x in range(-columns, columns + 1)]
    around.sort(key=lambda offset: offset[0] ** 2 + offset[1] ** 2)
    offsets = np.empty((rows, columns, _NEIGHBOURS, 2), np.int32)
    for (row, column), color in np.ndenumerate(np.array(colors)):
        alike = [
            o for o in around[1:] if colors[(row + o[0]) % rows][(column + o[1]) % columns] == color
        ]
        offsets[row, column] = alike[:_NEIGHBOURS]
    return offsets


def _sensor(format: Format, plain: tuple[tuple[int, ...], ...]) -> Sensor:
    colors = tuple(map(tuple, format.cfa.channels().tolist())) if format.cfa else plain
    return Sensor(_nearest_offsets(colors), format.height, format.width)


def _ranks(picture: _Picture, y: int, x: int, skipped: int) -> tuple[float, float, float]:
    """The second lowest, the median and the second highest of a sample's neighbours.

    Those outside the frame do not count, nor those whose bit is set in `skipped`.
    """
    source, channel, window, (offsets, height, width), ranked = picture
    site_y, site_x = y % offsets.shape[0], x % offsets.shape[1]
    ranked[0] = source[channel, y - window.top, x - window.left]  # in case there are none
    count = 0
    for index in range(offsets.shape[2]):
        row, column = y + offsets[site_y, site_x, index, 0], x + offsets[site_y, site_x, index, 1]
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        if inside & (skipped >> index & 1 == 0):
            value = source[channel, row - window.top, column - window.left]
            for rank in range(count):  # an insertion without a branch to be guessed wrong
                ranked[rank], value = min(ranked[rank], value), max(ranked[rank], value)
            ranked[count] = value
            count += 1
    last = max(count - 1, 0)
    second = 1 if last > 1 else 0
    return ranked[second], (ranked[last // 2] + ranked[count // 2]) / 2, ranked[last - second]


def _judged(picture: _Picture, y: int, x: int, threshold: float) -> float:
    """The sample, or its neighbours' median if no light through a lens could have made it."""
    source, _, window, sensor, _ = picture
    value: float = source[0, y - window.top, x - window.left]
    low, median, high = _ranks(picture, y, x, 0)
    hot = value - high > threshold + _HOT_SHARE * high + _SPREADS * (high - low)
    dead = (low > threshold + _SPREADS * (high - low) / 2) & (value < _DEAD_SHARE * low)
    if not hot | dead:
        return value
    # The spill is how far the touching samples stand above their own colours. One that is
    # clipped may be stuck too, and is left out. Two could hide a glint.
    spill, witnesses, clipped = 0.0, 0, 0
    for row, column in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
        if (row >= 0) & (row < sensor.height) & (column >= 0) & (column < sensor.width):
            touching = source[0, row - window.top, column - window.left]
            if touching > _CLIPPED:
                clipped += 1
            else:
                spill += touching - _ranks(picture, row, column, 0)[1]
                witnesses += 1
    return median if (clipped < 2) & (spill / (value - median) < _SPILL * witnesses) else value


def _middle_two(source: Planes, y: int, x: int, rows: int, columns: int) -> tuple[Lanes, Lanes]:
    """The second lowest and the second highest of the four nearest samples of the same site."""
    up, down = load(source, 0, y - rows, x), load(source, 0, y + rows, x)
    before, after = load(source, 0, y, x - columns), load(source, 0, y, x + columns)
    first = maximum(minimum(up, down), minimum(before, after))
    second = minimum(maximum(up, down), maximum(before, after))
    return minimum(first, second), maximum(first, second)


def _inner_range(source: Planes, y: int, x: int, rows: int, columns: int) -> tuple[Lanes, Lanes]:
    """The second lowest and the second highest of the eight nearest samples of the same site."""
    first, second = load(source, 0, y, x - columns), load(source, 0, y, x + columns)
    lowest = high = minimum(first, second)
    highest = low = maximum(first, second)
    for row in (y - rows, y + rows):
        for across in range(3):
            near = load(source, 0, row, x + (across - 1) * columns)
            low, lowest = minimum(low, maximum(lowest, near)), minimum(lowest, near)
            high, highest = maximum(high, minimum(highest, near)), maximum(highest, near)
    return low, high


def _rough_spill(source: Planes, y: int, x: int, rows: int, columns: int) -> Lanes:
    """As in `_judged`, summed over the four touching samples, from four neighbours each."""
    spill = splat(0)
    for row, column in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
        touching = load(source, 0, row, column)
        low, high = _middle_two(source, row, column, rows, columns)
        spill += select(touching > _CLIPPED, 0.0, touching - (low + high) * 0.5)
    return spill


def _across(source: Planes, y: int, x: int, columns: int) -> _Across:
    before, after = load(source, 0, y, x - columns), load(source, 0, y, x + columns)
    return load(source, 0, y, x), lesser(before, after), greater(before, after)


def _may_be_bad(above: _Across, own: _Across, below: _Across, bar: float) -> bool:
    """By bounds on `_inner_range`: one from the neighbours in line, one from the diagonal ones.

    Any sample of each gives a bound, so it does no harm that `lesser` errs below black.
    """
    low = maximum(lesser(lesser(above[0], below[0]), own[1]), lesser(above[1], below[1]))
    high = minimum(greater(greater(above[0], below[0]), own[2]), greater(above[2], below[2]))
    hot = own[0] - high * (1 + _HOT_SHARE + _SPREADS) + low * _SPREADS
    return any_lane((hot > bar) | (low > maximum(own[0] * (_SHORT_OF / _DEAD_SHARE), bar)))


def _suspicion(source: Planes, y: int, x: int, rows: int, columns: int) -> tuple[Lanes, Lanes]:
    """How bad each sample looks among its own site, and how far it stands from those."""
    value = load(source, 0, y, x)
    low, high = _inner_range(source, y, x, rows, columns)
    spread = (high - low) * _SPREADS
    hot = value - high * (1 + _HOT_SHARE) - spread
    return select(value < low * _DEAD_SHARE, low - spread * 0.5, hot), value - (low + high) * 0.5


def _at_edge(place: int, period: int, length: int) -> bool:
    return (place < period) | (place >= length - period)


@cache
def _outlier_mender(rows: int, columns: int) -> Kernel:
    """For a pattern of this period, which as a constant frees registers in the inner loop."""

    def suspects_in(out: Planes, source: Planes, y: int, left: int, last: int, bar: float) -> int:
        """Copy a run of vectors, and give a bit for each that needs a closer look, the last lowest.

        No processor can guess which they are, so nothing here branches on that.
        """
        rough = 0
        for x in range(0, last + 1, LANES):
            own = _across(source, y, left + x, columns)
            above = _across(source, y - rows, left + x, columns)
            below = _across(source, y + rows, left + x, columns)
            store(out, x, own[0])
            rough = 2 * rough + _may_be_bad(above, own, below, bar * _SHORT_OF)
        suspects = 0
        while rough:
            bit, rough = trailing_zeros(rough), rough & (rough - 1)
            suspicion, _ = _suspicion(source, y, left + last - bit * LANES, rows, columns)
            suspects |= any_lane(suspicion > bar) << bit
        return suspects

    @wide_kernel
    def mend_outliers(
        out: Planes,
        source: Planes,
        place: Region,
        window: Region,
        ranked: NDArray[np.float32],
        sensor: Sensor,
        threshold: float,
    ) -> None:
        """Tests on samples of the same site, in vectors, clear nearly all; the rest are judged."""
        picture, (_, height, width) = (source, 0, window, sensor, ranked), sensor
        top, left = place.top - window.top, place.left - window.left
        for y in range(out.shape[1]):
            row = place.top + y
            at_end = _at_edge(row, rows, height)
            for start in range(0, out.shape[2], _RUN * LANES):
                count = min((out.shape[2] - 1 - start) // LANES + 1, _RUN)
                last = (count - 1) * LANES
                suspects = suspects_in(
                    out[0, y, start:], source, top + y, left + start, last, threshold
                )
                suspects = (1 << count) - 1 if at_end else suspects
                while suspects:
                    x = start + last - trailing_zeros(suspects) * LANES
                    suspects &= suspects - 1
                    suspicion, excess = _suspicion(source, top + y, left + x, rows, columns)
                    # Most suspects are fine detail, which shows in the samples that touch them too.
                    share = _rough_spill(source, top + y, left + x, rows, columns) / excess
                    suspicion = select(share > 4 * _SURE_SPILL, -1.0, suspicion)
                    if not (at_end or any_lane(suspicion > threshold)):
                        continue
                    for lane in range(min(LANES, out.shape[2] - x, width - place.left - x)):
                        column = place.left + x + lane
                        # There the halo repeats a sample, which would clear itself.
                        repeats = at_end & ((rows > 2) | _at_edge(column, columns, width))
                        if ((suspicion[lane] > threshold) | repeats) & (row < height):
                            out[0, y, x + lane] = _judged(picture, row, column, threshold)

    return mend_outliers


def without_outliers(source: Operand, threshold: float) -> Tiled:
    format = format_of(source)
    # A monochrome sensor is judged as four colours, so that touching pixels stay witnesses.
    sensor = _sensor(format, ((0, 1), (2, 3)))
    reach = np.maximum(np.abs(sensor.offsets).max(axis=(0, 1, 2)), sensor.offsets.shape[:2]) + 1
    halo = int(reach[0]), int(reach[1])
    return Tiled(
        format,
        _outlier_mender(*sensor.offsets.shape[:2]),
        args=(sensor, threshold),
        workspace=_NEIGHBOURS,
        halo=halo,
        inputs=(source,),
    )


@kernel
def _mend_listed(
    out: Planes,
    source: Planes,
    place: Region,
    window: Region,
    ranked: NDArray[np.float32],
    sensor: Sensor,
    row_starts: Offsets,
    listed: Offsets,
) -> None:
    top, left = place.top - window.top, place.left - window.left
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, load(source, channel, top + y, left + x))
            row = min(place.top + y, sensor.height)
            for index in range(row_starts[row], row_starts[row + 1]):
                column, skipped = listed[index, 0], listed[index, 1]
                if place.left <= column < place.left + out.shape[2]:
                    picture = source, channel, window, sensor, ranked
                    out[channel, y, column - place.left] = _ranks(picture, row, column, skipped)[1]


def without_listed(source: Operand, pixels: Sequence[Sequence[int]]) -> Operand:
    """Replace each (x, y) by the median of its neighbours that are not listed themselves."""
    if not len(pixels):
        return source
    format = format_of(source)
    for x, y in pixels:
        if not (0 <= x < format.width and 0 <= y < format.height):
            raise PipelineError(
                f"the pixel [{x}, {y}] lies outside the {format.width}x{format.height} frame"
            )
    sensor = _sensor(format, ((0,),))
    sites = np.unique(np.array(pixels) @ (1, format.width))
    rows, columns = np.divmod(sites, format.width)
    offsets = sensor.offsets[rows % sensor.offsets.shape[0], columns % sensor.offsets.shape[1]]
    skipped = np.isin(sites[:, None] + offsets @ (format.width, 1), sites) @ 2 ** np.arange(
        _NEIGHBOURS
    )
    row_starts = np.searchsorted(rows, np.arange(format.height + 2)).astype(np.int32)
    listed = np.column_stack([columns, skipped]).astype(np.int32)
    halo = int(np.abs(sensor.offsets).max())
    return Tiled(
        format,
        _mend_listed,
        args=(sensor, row_starts, listed),
        workspace=_NEIGHBOURS,
        halo=halo,
        inputs=(source,),
    )
