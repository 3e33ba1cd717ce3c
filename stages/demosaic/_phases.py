"""A picture with its columns dealt out to planes, one for each phase of a pattern.

A vector then holds sites that all have the same surroundings, so a table can list the neighbours
that a site reads, whatever the pattern. Channel `c` has the planes from `c * phases` on.
"""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import LANES, Lanes, load, store, transpose
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.formats.format import Format

Places = NDArray[np.int64]
Factors = NDArray[np.float32]


class Tap(NamedTuple):
    """A pixel to read: rows below the row being written, and its column within the period."""

    down: int
    column: int
    factor: float = 1.0
    channel: int = 0


class TapTable(NamedTuple):
    """Lists of taps, as kernels read them."""

    spans: Places  # by row phase and list: its first tap, and the one after its last
    places: Places  # by tap: plane, row and column, counted from the halo's corner
    factors: Factors


def phase_count(period: int) -> int:
    """As many whole periods as fit a vector, since columns are dealt out eight at a time."""
    return period * max(LANES // period, 1)


def reach(taps: Iterable[Tap], phases: int) -> tuple[int, int]:
    """The halo that these taps need."""
    extents = [(abs(tap.down), abs(tap.column // phases)) for tap in taps]
    rows, columns = np.max([(0, 0), *extents], axis=0).tolist()
    return rows, columns


def tap_table(
    lists: Mapping[tuple[int, int], Sequence[Tap]], phases: int
) -> tuple[TapTable, tuple[int, int]]:
    """The table and its halo, from the lists of each row phase, numbered from zero."""
    taps = [tap for key in sorted(lists) for tap in lists[key]]
    halo = reach(taps, phases)
    places = [
        (channel * phases + column % phases, down + halo[0], column // phases + halo[1])
        for down, column, _, channel in taps
    ]
    ends = np.cumsum([0, *(len(lists[key]) for key in sorted(lists))])
    table = TapTable(
        np.stack([ends[:-1], ends[1:]], axis=-1).reshape(max(lists)[0] + 1, -1, 2),
        np.array(places, np.int64).reshape(-1, 3),
        np.array([tap.factor for tap in taps], np.float32),
    )
    return table, halo


def tapped(planes: Planes, places: Places, tap: int, y: int, x: int) -> Lanes:
    return load(planes, places[tap, 0], y + places[tap, 1], x + places[tap, 2])


def _eight_runs(source: Planes, y: int, x: int, step: int) -> tuple[Lanes, ...]:
    last = source.shape[2] - 1
    return (
        load(source, 0, y, min(x, last)),
        load(source, 0, y, min(x + step, last)),
        load(source, 0, y, min(x + 2 * step, last)),
        load(source, 0, y, min(x + 3 * step, last)),
        load(source, 0, y, min(x + 4 * step, last)),
        load(source, 0, y, min(x + 5 * step, last)),
        load(source, 0, y, min(x + 6 * step, last)),
        load(source, 0, y, min(x + 7 * step, last)),
    )


@kernel
def _deal(out: Planes, source: Planes) -> None:
    phases = out.shape[0]
    for y in range(out.shape[1]):
        for first in range(0, phases, LANES):
            for x in range(0, out.shape[2], LANES):
                vectors = transpose(_eight_runs(source, y, x * phases + first, phases))
                for lane in range(LANES):
                    if first + lane < phases:
                        store(out, first + lane, y, x, vectors[lane])


def dealt(source: Operand, phases: int) -> Tiled:
    """The phases of one plane."""
    format = format_of(source).data(phases, scale=(1, phases))
    return Tiled(format, _deal, inputs=(Input(source, scale=(1, phases)),))


def _eight_planes(planes: Planes, first: int, y: int, x: int) -> tuple[Lanes, ...]:
    last = planes.shape[0] - 1
    return (
        load(planes, first, y, x),
        load(planes, min(first + 1, last), y, x),
        load(planes, min(first + 2, last), y, x),
        load(planes, min(first + 3, last), y, x),
        load(planes, min(first + 4, last), y, x),
        load(planes, min(first + 5, last), y, x),
        load(planes, min(first + 6, last), y, x),
        load(planes, min(first + 7, last), y, x),
    )


@kernel
def _collect(out: Planes, planes: Planes) -> None:
    """The last phases go first: their runs may spill over, into columns that are written later."""
    phases, columns = planes.shape[0] // out.shape[0], planes.shape[2]
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for first in range((phases - 1) // LANES * LANES, -1, -LANES):
                for x in range(0, columns, LANES):
                    runs = transpose(_eight_planes(planes, channel * phases + first, y, x))
                    for lane in range(LANES):
                        if x + lane < columns:
                            store(out, channel, y, (x + lane) * phases + first, runs[lane])


def collected(planes: Operand, format: Format) -> Tiled:
    """The reverse of `dealt`, for each channel of `format`."""
    phases = format_of(planes).channels // format.channels
    read = Input(planes, scale=(1, Fraction(1, phases)))
    return Tiled(format, _collect, inputs=(read,), align=(1, phases))
