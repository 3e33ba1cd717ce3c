"""What automatic balance and exposure share: where they look, and how they follow a stream."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

from numpy.typing import NDArray

from isp.compiler.kernels import Kernel
from isp.contract.parameters import Param
from isp.contract.steps import Measure, Operand, format_of
from isp.formats.format import Format

Statistic = dict[str, Any]
Smoothing = Annotated[
    float,
    Param("Frames that automatic values take to follow; 0 measures each alone.", min=0, max=1000),
]
Lock = Annotated[bool, Param("Hold the automatic value where it is.")]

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


def _grid(format: Format, streaming: bool) -> Grid:
    rows, columns = format.cfa.period if format.cfa else (1, 1)
    if streaming:
        down = across = math.sqrt(format.width * format.height / _STREAM_SAMPLES)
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
) -> Measure:
    """A stream is sampled along with its picture, for the next frame; a still in its own pass."""
    return Measure(
        kernel,
        size,
        finish,
        inputs=inputs,
        args=(_grid(format_of(inputs[0]), streaming), *args),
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
