"""The `decode` stage."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import InputError
from isp.color.yuv import stored_levels
from isp.compiler.vector import LANES
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Input, Operand, Stack, Step, Tiled
from isp.formats.cfa import Pattern
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.frames.keywords import redescribe
from isp.stages._shared.chroma import held
from isp.stages._shared.light import SENSOR_RANGE
from isp.stages._shared.sites import repeat_of, site_table
from isp.stages.decode._knees import expanded
from isp.stages.decode._unpacking import element_reader, packed_reader

_HOT = 1000.0
_ORDINARY_DEPTH = 12  # an HDR sensor adds its further bits above these


@stage(role="sensor")
def decode(
    source: Format,
    metadata: Metadata,
    *,
    black: Annotated[
        float | tuple[float, ...] | None,
        Param("In place of the frame's: one stored level, or one for each site of the pattern."),
    ] = None,
) -> Step:
    """Turn any stored pixel format into planar float, with black at 0 and white at 1."""
    storage = source.storage
    if storage is None:
        return source
    planar = source.replace(storage=None, source_storage=storage)
    if source.model == "yuv":
        return _yuv(source, planar)
    changes: dict[str, Any] = {}
    if black is not None:
        changes["black"] = redescribe(source, Metadata(white=metadata.white), black=black)[1].black
    zero = np.array(changes.get("black") or metadata.black)
    zero = zero[None] if source.channels == 1 else np.resize(zero, (source.channels, 1, 1))
    white = storage.largest if metadata.white is None else metadata.white
    length = white - zero
    if length.min() <= 0:
        raise InputError("the white level must be above the black level")
    if metadata.green_ratio != 1 and source.cfa and source.cfa.is_bayer:
        zero, length = _with_green_ratio(source.cfa, zero, length, metadata.green_ratio)
        changes["green_ratio"] = 1.0
    if knees := metadata.knees:
        stored = _samples(source, planar, np.zeros_like(zero), np.ones_like(length))
        changes |= {"knees": None, "extra": {SENSOR_RANGE: white / knees[-1][0]}}
        return Amend(expanded(stored, knees, zero, length), changes)
    if storage.depth > 16 and not storage.is_float:
        changes["extra"] = {SENSOR_RANGE: white / (2**_ORDINARY_DEPTH - 1)}
    return Amend(_samples(source, planar, zero, length), changes)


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
