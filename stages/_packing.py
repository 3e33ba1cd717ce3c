"""Kernels that write stored samples, each made for one layout.

Each takes four planes, one for each element of a group, and ignores those that the group lacks.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Kernel, Planes, wide_kernel, widest_lanes
from isp.compiler.vector import (
    LANES,
    ByteWriter,
    load,
    maximum,
    splat,
    to_bits,
    to_integers,
)
from isp.region import Region
from isp.stages._math import lesser
from isp.stages._transfer import QuickCurve, encode_quickly

ELEMENTS = 4
Levels = tuple[tuple[float, float], ...]


def _writer(dtype: str, count: int) -> ByteWriter:
    """For elements that lie side by side in each lane's words, the first in the lowest bits."""
    element, lanes = np.dtype(dtype), widest_lanes()
    size = element.itemsize
    rising = range(size)[:: -1 if element.byteorder == ">" else 1]
    places = [divmod(index * size + byte, 4) for index in range(count) for byte in rising]
    return ByteWriter(
        tuple((word * lanes + lane) * 4 + byte for lane in range(lanes) for word, byte in places)
    )


@cache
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


@cache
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


@cache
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
