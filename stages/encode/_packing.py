"""Writing stored samples, by a kernel made for each layout.

A kernel takes four planes, one for each element of a group, and ignores those that the group lacks.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.color.yuv import stored_levels
from isp.compiler.kernels import Kernel, Planes, cache_for_each_width, wide_kernel, widest_lanes
from isp.compiler.vector import (
    LANES,
    StoreBytes,
    load,
    maximum,
    splat,
    to_bits,
    to_integers,
)
from isp.contract.steps import Operand, Stack, Tiled
from isp.formats.format import Format
from isp.formats.pixels import FILLER
from isp.stages._shared.chroma import picked
from isp.stages._shared.math import lesser
from isp.stages._shared.transfer import QuickCurve, encode_quickly, quick_curve

ELEMENTS = 4
Levels = tuple[tuple[float, float], ...]


def _writer(dtype: str, count: int) -> StoreBytes:
    """For elements that lie side by side in each lane's words, the first in the lowest bits."""
    element, lanes = np.dtype(dtype), widest_lanes()
    size = element.itemsize
    rising = range(size)[:: -1 if element.byteorder == ">" else 1]
    places = [divmod(index * size + byte, 4) for index in range(count) for byte in rising]
    return StoreBytes(
        tuple((word * lanes + lane) * 4 + byte for lane in range(lanes) for word, byte in places)
    )


@cache_for_each_width
def integer_writer(dtype: str, count: int, shift: int) -> Kernel:
    """Rounds and clips."""
    write, size = _writer(dtype, count), np.dtype(dtype).itemsize

    @wide_kernel
    def pack_integers(
        out: NDArray[np.uint8],
        first: Planes,
        second: Planes,
        third: Planes,
        fourth: Planes,
        place: Region,
        levels: Levels,
        largest: float,
    ) -> None:
        planes = first, second, third, fourth
        end = (place.left + place.width) * count * size
        for y in range(place.height):
            for x in range(0, place.width, LANES):
                low = high = to_integers(splat(0))
                for element in range(count):
                    zero, length = levels[element]
                    level = load(planes[element], 0, y, x) * length + (splat(zero) + 0.5)
                    sample = to_integers(lesser(maximum(level, 0.0), largest))
                    word, byte = divmod(element * size, 4)
                    if word == 0:
                        low |= sample << (8 * byte + shift)
                    else:
                        high |= sample << (8 * byte + shift)
                write(out, place.top + y, (place.left + x) * count * size, end, (low, high))

    return pack_integers


@cache_for_each_width
def curve_writer(count: int, filler: int) -> Kernel:
    """Linear light to bytes, which saves a pass over three planes. Element `filler` is 255."""
    write = _writer("u1", count)

    @wide_kernel
    def pack_with_curve(
        out: NDArray[np.uint8],
        first: Planes,
        second: Planes,
        third: Planes,
        fourth: Planes,
        place: Region,
        curve: QuickCurve,
    ) -> None:
        planes = first, second, third, fourth
        end = (place.left + place.width) * count
        for y in range(place.height):
            for x in range(0, place.width, LANES):
                word = to_integers(splat(0))
                for element in range(count):
                    level = encode_quickly(load(planes[element], 0, y, x), curve)
                    word |= to_integers(splat(255) if element == filler else level) << (8 * element)
                write(out, place.top + y, (place.left + x) * count, end, (word, word))

    return pack_with_curve


@cache_for_each_width
def float_writer(dtype: str, count: int, opaque: bool) -> Kernel:
    """Keeps values as they are. With `opaque`, the fourth element is an alpha of one."""
    write = _writer(dtype, count)

    @wide_kernel
    def pack_floats(
        out: NDArray[np.uint8],
        first: Planes,
        second: Planes,
        third: Planes,
        fourth: Planes,
        place: Region,
    ) -> None:
        end = (place.left + place.width) * count * 4
        for y in range(place.height):
            for x in range(0, place.width, LANES):
                words = (
                    to_bits(load(first, 0, y, x)),
                    to_bits(load(second, 0, y, x)),
                    to_bits(load(third, 0, y, x)),
                    to_bits(splat(1) if opaque else load(fourth, 0, y, x)),
                )
                write(out, place.top + y, (place.left + x) * count * 4, end, words)

    return pack_floats


def packed(result: Format, planes: Sequence[Operand], with_curve: bool = False) -> Stack:
    """Write each channel's samples into the stored planes."""
    storage = result.storage
    assert storage is not None
    by_channel = [(0.0, storage.largest)] * len(planes)
    if storage.model == "yuv":
        by_channel = stored_levels(storage, result.range)
    parts = []
    for plane in storage.planes:
        elements = [planes[max(channel, 0)] for channel in plane.order]
        if plane.order.count(0) == 2:  # two pixels' luma in one group, as in YUYV
            first = plane.order.index(0)
            elements[first] = picked(planes[0], rows=1)
            elements[plane.order.index(0, first + 1)] = picked(planes[0], rows=1, odd=True)
        levels = [
            (storage.largest, 0.0) if each == FILLER else by_channel[each] for each in plane.order
        ]
        count, spare = len(elements), ELEMENTS - len(elements)
        size = result.data(count, scale=(plane.rows, plane.columns))
        inputs = (*elements, *elements[:1] * spare)
        if storage.is_float:
            writer = float_writer(storage.dtype, count, FILLER in plane.order)
            parts.append(Tiled(size, writer, inputs=inputs))
        elif with_curve:
            writer = curve_writer(count, (*plane.order, FILLER).index(FILLER))
            curve = quick_curve(result.transfer).scaled(0.5, storage.largest)  # the half rounds
            parts.append(Tiled(size, writer, inputs=inputs, args=(curve,)))
        else:
            writer = integer_writer(storage.dtype, count, storage.shift)
            args = (*levels, *levels[:1] * spare), storage.largest
            parts.append(Tiled(size, writer, inputs=inputs, args=args))
    return Stack(result, tuple(parts))
