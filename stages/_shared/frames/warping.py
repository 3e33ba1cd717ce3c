"""Move a picture along a flow: one shift for each cell of 8x8 pixels.

A flow has three channels: rows down and columns across, both in pixels of the finest level, to
where the cell's content lies in the other picture; and the gain that makes that one as bright.
"""

from fractions import Fraction

import numpy as np

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import LANES, broadcast, load, local_array, splat, store
from isp.contract.steps import Input, Operand, Tiled, format_of

CELL = LANES
DOWN, ACROSS, GAIN = range(3)
_TAPS, _PHASES = 6, 64
_BEFORE, _SPAN = _TAPS // 2 - 1, CELL + _TAPS - 1
_FARTHEST = 1 << 20


def _lanczos_taps() -> Planes:
    """A cubic would blur what is moved again with every frame."""
    distances = np.arange(_TAPS) - _BEFORE - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distances) * np.sinc(distances / (_TAPS / 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


_LANCZOS = _lanczos_taps()


def _start_and_phase(place: int, shift: float) -> tuple[int, int]:
    steps = int(np.floor(shift * _PHASES + 0.5)) if abs(shift) < _FARTHEST else 0
    return place + steps // _PHASES - _BEFORE, steps % _PHASES


def _across(rows: Planes, source: Planes, channel: int, y: int, x: int, taps: Planes) -> None:
    for row in range(_SPAN):
        total = splat(0.0)
        for tap in range(_TAPS):
            total += load(source, channel, y + row, x + tap) * broadcast(taps, tap)
        store(rows, row, 0, total)


def _clamped(patch: Planes, source: Planes, channel: int, top: int, left: int) -> None:
    for row in range(_SPAN):
        y = min(max(top + row, 0), source.shape[1] - 1)
        for column in range(_SPAN):
            x = min(max(left + column, 0), source.shape[2] - 1)
            patch[0, row, column] = source[channel, y, x]


@kernel
def _warp(
    out: Planes,
    flow: Planes,
    source: Planes,
    place: Region,
    taps: Planes,
    scale: float,
    brighten: bool,
) -> None:
    rows, patch = local_array((_SPAN, CELL)), local_array((1, _SPAN, _SPAN))
    for y in range(0, out.shape[1], CELL):
        for x in range(0, out.shape[2], CELL):
            cell_y, cell_x = y // CELL, x // CELL
            top, down = _start_and_phase(place.top + y, flow[DOWN, cell_y, cell_x] * scale)
            left, across = _start_and_phase(place.left + x, flow[ACROSS, cell_y, cell_x] * scale)
            inside = 0 <= top <= source.shape[1] - _SPAN and 0 <= left <= source.shape[2] - _SPAN
            gain = broadcast(flow, GAIN, cell_y, cell_x) if brighten else splat(1.0)
            for channel in range(out.shape[0]):
                if inside:
                    _across(rows, source, channel, top, left, taps[across])
                else:
                    _clamped(patch, source, channel, top, left)
                    _across(rows, patch, 0, 0, 0, taps[across])
                for row in range(CELL):
                    total = splat(0.0)
                    for tap in range(_TAPS):
                        total += load(rows, row + tap, 0) * broadcast(taps, down, tap)
                    store(out, channel, y + row, x, total * gain)


def warped(picture: Operand, flow: Operand, level: int = 0, brighten: bool = True) -> Tiled:
    """The picture, brought to where the flow's cells lie. Each level is half the last in size."""
    format = format_of(picture)
    return Tiled(
        format.data(format.channels),
        _warp,
        inputs=(Input(flow, scale=(Fraction(1, CELL),) * 2), Input(picture, whole=True)),
        args=(_LANCZOS, 0.5**level, brighten),
        align=(CELL, CELL),
    )
