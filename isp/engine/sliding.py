"""Move a pass's tiles along with a view's offset, so that a moving crop needs no new table."""

from collections.abc import Mapping, Sequence

from isp.engine.operations import Operation
from isp.engine.regions import Footprint

Shift = tuple[int, int]
_STILL = 0, 0


class Sliding:
    """Away from the frame's edges, only the places that kernels are told depend on an offset."""

    def __init__(self, operations: Sequence[Operation], footprints: Mapping[int, Footprint]):
        self._operations, self._footprints = operations, footprints
        self._rooms: dict[int, list[range]] = {}

    def shifts(self, operations: Sequence[Operation]) -> dict[int, Shift] | None:
        """How far each operation's boxes move for these alike ones. None if they change shape."""
        shifts: dict[int, Shift] = {}
        for index in reversed([*self._footprints]):
            own = shifts.get(index, _STILL)
            if own != _STILL:
                rows, columns = self._room(index)
                if own[0] not in rows or own[1] not in columns:
                    return None
            reads = zip(operations[index].reads, self._operations[index].reads, strict=True)
            for read, before in reads:
                shift = own
                if read.offset != before.offset:
                    (y, x), (was_y, was_x) = read.offset, before.offset
                    shift = own[0] + y - was_y, own[1] + x - was_x
                if read.plane is not None:  # a stored plane is given whole
                    continue
                is_traced = read.producer in self._footprints
                if not is_traced or self._operations[read.producer].kind != "tile":
                    if shift != _STILL:
                        return None
                elif shifts.setdefault(read.producer, shift) != shift:
                    return None
        return shifts

    def _room(self, index: int) -> list[range]:
        """The shifts that keep an operation aligned and inside the frame, for each axis."""
        if index not in self._rooms:
            operation, footprint = self._operations[index], self._footprints[index]
            boxes = footprint.held[footprint.is_needed]
            size = operation.format.height, operation.format.width
            is_plain = all(each.scale == (1, 1) and not each.region for each in operation.reads)
            self._rooms[index] = rooms = [range(0), range(0)]
            for axis, step in enumerate(operation.align if is_plain and len(boxes) else ()):
                before = int(boxes[:, axis, 0].min())
                after = size[axis] - int(boxes[:, axis, 1].max())
                if min(before, after) >= 0:
                    rooms[axis] = range(-(before // step) * step, after + 1, step)
                else:  # its mirrored rim stays right as long as it moves along the edge
                    rooms[axis] = range(1)
        return self._rooms[index]
