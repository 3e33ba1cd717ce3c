"""The `decode` stage."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import InputError
from isp.color.yuv import stored_levels
from isp.compiler.vector import LANES
from isp.contract.declaration import stage
from isp.contract.steps import Amend, Input, Operand, Stack, Step, Tiled
from isp.formats.cfa import Pattern
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.chroma import held
from isp.stages._shared.sites import repeat_of, site_table
from isp.stages.decode._unpacking import element_reader, packed_reader

_HOT = 1000.0


@stage(role="sensor")
def decode(source: Format, metadata: Metadata) -> Step:
    """Turn any stored pixel format into planar float, with black at 0 and white at 1."""
    storage = source.storage
    if storage is None:
        return source
    planar = source.replace(storage=None, source_storage=storage)
    if source.model == "yuv":
        return _yuv(source, planar)
    black = np.array(metadata.black)
    black = black[None] if source.channels == 1 else np.resize(black, (source.channels, 1, 1))
    length = (storage.largest if metadata.white is None else metadata.white) - black
    if length.min() <= 0:
        raise InputError("the white level must be above the black level")
    if metadata.green_ratio != 1 and source.cfa and source.cfa.is_bayer:
        black, length = _with_green_ratio(source.cfa, black, length, metadata.green_ratio)
        return Amend(_samples(source, planar, black, length), {"green_ratio": 1.0})
    return _samples(source, planar, black, length)


def _with_green_ratio(
    pattern: Pattern, black: NDArray[Any], length: NDArray[Any], ratio: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The tables of levels, grown to whole periods of the pattern."""
    black, length = np.tile(black, (2, 2)), np.tile(length, (2, 2))
    row = next(index for index, letters in enumerate(pattern.rows) if "B" in letters)
    length[:, row::2, pattern.rows[row].index("G") :: 2] /= ratio
    return black, length


def _samples(source: Format, planar: Format, black: NDArray[Any], length: NDArray[Any]) -> Operand:
    storage = source.storage
    assert storage is not None
    if storage.packing:
        ragged = storage.packing.continuous and source.width % storage.packing.samples != 0
        levels = site_table(black), site_table(1 / length)
        return Tiled(
            planar,
            packed_reader(storage.packing, ragged, repeat_of(levels[0])),
            inputs=(Input(source, plane=0),),
            args=((source.height, source.width), *levels),
            align=(1, LANES),
        )
    if len(storage.planes) == 1:
        return _channels(source, planar, list(range(source.channels)), black, length)
    parts = [
        _channels(source, planar.data(), [channel], black[channel][None], length[channel][None])
        for channel in range(source.channels)
    ]
    return Stack(planar, tuple(parts))


def _yuv(source: Format, planar: Format) -> Stack:
    assert source.storage is not None
    levels = np.array(stored_levels(source.storage, source.range))[:, :, None, None]
    together = any({1, 2} <= set(plane.order) for plane in source.storage.planes)
    parts: list[Operand] = [_channels(source, planar.data(), [0], levels[:1, 0], levels[:1, 1])]
    for group in ([1, 2],) if together else ([1], [2]):
        small = planar.data(len(group), scale=planar.subsampling)
        parts.append(
            held(_channels(source, small, group, levels[group, 0], levels[group, 1]), planar)
        )
    return Stack(planar, tuple(parts))


def _channels(
    source: Format, format: Format, wanted: list[int], black: ArrayLike, length: ArrayLike
) -> Tiled:
    """Read channels that share a plane and a rate."""
    storage = source.storage
    assert storage is not None
    number, plane = next(pair for pair in enumerate(storage.planes) if wanted[0] in pair[1].order)
    places = tuple(plane.order.index(channel) for channel in wanted)
    stride = len(plane.order) // plane.order.count(wanted[0])
    levels = site_table(black), site_table(1 / np.asarray(length))
    # In a mosaic NaN becomes a hot pixel, which `bad_pixels` mends; anywhere else, black or white.
    missing = (_HOT, _HOT) if source.cfa else (0.0, 1.0)
    return Tiled(
        format,
        element_reader(storage.dtype, places, stride, storage.shift, repeat_of(levels[0])),
        inputs=(Input(source, plane=number),),
        args=(format.width, *levels, missing),
    )
