"""Map tiles backward through a pass: which pixels each operation computes for each of them.

A set of boxes is an integer array indexed by tile, axis (rows, columns) and end (start, stop).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.limits import MAX_SIDE
from isp.base.region import Region
from isp.engine.operations import MARGIN, Operation, Read

Boxes: TypeAlias = NDArray[np.int64]
_FAR = 1 << 40
_NOTHING = np.array([_FAR, -_FAR])  # the start and stop that any other box swallows


class Grid(NamedTuple):
    """A pass's tiles. One thread takes a whole strip of them, from the top down."""

    sinks: Mapping[int, Boxes]
    follows: NDArray[np.bool_]  # whether a tile is in the strip of the one before it


@dataclass(frozen=True)
class Footprint:
    """One operation's part in each tile."""

    is_needed: NDArray[np.bool_]
    computes: NDArray[np.bool_]  # it may inherit all that is needed
    computed: Boxes
    inherited: Boxes  # the rows above those, which the tile before had too; often none
    needed: Boxes  # by its readers; beyond the frame's edge, this is filled in afterwards
    held: Boxes  # all together
    reads: list[Boxes]


def extents(boxes: Boxes) -> NDArray[np.int64]:
    """Heights and widths."""
    return np.asarray(np.maximum(boxes[..., 1] - boxes[..., 0], 0))


def trace(operations: Sequence[Operation], grid: Grid) -> dict[int, Footprint]:
    """The footprint of each operation that must run for the sinks, in running order."""
    needed = dict(grid.sinks)
    footprints = {}
    for index in range(max(needed), -1, -1):
        if index not in needed:
            continue
        operation, wanted = operations[index], needed[index]
        is_needed = (wanted[:, 0, 1] > wanted[:, 0, 0]) & (wanted[:, 1, 1] > wanted[:, 1, 0])
        if not is_needed.all():
            # Idle tiles get a harmless box, so that no arithmetic below meets the far-away one.
            wanted = np.where(is_needed[:, None, None], wanted, np.array([0, 1]))
        if operation.shows_buffer and _is_within_margin(operation, wanted):
            continue
        made = wanted if index in grid.sinks else _computed(operation, wanted)
        seam = made[:, 0, 0] if index in grid.sinks else _seams(made, is_needed, grid.follows)
        computes = is_needed & (seam < made[:, 0, 1])
        computed, inherited = made.copy(), made.copy()
        np.copyto(computed[:, 0, 0], seam, where=computes)
        inherited[:, 0, 1] = seam
        reads = [_read(operation, read, computed) for read in operation.reads]
        for read, boxes in zip(operation.reads, reads, strict=True):
            if read.plane is None and operations[read.producer].kind == "tile":
                boxes = np.where(computes[:, None, None], boxes, _NOTHING)
                earlier = needed.get(read.producer)
                needed[read.producer] = boxes if earlier is None else union(earlier, boxes)
        held = union(wanted, made)
        footprints[index] = Footprint(is_needed, computes, computed, inherited, wanted, held, reads)
    return dict(reversed(footprints.items()))


def _seams(made: Boxes, is_needed: NDArray[np.bool_], follows: NDArray[np.bool_]) -> Any:
    """For each tile, the first row that the one before it in its strip cannot hand down."""
    (top, bottom), (left, right) = made.transpose(1, 2, 0)
    inherits = follows[1:] & is_needed[1:] & is_needed[:-1] & (top[:-1] <= top[1:])
    inherits &= (bottom[:-1] > top[1:]) & (left[:-1] <= left[1:]) & (right[:-1] >= right[1:])
    seams = top.copy()
    np.minimum(bottom[:-1], bottom[1:], out=seams[1:], where=inherits)
    return seams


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
