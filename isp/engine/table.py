"""The flat list of calls that takes each tile through a pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.compiler.arguments import REGION, STORED_PLANE, TILE, TOTALS, WORKSPACE, Kind
from isp.contract.steps import Function
from isp.engine import copying
from isp.engine.operations import Operation, parameters_of
from isp.engine.regions import Boxes, Footprint, extents
from isp.engine.scratch import LINE, Buffer, arrange, odd_lines, whole_buffer

_FLOAT_BYTES = 4
COPY = TILE, TILE
EXTENSION = TILE, REGION, REGION  # the geometry of `copying.extend`


class Entry(NamedTuple):
    """One call. Its first slot says whether a tile takes part; its geometry follows."""

    operation: int
    kernel: Function
    geometry: tuple[Kind, ...]
    start: int
    stop: int
    fixed_args: tuple[Any, ...] | None  # for the engine's own calls


@dataclass
class Table:
    """A call's geometry is a tile's `slots` plus addresses that are known only when it runs."""

    slots: NDArray[np.int64] = field(init=False)
    entries: list[Entry] = field(default_factory=list)
    scratch_length: int = 0
    scratch_slots: list[int] = field(default_factory=list)
    # The first slot of each array that comes from outside, by operation and plane.
    planes: list[tuple[int, int, int]] = field(default_factory=list)
    wholes: list[tuple[int, int]] = field(default_factory=list)
    totals: list[tuple[int, int]] = field(default_factory=list)
    regions: list[tuple[int, int]] = field(default_factory=list)


def geometry_of(operation: Operation) -> tuple[Kind, ...]:
    """What the engine gives the operation's kernel, ahead of its arguments."""
    return (
        {"plane": STORED_PLANE, "measure": TOTALS}.get(operation.kind, TILE),
        *(TILE if read.plane is None else STORED_PLANE for read in operation.reads),
        *[REGION] * parameters_of(operation.kernel).regions,
        *([WORKSPACE] if operation.workspace else []),
    )


def extension_args(operation: Operation) -> tuple[Any, ...]:
    format = operation.format
    return (format.height, format.width), format.period, operation.mirror


def tabulate(operations: Sequence[Operation], footprints: Mapping[int, Footprint]) -> Table:
    return _Builder(operations, footprints).table


class _Builder:
    def __init__(self, operations: Sequence[Operation], footprints: Mapping[int, Footprint]):
        self._operations = operations
        self._buffers, length = arrange(operations, footprints)
        self._columns: list[Any] = []
        self._workspace_start = length
        workspace = max(operations[index].workspace for index in footprints)
        self.table = Table(scratch_length=length + -(-workspace // LINE) * LINE)
        for index, footprint in footprints.items():
            self._add_operation(index, footprint)
            self._add_handing_down(index, footprint.inherited)
            if operations[index].kind == "tile" and operations[index].bounded:
                self._add_extension(index, footprint)
        tiles = len(next(iter(footprints.values())).held)
        self.table.slots = np.empty((tiles, len(self._columns)), np.int64)
        for slot, column in enumerate(self._columns):
            self.table.slots[:, slot] = column

    def _add_operation(self, index: int, footprint: Footprint) -> None:
        operation, start = self._operations[index], len(self._columns)
        self._columns.append(footprint.computes)
        if operation.kind == "plane":
            self._stored_plane(index, operation.plane)
        elif operation.kind == "measure":
            self.table.totals.append((index, len(self._columns)))
            self._columns += [0, operation.totals]
        else:
            self._window(index, footprint.computed, 0, operation.format.channels)
        places = [footprint.computed]
        for read, boxes in zip(operation.reads, footprint.reads, strict=True):
            if read.plane is None:
                self._window(read.producer, boxes, read.first_channel, read.channels)
            else:
                self._stored_plane(read.producer, read.plane)
            places.append(boxes - np.array(read.offset)[:, None])
        regions = parameters_of(operation.kernel).regions
        if regions > len(places):
            raise PipelineError(f"{operation.node}: its kernel takes more regions than pictures")
        for boxes in places[:regions]:
            self._region(index, boxes)
        if operation.workspace:
            self.table.scratch_slots.append(len(self._columns))
            self._columns += [self._workspace_start * _FLOAT_BYTES, operation.workspace]
        geometry, stop = geometry_of(operation), len(self._columns)
        self.table.entries.append(Entry(index, operation.kernel, geometry, start, stop, None))

    def _add_handing_down(self, index: int, inherited: Boxes) -> None:
        """The rows wait in memory of their own, since other operations use the buffer meanwhile."""
        heights = inherited[:, 0, 1] - inherited[:, 0, 0]
        if not heights.any():
            return
        channels = self._operations[index].format.channels
        pitch = odd_lines(extents(inherited)[:, 1].max())
        waiting = Buffer(self.table.scratch_length, odd_lines(heights.max() * pitch), pitch)
        self.table.scratch_length += int(channels * waiting.plane)
        for boxes, arrives in ((inherited, True), (np.roll(inherited, -1, axis=0), False)):
            start = len(self._columns)
            self._columns.append(boxes[:, 0, 1] > boxes[:, 0, 0])
            both = self._buffers[index], waiting._replace(corners=boxes[..., 0])
            for buffer in both if arrives else both[::-1]:
                self.table.scratch_slots.append(len(self._columns))
                self._part_of(buffer, boxes, 0, channels)
            self.table.entries.append(
                Entry(index, copying.copy, COPY, start, len(self._columns), ())
            )

    def _add_extension(self, index: int, footprint: Footprint) -> None:
        format, start = self._operations[index].format, len(self._columns)
        size = format.height, format.width
        outside = (footprint.needed[..., 0] < 0) | (footprint.needed[..., 1] > size)
        if not outside.any():
            return
        self._columns.append(footprint.is_needed & outside.any(axis=1))
        self._window(index, footprint.held, 0, format.channels)
        self._region(index, footprint.held)
        self._region(index, footprint.needed)
        args = extension_args(self._operations[index])
        entry = Entry(index, copying.extend, EXTENSION, start, len(self._columns), args)
        self.table.entries.append(entry)

    def _window(self, index: int, boxes: Boxes, first_channel: int, channels: int) -> None:
        if index in self._buffers:
            buffer = self._buffers[index]
            self.table.scratch_slots.append(len(self._columns))
        else:
            if self._operations[index].shows_buffer:
                index = self._operations[index].reads[0].producer
            buffer = whole_buffer(self._operations[index].format)
            self.table.wholes.append((index, len(self._columns)))
        self._part_of(buffer, boxes, first_channel, channels)

    def _part_of(self, buffer: Buffer, boxes: Boxes, first_channel: int, channels: int) -> None:
        top, left = (boxes[..., 0] - buffer.corners).T
        offset = buffer.start + first_channel * buffer.plane + top * buffer.pitch + left
        self._columns += [offset * _FLOAT_BYTES, channels, *extents(boxes).T]
        self._columns += [buffer.plane * _FLOAT_BYTES, buffer.pitch * _FLOAT_BYTES]

    def _stored_plane(self, owner: int, plane: int) -> None:
        self.table.planes.append((owner, plane, len(self._columns)))
        self._columns += [0] * 4

    def _region(self, index: int, boxes: Boxes) -> None:
        self.table.regions.append((index, len(self._columns)))
        self._columns += [*boxes[..., 0].T, *extents(boxes).T]
