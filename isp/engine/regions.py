"""Map tiles backward through a pass: which pixels each operation computes for each of them.

A set of boxes is an integer array indexed by tile, axis (rows, columns) and end (start, stop).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.limits import MAX_SIDE
from isp.base.region import Region
from isp.engine.operations import MARGIN, Operation, Read

Boxes: TypeAlias = NDArray[np.int64]
_FAR = 1 << 40
_NOTHING = np.array([_FAR, -_FAR])  # the start and stop that any other box swallows


@dataclass(frozen=True)
class Footprint:
    """One operation's part in each tile."""

    active: NDArray[np.bool_]
    computed: Boxes
    needed: Boxes  # by its readers; beyond the frame's edge, this is filled in afterwards
    held: Boxes  # both together
    reads: list[Boxes]


def extents(boxes: Boxes) -> NDArray[np.int64]:
    """Heights and widths."""
    return np.asarray(np.maximum(boxes[..., 1] - boxes[..., 0], 0))


def trace(operations: Sequence[Operation], sinks: Mapping[int, Boxes]) -> dict[int, Footprint]:
    """The footprint of each operation that must run for the sinks, in running order."""
    needed = dict(sinks)
    footprints = {}
    for index in range(max(sinks), -1, -1):
        if index not in needed:
            continue
        operation, wanted = operations[index], needed[index]
        active = extents(wanted).min(axis=1) > 0
        # Idle tiles get a harmless box, so that no arithmetic below meets the far-away one.
        wanted = np.where(active[:, None, None], wanted, np.array([0, 1]))
        if operation.shows_buffer and _is_within_margin(operation, wanted):
            continue
        computed = wanted if index in sinks else _computed(operation, wanted)
        reads = [_read(operation, read, computed) for read in operation.reads]
        for read, boxes in zip(operation.reads, reads, strict=True):
            if read.plane is None and operations[read.producer].kind == "tile":
                boxes = np.where(active[:, None, None], boxes, _NOTHING)
                needed[read.producer] = union(needed.get(read.producer, boxes), boxes)
        footprints[index] = Footprint(active, computed, wanted, union(wanted, computed), reads)
    return dict(reversed(footprints.items()))


def _is_within_margin(operation: Operation, boxes: Boxes) -> bool:
    size = np.array([operation.format.height, operation.format.width])
    return bool((boxes[..., 0] >= -MARGIN).all() and (boxes[..., 1] <= size + MARGIN).all())


def union(first: Boxes, second: Boxes) -> Boxes:
    union = np.maximum(first, second)
    union[..., 0] = np.minimum(first[..., 0], second[..., 0])
    return union


def _computed(operation: Operation, needed: Boxes) -> Boxes:
    start, stop = needed[..., 0], needed[..., 1]
    if operation.bounded:
        # Take in the pixels that `copying.extend` will use for those outside the frame.
        format = operation.format
        size, period = np.array([format.height, format.width]), np.array(format.period)
        past_start = np.where(period > 2, period, 1 - start)
        past_stop = np.where(period > 2, size - period, 2 * size - 1 - stop)
        start, stop = (
            np.clip(np.where(stop > size, np.minimum(start, past_stop), start), 0, size - 1),
            np.clip(np.where(start < 0, np.maximum(stop, past_start), stop), 1, size),
        )
    align = np.array(operation.align)
    return np.stack([start // align * align, -(-stop // align) * align], axis=-1)


def _read(operation: Operation, read: Read, computed: Boxes) -> Boxes:
    boxes = computed
    if read.region is not None:
        places = np.concatenate([computed[..., 0], extents(computed)], axis=1).tolist()
        mapped = np.array([read.region(Region(*place)) for place in places], np.int64)
        if (mapped[:, 2:] < 1).any() or np.abs(mapped).max() > 4 * MAX_SIDE:
            raise PipelineError(
                f"{operation.node}: its region map gives an empty or endless region"
            )
        boxes = np.stack([mapped[:, :2], mapped[:, :2] + mapped[:, 2:]], axis=-1)
    elif read.scale != (1, 1):
        up = np.array([scale.numerator for scale in read.scale])
        down = np.array([scale.denominator for scale in read.scale])
        boxes = np.stack([boxes[..., 0] * up // down, -(-boxes[..., 1] * up // down)], axis=-1)
    if read.halo == read.offset == (0, 0):
        return boxes
    pairs = zip(read.offset, read.halo, strict=True)
    growth: Boxes = np.array([[offset - halo, offset + halo] for offset, halo in pairs])
    return boxes + growth
