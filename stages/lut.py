"""The `lut` stage."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from isp.base.file_stamp import Stamp, file_stamp
from isp.color import hald
from isp.color.cube import Table, read_cube
from isp.color.spaces import space_or_srgb
from isp.color.transfer import TRANSFERS
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import (
    LANES,
    Integers,
    Lanes,
    floor,
    gather,
    load,
    maximum,
    minimum,
    select,
    store,
    to_integers,
)
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.stages._shared.math import clamp
from isp.stages._shared.transfer import encoded
from isp.stages._shared.yuv import as_rgb, as_yuv

_Triple = tuple[float, ...]
_Values = NDArray[np.float32]


def _cell(value: Lanes, low: float, high: float, size: float) -> tuple[Lanes, Lanes]:
    """The entry below a value, and how far the value lies toward the next."""
    place = clamp((value - low) * ((size - 1) / (high - low)), 0.0, size - 1)
    below = minimum(floor(place), size - 2)
    return below, place - below


@kernel
def _look_up_each(
    out: Planes, source: Planes, values: _Values, low: _Triple, high: _Triple, size: float
) -> None:
    for channel in range(3):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                below, share = _cell(load(source, channel, y, x), low[channel], high[channel], size)
                index = to_integers(below) * 3 + channel
                first, second = gather(values, index), gather(values, index + 3)
                store(out, channel, y, x, first + (second - first) * share)


def _index(entry: Lanes) -> Integers:
    return to_integers(entry) * 3


@kernel
def _look_up_together(
    out: Planes, source: Planes, values: _Values, low: _Triple, high: _Triple, size: float
) -> None:
    """Tetrahedral interpolation, which keeps greys on the table's own grey axis.

    It walks from a cell's first corner to its last, along the axis with the largest share first.
    """
    green_step, blue_step = size, size * size
    diagonal = 1 + green_step + blue_step
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red_cell, red = _cell(load(source, 0, y, x), low[0], high[0], size)
            green_cell, green = _cell(load(source, 1, y, x), low[1], high[1], size)
            blue_cell, blue = _cell(load(source, 2, y, x), low[2], high[2], size)
            most, least = maximum(maximum(red, green), blue), minimum(minimum(red, green), blue)
            middle = red + green + blue - most - least
            first_step = select(red == most, 1.0, select(green == most, green_step, blue_step))
            last_step = select(blue == least, blue_step, select(green == least, green_step, 1.0))
            first = red_cell + green_cell * green_step + blue_cell * blue_step
            last = first + diagonal
            corners = (
                _index(first),
                _index(first + first_step),
                _index(last - last_step),
                _index(last),
            )
            weights = 1.0 - most, most - middle, middle - least, least
            for channel in range(3):
                total = gather(values, corners[0] + channel) * weights[0]
                for corner in range(1, 4):
                    total += gather(values, corners[corner] + channel) * weights[corner]
                store(out, channel, y, x, total)


@lru_cache(maxsize=4)
def _tables(file: Path, stamp: Stamp) -> tuple[Table, ...]:
    return (hald.read_hald(file),) if file.suffix.lower() in hald.SUFFIXES else read_cube(file)


@stage
def lut(
    source: Format,
    *,
    file: Annotated[Path | None, Param("A `.cube` file, 1-D or 3-D, or a HaldCLUT.")] = None,
    transfer: Annotated[
        str | None,
        Param(
            "The curve that the table is made for. By default, what `encode` would use.",
            choices=lambda: list(TRANSFERS),
        ),
    ] = None,
) -> Operand:
    """Apply a colour look-up table. Grey becomes RGB, since a table may tint it."""
    if file is None:
        return source
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    usual = space_or_srgb(source.primaries).transfer
    transfer = transfer or (usual if source.transfer == "linear" else source.transfer)
    picture = encoded(as_rgb(source), transfer)
    for table in _tables(file, file_stamp(file)):
        look_up = _look_up_each if table.dimensions == 1 else _look_up_together
        arguments = table.values.ravel(), table.low, table.high, table.size
        picture = Tiled(format_of(picture), look_up, inputs=(picture,), args=arguments)
    return as_yuv(picture, source.matrix) if source.model == "yuv" else picture
