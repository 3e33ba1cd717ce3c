"""What one frame leaves for the next. It outlives plans, so a change of settings keeps it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from isp.compiler.kernels import Planes
from isp.engine.operations import Operation
from isp.engine.scratch import whole_planes
from isp.formats.format import Format


@dataclass
class _Carried:
    """Tiles read `old` and write `new`, so a frame may go through any number of passes."""

    format: Format
    old: Planes
    for_one_burst: bool
    new: Planes | None = None
    known: bool = False  # `old` comes from an earlier frame
    read: bool = False
    written: bool = False


class Memory:
    """The latest value of each measure, and the pictures of `Previous` and `Fold`."""

    def __init__(self) -> None:
        self.statistics: dict[Hashable, Any] = {}
        self._pictures: dict[Hashable, _Carried] = {}
        self._finished = False

    def copy(self) -> "Memory":
        twin = Memory()
        twin.statistics, twin._finished = dict(self.statistics), self._finished
        for key, each in self._pictures.items():
            if not each.for_one_burst:
                new = None if each.new is None else whole_planes(each.format, each.new)
                twin._pictures[key] = replace(
                    each, old=whole_planes(each.format, each.old), new=new
                )
        return twin

    def start_frame(self, again: bool) -> None:
        """Move on from the last frame, unless it failed or is to be drawn `again`."""
        if self._finished and not again:
            # A picture that the last frame had no use for would come back as a ghost.
            self._pictures = {key: each for key, each in self._pictures.items() if each.read}
            self.advance()
        for each in self._pictures.values():
            each.read = each.written = False
            each.known &= not each.for_one_burst
        self._finished = False

    def finish_frame(self) -> None:
        self._finished = True

    def advance(self) -> None:
        """What was written becomes what is read."""
        for each in self._pictures.values():
            if each.written and each.new is not None:
                each.old, each.new = each.new, each.old
            each.known |= each.read
            each.written = False

    def knows(self, key: Hashable) -> bool:
        return key in self._pictures and self._pictures[key].known

    def to_read(self, key: Hashable, operation: Operation) -> Planes:
        carried = self._carried(key, operation)
        carried.read = True
        return carried.old

    def to_write(self, key: Hashable, operation: Operation) -> Planes:
        """`operation` is the one that reads it."""
        carried = self._carried(key, operation)
        if carried.new is None:
            carried.new = whole_planes(carried.format)
        carried.written = True
        return carried.new

    def _carried(self, key: Hashable, operation: Operation) -> _Carried:
        if key not in self._pictures:
            format = operation.format
            self._pictures[key] = _Carried(format, whole_planes(format), operation.kind == "fold")
        return self._pictures[key]
