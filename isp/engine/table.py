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
from isp.engine.scratch import arrange, whole_buffer

_FLOAT_BYTES = 4


class Entry(NamedTuple):
    """One call. Its first slot says whether a tile takes part; its geometry follows."""

    operation: int
    kernel: Function
    geometry: list[Kind]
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


def tabulate(operations: Sequence[Operation], footprints: Mapping[int, Footprint]) -> Table:
    return _Builder(operations, footprints).table


class _Builder:
    def __init__(self, operations: Sequence[Operation], footprints: Mapping[int, Footprint]):
        self._operations = operations
        self._buffers, length = arrange(operations, footprints)
        self._columns: list[Any] = []
        self._workspace_start = length
        workspace = max(operations[index].workspace for index in footprints)
        self.table = Table(scratch_length=length + workspace)
        for index, footprint in footprints.items():
            self._add_operation(index, footprint)
            if operations[index].kind == "tile" and operations[index].bounded:
                self._add_extension(index, footprint)
        tiles = len(next(iter(footprints.values())).active)
        self.table.slots = np.empty((tiles, len(self._columns)), np.int64)
        for slot, column in enumerate(self._columns):
            self.table.slots[:, slot] = column

    def _add_operation(self, index: int, footprint: Footprint) -> None:
        operation, start = self._operations[index], len(self._columns)
        self._columns.append(footprint.active)
        if operation.kind == "plane":
            geometry = [self._stored_plane(index, operation.plane)]
        elif operation.kind == "measure":
            self.table.totals.append((index, len(self._columns)))
            self._columns += [0, operation.totals]
            geometry = [TOTALS]
        else:
            geometry = [self._window(index, footprint.computed, 0, operation.format.channels)]
        places = [footprint.computed]
        for read, boxes in zip(operation.reads, footprint.reads, strict=True):
            if read.plane is None:
                geometry.append(
                    self._window(read.producer, boxes, read.first_channel, read.channels)
                )
            else:
                geometry.append(self._stored_plane(read.producer, read.plane))
            places.append(boxes - np.array(read.offset)[:, None])
        regions = parameters_of(operation.kernel).regions
        if regions > len(places):
            raise PipelineError(f"{operation.node}: its kernel takes more regions than pictures")
        geometry += [self._region(boxes) for boxes in places[:regions]]
        if operation.workspace:
            self.table.scratch_slots.append(len(self._columns))
            self._columns += [self._workspace_start * _FLOAT_BYTES, operation.workspace]
            geometry.append(WORKSPACE)
        entry = Entry(index, operation.kernel, geometry, start, len(self._columns), None)
        self.table.entries.append(entry)

    def _add_extension(self, index: int, footprint: Footprint) -> None:
        format, start = self._operations[index].format, len(self._columns)
        size = format.height, format.width
        outside = (footprint.needed[..., 0] < 0) | (footprint.needed[..., 1] > size)
        if not outside.any():
            return
        self._columns.append(footprint.active & outside.any(axis=1))
        geometry = [
            self._window(index, footprint.held, 0, format.channels),
            self._region(footprint.held),
            self._region(footprint.needed),
        ]
        args = size, format.period, self._operations[index].mirror
        entry = Entry(index, copying.extend, geometry, start, len(self._columns), args)
        self.table.entries.append(entry)

    def _window(self, index: int, boxes: Boxes, first_channel: int, channels: int) -> Kind:
        if index in self._buffers:
            buffer = self._buffers[index]
            self.table.scratch_slots.append(len(self._columns))
        else:
            if self._operations[index].shows_buffer:
                index = self._operations[index].reads[0].producer
            buffer = whole_buffer(self._operations[index].format)
            self.table.wholes.append((index, len(self._columns)))
        top, left = (boxes[..., 0] - buffer.corners).T
        offset = buffer.start + first_channel * buffer.plane + top * buffer.pitch + left
        self._columns += [offset * _FLOAT_BYTES, channels, *extents(boxes).T]
        self._columns += [buffer.plane * _FLOAT_BYTES, buffer.pitch * _FLOAT_BYTES]
        return TILE

    def _stored_plane(self, owner: int, plane: int) -> Kind:
        self.table.planes.append((owner, plane, len(self._columns)))
        self._columns += [0] * 4
        return STORED_PLANE

    def _region(self, boxes: Boxes) -> Kind:
        self._columns += [*boxes[..., 0].T, *extents(boxes).T]
        return REGION
