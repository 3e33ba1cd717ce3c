"""Move a picture along a flow: one shift for each cell of 8x8 pixels.

A flow has three channels: rows down and columns across, both in pixels of the finest level, to
where the cell's content lies in the other picture; and the gain that makes that one as bright.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from isp.base.region import Region
from isp.compiler.kernels import Kernel, Planes, kernel
from isp.compiler.vector import (
    LANES,
    WIDE,
    broadcast,
    load,
    load_wide,
    local_array,
    prefetch,
    splat,
    store,
)
from isp.contract.steps import Input, Operand, Tiled, format_of

CELL = LANES
DOWN, ACROSS, GAIN = range(3)
_PHASES = 64
_FARTHEST = 1 << 20


@cache
def _lanczos(count: int) -> Planes:
    """So many taps for each phase."""
    distances = np.arange(count) - (count // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distances) * np.sinc(distances / (count / 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


def _pixel_and_phase(place: int, shift: float) -> tuple[int, int]:
    steps = int(np.floor(shift * _PHASES + 0.5)) if abs(shift) < _FARTHEST else 0
    return place + steps // _PHASES, steps % _PHASES


def _clamped(patch: Planes, source: Planes, channel: int, top: int, left: int, span: int) -> None:
    """A constant `span` would be unrolled, and its indices worked out ahead for every cell."""
    for row in range(span):
        y = min(max(top + row, 0), source.shape[1] - 1)
        for column in range(span):
            x = min(max(left + column, 0), source.shape[2] - 1)
            patch[0, row, column] = source[channel, y, x]


@cache
def _mover(count: int) -> Kernel:
    before, span = count // 2 - 1, CELL + count - 1

    def down_columns(
        rows: Planes, source: Planes, channel: int, y: int, x: int, taps: Planes
    ) -> None:
        """One wide vector holds all the columns that a cell needs."""
        for row in range(CELL):
            total = load_wide(source, channel, y + row, x) * taps[0]
            for tap in range(1, count):
                total += load_wide(source, channel, y + row + tap, x) * taps[tap]
            store(rows, row, 0, total)

    @kernel
    def move(
        out: Planes,
        flow: Planes,
        source: Planes,
        place: Region,
        taps: Planes,
        scale: float,
        brighten: bool,
    ) -> None:
        rows, patch = local_array((CELL, WIDE)), local_array((1, span, WIDE))
        for y in range(0, out.shape[1], CELL):
            for x in range(0, out.shape[2], CELL):
                cell = flow[:, y // CELL, x // CELL]
                top, down = _pixel_and_phase(place.top + y - before, cell[DOWN] * scale)
                left, across = _pixel_and_phase(place.left + x - before, cell[ACROSS] * scale)
                inside = 0 <= top <= source.shape[1] - span and 0 <= left <= source.shape[2] - span
                gain = splat(cell[GAIN]) if brighten else splat(1.0)
                for channel in range(out.shape[0]):
                    if inside:
                        for row in range(count - 1, span):  # for the next row of cells
                            prefetch(source, channel, top + row + CELL, left)
                        down_columns(rows, source, channel, top, left, taps[down])
                    else:
                        _clamped(patch, source, channel, top, left, CELL + taps.shape[1] - 1)
                        down_columns(rows, patch, 0, 0, 0, taps[down])
                    for row in range(CELL):
                        total = splat(0.0)
                        for tap in range(count):
                            total += load(rows, row, tap) * broadcast(taps, across, tap)
                        store(out, channel, y + row, x, total * gain)

    return move


def warped(
    picture: Operand, flow: Operand, level: int = 0, taps: int = 4, brighten: bool = True
) -> Tiled:
    """The picture, brought to where the flow's cells lie. Each level is half the last in size."""
    format = format_of(picture)
    return Tiled(
        format.data(format.channels),
        _mover(taps),
        inputs=(Input(flow, scale=(Fraction(1, CELL),) * 2), Input(picture, whole=True)),
        args=(_lanczos(taps), 0.5**level, brighten),
        align=(CELL, CELL),
    )
