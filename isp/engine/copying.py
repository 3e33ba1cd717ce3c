"""The engine's own kernels: copies, and the filling of halos at the frame's edge."""

import numpy as np

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, load, store


def _copy_planes(out: Planes, first_channel: int, source: Planes) -> None:
    """Exact to the pixel, since in a whole-frame buffer the next tile lies beside this one."""
    last = out.shape[2] - LANES
    for channel in range(source.shape[0]):
        for y in range(out.shape[1]):
            if last < 0:
                for x in range(out.shape[2]):
                    out[first_channel + channel, y, x] = source[channel, y, x]
                continue
            for x in range(0, last, LANES):
                store(out, first_channel + channel, y, x, load(source, channel, y, x))
            store(out, first_channel + channel, y, last, load(source, channel, y, last))


@wide_kernel
def copy(out: Planes, source: Planes) -> None:
    _copy_planes(out, 0, source)


@wide_kernel
def join(out: Planes, first: Planes, second: Planes) -> None:
    _copy_planes(out, 0, first)
    _copy_planes(out, first.shape[0], second)


def _stand_in(index: int, size: int, period: int, mirror: bool) -> int:
    """The pixel inside the frame that is used for one outside it.

    Mirroring keeps a period of two. Longer ones take the nearest pixel of the same phase.
    """
    if period > 2 or not mirror:
        phase = index % period
        nearest = phase if index < 0 else size - 1 - (size - 1 - phase) % period
        return min(max(nearest, 0), size - 1)
    cycle = max(2 * size - 2, 1)
    index %= cycle
    return index if index < size else cycle - index


@kernel
def extend(
    planes: Planes,
    place: Region,
    needed: Region,
    size: tuple[int, int],
    period: tuple[int, int],
    mirror: bool,
) -> None:
    """Fill the part of `needed` that lies outside the frame."""
    first_row = max(place.top, 0) - place.top
    end_row = min(place.top + place.height, size[0]) - place.top
    right, bottom = needed.left + needed.width, needed.top + needed.height
    for start, end in ((needed.left, min(right, 0)), (max(needed.left, size[1]), right)):
        for x in range(start, end):
            column = np.uint64(_stand_in(x, size[1], period[1], mirror) - place.left)
            outside = np.uint64(x - place.left)
            for channel in range(planes.shape[0]):
                for y in range(first_row, end_row):
                    planes[channel, y, outside] = planes[channel, y, column]
    for start, end in ((needed.top, min(bottom, 0)), (max(needed.top, size[0]), bottom)):
        for y in range(start, end):
            inside = _stand_in(y, size[0], period[0], mirror) - place.top
            for channel in range(planes.shape[0]):
                for x in range(0, place.width, LANES):
                    store(planes, channel, y - place.top, x, load(planes, channel, inside, x))
