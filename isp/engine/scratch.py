"""Where each operation's result lies: in a thread's scratch memory, or in a whole frame's."""

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from isp.compiler.kernels import Planes
from isp.compiler.vector import SLACK
from isp.engine.operations import MARGIN, Operation
from isp.engine.regions import Boxes, Footprint, extents, union
from isp.formats.format import Format

LINE = 16  # float32 values in a cache line
_USUAL = 1.2  # a tile that holds up to this many times the median's pixels


class Buffer(NamedTuple):
    """Lengths are in float32 values, for all tiles or for each."""

    start: Any
    plane: Any
    pitch: int
    corners: Boxes | int = 0  # for each tile, the row and column of the frame at `start`


def odd_lines(length: Any) -> Any:
    """Round up to an odd number of cache lines, so that rows spread over the cache's sets."""
    return (-(-length // LINE) | 1) * LINE


def aligned(length: int) -> Planes:
    """Zeros that start on a cache line."""
    memory = np.zeros(length + LINE, np.float32)
    return memory[-memory.ctypes.data // 4 % LINE :][:length]


def whole_buffer(format: Format) -> Buffer:
    """The layout of whole planes from their first pixel, with margins and the kernels' slack."""
    pitch = odd_lines(format.width + 2 * MARGIN + SLACK)
    return Buffer(0, odd_lines((format.height + 2 * MARGIN) * pitch), pitch)


def whole_planes(format: Format, like: Planes | None = None) -> Planes:
    """Zeros in that layout, or a copy of planes that are in it, margins and all."""
    _, plane, pitch, _ = whole_buffer(format)
    memory, first = aligned(format.channels * plane), MARGIN * pitch + MARGIN
    shape = format.channels, format.height, format.width
    if like is not None:
        ctypes.memmove(memory.ctypes.data, like.ctypes.data - 4 * first, memory.nbytes)
    return np.ndarray(shape, np.float32, memory, 4 * first, (4 * plane, 4 * pitch, 4))


def last_readers(operations: Sequence[Operation], members: Sequence[int]) -> dict[int, int]:
    """For each buffer, the operation after which it is free."""
    return {read.producer: index for index in members for read in operations[index].reads}


def hosts(operations: Sequence[Operation], members: Sequence[int]) -> dict[int, int]:
    """For each operation that makes a tile, the one whose buffer it writes: most often itself."""
    last_reader, found = last_readers(operations, members), dict[int, int]()
    for index in members:
        operation = operations[index]
        if operation.kind != "tile":
            continue
        found[index] = index
        if getattr(operation.kernel, "in_place", False):
            first = operation.reads[0].producer
            reads = [read for read in operation.reads if read.producer == first]
            if (
                first in found
                and last_reader[first] == index
                and operations[first].format.channels == operation.format.channels
                and all(read.is_pointwise and read.offset == (0, 0) for read in reads)
            ):
                found[index] = found[first]
    return found


def arrange(
    operations: Sequence[Operation], footprints: Mapping[int, Footprint]
) -> tuple[dict[int, Buffer], int]:
    """Each buffer, and the length of them all.

    A strip's first tile holds all the halos. The others get a layout of their own, so that they
    touch less of the cache.
    """
    last_reader = last_readers(operations, list(footprints))
    sharers: dict[int, list[int]] = {}
    for index, host in hosts(operations, list(footprints)).items():
        sharers.setdefault(host, []).append(index)
    if not sharers:
        return {}, 0
    held = []
    for sharing in sharers.values():
        # The last one is needed wherever any is, since each is read by the next.
        boxes = footprints[sharing[-1]].held
        for each in (footprints[index] for index in sharing[:-1]):
            boxes = np.where(each.is_needed[:, None, None], union(boxes, each.held), boxes)
        held.append(boxes)
    heights, widths = np.moveaxis(extents(np.array(held)), 2, 0)
    areas = (heights * widths).sum(axis=0)
    is_usual = areas <= np.sort(areas)[len(areas) // 2] * _USUAL
    pitches = odd_lines(LINE + widths.max(axis=1) + SLACK)  # the line lets pixels be aligned
    planes = odd_lines(np.array([heights.max(axis=1), heights[:, is_usual].max(axis=1)]) * pitches)
    sizes = planes * [operations[host].format.channels for host in sharers]
    lives = [(host, last_reader[sharing[-1]]) for host, sharing in sharers.items()]
    starts = np.array([_packed(each, lives) for each in sizes.tolist()])
    buffers: dict[int, Buffer] = {}
    layout = is_usual.astype(int)
    for number, (host, sharing) in enumerate(sharers.items()):
        corners = held[number][..., 0].copy()
        corners[:, 1] -= (corners[:, 1] - footprints[host].computed[:, 1, 0]) % LINE
        buffer = Buffer(starts[layout, number], planes[layout, number], pitches[number], corners)
        buffers |= dict.fromkeys(sharing, buffer)
    return buffers, int((starts + sizes).max())


def _packed(sizes: Sequence[int], lives: Sequence[tuple[int, int]]) -> list[int]:
    """Where each buffer starts, if space is used again after the last operation that reads it."""
    starts = []
    in_use: list[tuple[int, int, int]] = []  # start, end, last reader
    for size, (first, last) in zip(sizes, lives, strict=True):
        in_use = sorted(span for span in in_use if span[2] >= first)
        start = 0
        for taken_start, taken_end, _ in in_use:
            if start + size <= taken_start:
                break
            start = taken_end
        in_use.append((start, start + size, last))
        starts.append(start)
    return starts
