"""What automatic balance and exposure share: where they look, and how they follow a stream."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.region import Region
from isp.compiler.kernels import Kernel
from isp.contract.parameters import Param
from isp.contract.steps import Derived, Measure, Operand, View, format_of
from isp.formats.format import Format, shown_area
from isp.formats.metadata import Metadata
from isp.formats.orientation import MOVES
from isp.stages._shared.sites import site_colors

Statistic = dict[str, Any]
Smoothing = Annotated[
    float,
    Param("Frames that automatic values take to follow; 0 measures each alone.", min=0, max=1000),
]
Lock = Annotated[bool, Param("Hold the automatic value where it is.")]

Shares = tuple[float, float, float, float]


def checked_shares(name: str, shares: Shares | None) -> Shares | None:
    if shares and (shares[0] >= shares[2] or shares[1] >= shares[3]):
        raise PipelineError(f"{name} is [left, top, right, bottom], so {list(shares)} is empty")
    return shares


Metered = Annotated[
    Shares | None,
    Param(
        "Where to measure: [left, top, right, bottom], as shares of the upright picture.",
        min=0,
        max=1,
        check=partial(checked_shares, "region"),
    ),
]

_STREAM_SAMPLES = 2400
_STILL_ROWS, _STILL_COLUMNS = 128, 384
_ARRIVED = 0.1  # of the dead band


class Grid(NamedTuple):
    """The places to sample. They count from the frame's corner, so no tiling changes them."""

    row_pitch: int
    column_pitch: int
    first_row: int
    first_column: int
    row_stop: int  # a whole period of the pattern fits at any place before these
    column_stop: int


def sampled_rows(grid: Grid, top: int, height: int) -> range:
    """The grid's rows within a tile."""
    start = (grid.first_row - top) % grid.row_pitch
    return range(start, min(height, grid.row_stop - top), grid.row_pitch)


def sampled_columns(grid: Grid, left: int, width: int) -> range:
    start = (grid.first_column - left) % grid.column_pitch
    return range(start, min(width, grid.column_stop - left), grid.column_pitch)


def sites_of(format: Format) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Channel, row and column of each sample in a period, and its share in each colour's mean."""
    colors = site_colors(format.cfa, format.channels)
    members = colors.reshape(-1, 1) == np.arange(4)
    shares = members / np.maximum(members.sum(axis=0), 1)
    return np.argwhere(colors >= 0), shares.astype(np.float32)


def then(value: Any, function: Callable[[Any], Any]) -> Any:
    """The function of a value that may be yet to be measured."""
    if isinstance(value, Derived):
        return value.measure.then(lambda found: function(value.function(found)))
    return function(value)


def exposure_of(metadata: Metadata) -> float | None:
    """Time and gain together, if the frame states either."""
    time, gain = metadata.exposure_time, metadata.gain
    return None if time is None and gain is None else (time or 1.0) * (gain or 1.0)


def sensor_change(then: float | None, now: float | None) -> float:
    """The factor by which the sensor's exposure has grown between two frames, if both state it."""
    return now / then if then and now else 1.0


def on_sensor(format: Format, across: float, down: float) -> tuple[float, float]:
    """The row and column of a place that is given in shares of the cropped, upright picture."""
    flip_rows, flip_columns, transposed = MOVES[format.orientation]
    if transposed:
        across, down = down, across
    across, down = 1 - across if flip_columns else across, 1 - down if flip_rows else down
    shown = shown_area(format)
    return shown.top + down * shown.height, shown.left + across * shown.width


def part_of(source: Operand, area: Region) -> View:
    """`area` starts on a whole period of the pattern."""
    small = format_of(source).replace(width=area.width, height=area.height, crop=None)
    return View(small, source, offset=(area.top, area.left))


def within(source: Operand, region: Shares | None) -> Operand:
    """What is to be measured: all of the source, or whole periods of it."""
    if region is None:
        return source
    format = format_of(source)
    corners = on_sensor(format, *region[:2]), on_sensor(format, *region[2:])

    def span(axis: int, whole: int) -> tuple[int, int]:
        period, (start, end) = format.period[axis], sorted(corner[axis] for corner in corners)
        first = max(min(round(start), whole - period), 0) // period * period
        return first, min(max(round(end) - first, period), whole - first)

    (top, height), (left, width) = span(0, format.height), span(1, format.width)
    return part_of(source, Region(top, left, height, width))


def grid_of(format: Format, samples: int | None) -> Grid:
    """About so many places; or, for a pass over a sample of rows, places in every row."""
    rows, columns = format.cfa.period if format.cfa else (1, 1)
    if samples:
        down = across = math.sqrt(format.width * format.height / samples)
    else:  # the engine picks the rows
        down, across = 1, format.width / _STILL_COLUMNS
    # An odd pitch is less likely to fall in step with a pattern in the scene.
    periods_down = int(min(down, format.height) / rows) | 1
    periods_across = int(min(across, format.width) / columns) | 1
    return Grid(
        periods_down * rows,
        periods_across * columns,
        periods_down // 2 * rows,
        periods_across // 2 * columns,
        format.height - rows + 1,
        format.width - columns + 1,
    )


def sampling(
    inputs: tuple[Operand, ...],
    kernel: Kernel,
    size: int,
    finish: Callable[[NDArray[Any], Any], Statistic],
    *args: Any,
    streaming: bool,
    align: tuple[int, int] = (1, 1),
) -> Measure:
    """A stream is sampled along with its picture, for the next frame; a still in its own pass."""
    return Measure(
        kernel,
        size,
        finish,
        inputs=inputs,
        args=(grid_of(format_of(inputs[0]), _STREAM_SAMPLES if streaming else None), *args),
        align=align,
        delay=streaming,
        rows=None if streaming else _STILL_ROWS,
    )


def followed(
    held: Sequence[float], wanted: Sequence[float], settled: bool, frames: float, dead_band: float
) -> tuple[list[float], bool]:
    """One frame's move from `held` toward `wanted`, both in stops, and whether it has settled.

    Once settled it ignores differences within the dead band, so noise moves nothing at all.
    """
    error = max(abs(new - old) for old, new in zip(held, wanted, strict=True))
    if error < (dead_band if settled else dead_band * _ARRIVED):
        return list(held), True
    return [old + (new - old) / (1 + frames) for old, new in zip(held, wanted, strict=True)], False
