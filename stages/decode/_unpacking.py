"""Kernels that read stored samples, each made for one layout."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Kernel, Planes, cache_for_each_width, wide_kernel, widest_lanes
from isp.compiler.vector import (
    LANES,
    Integers,
    LoadBytes,
    from_bits,
    from_tuple,
    load,
    select,
    splat,
    store,
    to_floats,
    to_integers,
)
from isp.formats.pixels import BitField, Packing

_NO_BITS = BitField(0, 0, 0)
_Numbers = tuple[int, ...]


class Fields(NamedTuple):
    """For each lane, how to cut one bit field out of the four bytes that hold it."""

    shifts: _Numbers
    masks: _Numbers
    positions: _Numbers


def _cut(words: Integers, fields: Fields, late_bits: int) -> Integers:
    shifts = to_integers(from_tuple(fields.shifts)) + late_bits
    masks = to_integers(from_tuple(fields.masks))
    return ((words >> shifts) & masks) << to_integers(from_tuple(fields.positions))


@cache_for_each_width
def element_reader(dtype: str, places: _Numbers, stride: int, shift: int, repeat: int) -> Kernel:
    """Reads whole elements: one channel from each of `places`, which recur every `stride`.

    `repeat` is that of the tables of levels. As a constant, it keeps the loop short. A float that
    is not finite would spread through every filter: `missing` replaces it, the second for infinity.
    """
    element = np.dtype(dtype)
    size, is_float, count = element.itemsize, element.kind == "f", len(places)
    rising = range(size)[:: -1 if element.byteorder == ">" else 1]
    read = LoadBytes(
        tuple(
            tuple(
                (lane * stride + place) * size + rising[byte] if byte < size else -1
                for lane in range(widest_lanes())
                for byte in range(4)
            )
            for place in places
        )
    )

    @wide_kernel
    def unpack_elements(
        out: Planes,
        plane: NDArray[np.uint8],
        place: Region,
        width: int,
        black: NDArray[np.float32],
        scale: NDArray[np.float32],
        missing: tuple[float, float],
    ) -> None:
        end = min(out.shape[2], width - place.left)
        for y in range(min(out.shape[1], plane.shape[0] - place.top)):
            row = (place.top + y) % black.shape[1]
            for start in range(0, repeat, LANES):
                phase = (place.left + start) % repeat
                for x in range(start, end, repeat):
                    words = read(plane, place.top + y, (place.left + x) * stride * size)
                    for channel in range(count):
                        word = words[channel]
                        level = from_bits(word) if is_float else to_floats(word >> shift)
                        level -= load(black, channel, row, phase)
                        level *= load(scale, channel, row, phase)
                        if is_float:
                            stand_in = select(level > 0.0, splat(missing[1]), missing[0])
                            level = select(abs(level) < np.inf, level, stand_in)
                        store(out, channel, y, x, level)

    return unpack_elements


def _lane_fields(packing: Packing, number: int, spare_bits: int) -> tuple[_Numbers, Fields]:
    """The bytes and the cuts for one of each lane's fields."""
    order: list[int] = []
    cuts = []
    for lane in range(widest_lanes()):
        group, sample = divmod(lane, packing.samples)
        fields = packing.fields[sample]
        field = fields[number] if number < len(fields) else _NO_BITS
        first, shift = divmod(group * packing.bytes * 8 + field.offset, 8)
        length = -(-(shift + field.width + spare_bits) // 8)
        order += [first + byte if byte < length else -1 for byte in range(4)]
        cuts.append((shift, (1 << field.width) - 1, field.position))
    return tuple(order), Fields(*zip(*cuts, strict=True))


@cache_for_each_width
def packed_reader(packing: Packing, ragged: bool, repeat: int) -> Kernel:
    """Reads bit-packed samples. `ragged` rows may follow each other in one stream of bits."""
    is_deep = max(map(len, packing.fields)) > 2
    orders, (first, second, third, fourth) = zip(
        *(_lane_fields(packing, number, spare_bits=7 * ragged) for number in range(4)), strict=True
    )
    read = LoadBytes(orders)
    samples, length = packing.samples, packing.bytes

    @wide_kernel
    def unpack_bits(
        out: Planes,
        plane: NDArray[np.uint8],
        place: Region,
        size: tuple[int, int],
        black: NDArray[np.float32],
        scale: NDArray[np.float32],
    ) -> None:
        height, width = size
        end = min(out.shape[2], width - place.left)
        for y in range(min(out.shape[1], height - place.top)):
            row = (place.top + y) % black.shape[1]
            stored_row, earlier_bytes, late_bits = place.top + y, 0, 0
            if ragged and plane.shape[0] < height:
                earlier_bytes, late_bits = divmod(stored_row * width * length * 8 // samples, 8)
                stored_row = 0
            for start in range(0, repeat, LANES):
                phase = (place.left + start) % repeat
                zero, gain = load(black, 0, row, phase), load(scale, 0, row, phase)
                offset = earlier_bytes + (place.left + start) // samples * length
                for x in range(start, end, repeat):
                    words = read(plane, stored_row, offset)
                    sample = _cut(words[0], first, late_bits) | _cut(words[1], second, late_bits)
                    if is_deep:
                        sample |= _cut(words[2], third, 0) | _cut(words[3], fourth, 0)
                    store(out, 0, y, x, (to_floats(sample) - zero) * gain)
                    offset += repeat // samples * length

    return unpack_bits
