"""Stored planes as plain numbers, for recording them or looking at them.

Pipelines do not come this way: `decode` unpacks inside the tile pass.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.formats.pixels.layout import FILLER, BitField, PixelFormat

_STRIP_ROWS = 128  # so that the steps of unpacking stay in cache


def channels(
    planes: Sequence[NDArray[Any]], format: PixelFormat, width: int, height: int
) -> list[NDArray[Any]]:
    """Grey; R, G and B; or Y, U and V: each a 2-D array of its own size, as `samples` gives."""
    found: dict[int, NDArray[Any]] = {}
    for layout, plane in zip(format.planes, planes, strict=True):
        values = samples(plane, format, width, height)
        for channel in set(layout.order) - {FILLER}:
            if layout.order.count(channel) == 2:  # the luma of YUYV
                found[channel] = values[:, :width, layout.order.index(channel)]
            else:
                groups = values.reshape(len(values), -1, len(layout.order))
                found[channel] = groups[..., layout.order.index(channel)]
    return [found[channel] for channel in sorted(found)]


def samples(plane: NDArray[Any], format: PixelFormat, width: int, height: int) -> NDArray[Any]:
    """A plane's values, unpacked, in the low bits and in this machine's byte order."""
    packing = format.packing
    if packing is None:
        native = plane.astype(plane.dtype.newbyteorder("="), copy=False)
        return native >> format.shift if format.shift else native
    if missing := -plane.shape[1] % packing.bytes:
        plane = np.pad(plane, ((0, 0), (0, missing)))
    groups = plane.reshape(len(plane), -1, packing.bytes)
    dtype = np.uint16 if format.depth <= 16 else np.uint32
    values = np.empty((*groups.shape[:2], packing.samples), dtype)
    for top in range(0, len(plane), _STRIP_ROWS):
        strip = slice(top, top + _STRIP_ROWS)
        # One contiguous array for each byte of a group, since NumPy is slow on strided ones.
        columns = np.moveaxis(groups[strip], 2, 0).astype(dtype, order="C")
        for index, fields in enumerate(packing.fields):
            values[strip, :, index] = reduce(np.bitwise_or, [_bits(columns, f) for f in fields])
    return values.reshape(len(plane), -1)[:, : width * height // len(plane)].reshape(height, width)


def _bits(columns: NDArray[Any], field: BitField) -> NDArray[Any]:
    first, skipped = divmod(field.offset, 8)
    word = columns[first] >> skipped
    for count in range(1, -(-(skipped + field.width) // 8)):
        word |= columns[first + count] << (8 * count - skipped)
    word &= 2**field.width - 1
    word <<= field.position
    return np.asarray(word)
