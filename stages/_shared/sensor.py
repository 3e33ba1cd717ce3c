"""Steps that several sensor corrections share. All work in the sensor's own coordinates."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import FormatError, InputError
from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, kernel, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, minimum, select, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.profiles.master_frame import MasterFrame
from isp.stages._shared.sites import repeat_of, site_table

Table = NDArray[np.float32]


def require_unmoved(format: Format) -> None:
    if format.moved:
        raise FormatError("works in sensor coordinates, so put it before crop and orient")


def stored_white(format: Format, metadata: Metadata) -> float:
    return metadata.white or (format.source_storage.largest if format.source_storage else 1.0)


def amplified(value: Lanes, gain: Lanes) -> Lanes:
    """White stays the one level at which the sensor clips, so highlights can still be found."""
    return select(value < 1.0, minimum(value * gain, 1.0), value)


@in_place
@wide_kernel
def _move_black(out: Planes, source: Planes, place: Region, shifts: Table) -> None:
    repeat = repeat_of(shifts)
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            row = (place.top + y) % shifts.shape[1]
            for start in range(0, repeat, LANES):
                shift = load(shifts, channel, row, (place.left + start) % repeat)
                for x in range(start, out.shape[2], repeat):
                    value = load(source, channel, y, x)
                    store(out, channel, y, x, value + (value - 1.0) * shift)


def with_black(source: Operand, metadata: Metadata, black: ArrayLike, its_white: float) -> Operand:
    """The pixels as if they had been decoded with these black levels."""
    format = format_of(source)
    white = stored_white(format, metadata)
    old, new = np.array(metadata.black), np.atleast_2d(np.array(black, float))
    if new.max() >= white or abs(math.log2(white / its_white)) > 0.5:
        raise InputError(
            f"black was measured at another bit depth: white was {its_white:g}, and is {white:g}"
        )
    rows, columns = np.ogrid[: math.lcm(len(old), len(new)), : math.lcm(len(old.T), len(new.T))]

    def by_site(levels: NDArray[Any]) -> NDArray[Any]:
        if format.channels > 1:
            return np.resize(levels, (format.channels, 1, 1))
        return np.asarray(levels[None, rows % levels.shape[0], columns % levels.shape[1]])

    shifts = (by_site(new) - by_site(old)) / (white - by_site(new))
    if not shifts.any():
        return source
    return Tiled(format, _move_black, args=(site_table(shifts),), inputs=(source,))


@kernel
def _correct(
    out: Planes, source: Planes, place: Region, master: Table, height: int, width: int, dark: bool
) -> None:
    for channel in range(out.shape[0]):
        for y in range(min(out.shape[1], height - place.top)):
            start = (channel * height + place.top + y) * width + place.left
            for x in range(0, min(out.shape[2], width - place.left), LANES):
                value, correction = load(source, channel, y, x), load(master, start + x)
                darkened = select(value < 1.0, value - correction, value)
                store(out, channel, y, x, darkened if dark else amplified(value, correction))


def corrected_by_pixel(source: Operand, master: MasterFrame) -> Tiled:
    """Subtract a dark frame, or multiply by a flat field's gains. Clipped pixels stay clipped."""
    format = format_of(source)
    values = np.pad(master.planes.ravel(), (0, LANES))
    arguments = values, format.height, format.width, master.kind == "dark"
    return Tiled(format, _correct, args=arguments, inputs=(source,))
