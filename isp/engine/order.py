"""Which operations a frame needs, and which must be complete before others can start."""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from isp.engine.operations import IN_WHOLE_BUFFERS, Operation


class Barrier(NamedTuple):
    """Work that is done for the whole frame before any later tile starts."""

    kind: Literal["pictures", "measure", "whole", "repeat"]
    members: tuple[int, ...]  # several only for pictures that need nothing of each other
    body: tuple["Barrier", ...] = ()  # of a repeat: what comes before its store in each round


class Order(NamedTuple):
    needed: tuple[int, ...]
    in_whole_buffers: tuple[int, ...]
    barriers: tuple[Barrier, ...]
    final: tuple[int, ...]  # the outputs, and what is gathered with them for the next frame


def rides(operation: Operation) -> bool:
    """Whether this is a value for the next frame that can be gathered with this frame's pixels."""
    return operation.delay and operation.sample_rows is None


def order(operations: Sequence[Operation], sinks: Sequence[int], known: Collection[int]) -> Order:
    """`known` are the carried pictures that memory holds already."""
    return _Ordering(operations, known).of(sinks)


class _Ordering:
    def __init__(self, operations: Sequence[Operation], known: Collection[int]) -> None:
        self._operations, self._known = operations, known
        # A fold's store runs only where it is asked for; any other, whenever its picture is read.
        self._stores = {
            operation.carries: index
            for index, operation in enumerate(operations)
            if operation.carries is not None and operations[operation.carries].kind != "fold"
        }

    def of(self, sinks: Sequence[int]) -> Order:
        needed = sorted(self._upstream(sinks, for_next_frame=True))
        operations = self._operations
        final = [index for index in sinks if operations[index].kind == "plane"]
        for index in needed:
            is_store = operations[index].kind == "store"
            if rides(operations[index]) or (is_store and self._loop_of(index) is None):
                final.append(index)
        whole = tuple(index for index in needed if operations[index].kind in IN_WHOLE_BUFFERS)
        return Order(tuple(needed), whole, self._barriers(needed), tuple(final))

    def _upstream(self, sinks: Iterable[int], for_next_frame: bool = False) -> set[int]:
        """What these need; and if asked, what the next frame will need for them."""
        needed, waiting = set[int](), list(sinks)
        while waiting:
            if (index := waiting.pop()) in needed:
                continue
            needed.add(index)
            operation = self._operations[index]
            if index not in self._known:
                waiting += [read.producer for read in operation.reads]
            linked = []
            if for_next_frame or operation.kind == "repeat":
                linked = [operation.carries, self._stores.get(index)]
            waiting += [*operation.needs, *(each for each in linked if each is not None)]
        return needed

    def _loop_of(self, store: int) -> int | None:
        """The repeat whose round ends in this operation, if any."""
        carried = self._operations[store].carries
        is_loop = carried is not None and self._operations[carried].kind == "repeat"
        return carried if is_loop else None

    def _barriers(self, indices: Sequence[int]) -> tuple[Barrier, ...]:
        """From the last to the first, so that an outer loop takes its body before an inner one."""
        barriers: list[Barrier] = []
        waiting = list(indices)
        while waiting:
            index = waiting.pop()
            kind = self._operations[index].kind
            if (loop := self._loop_of(index)) is not None:
                body = [each for each in waiting if each > loop and loop in self._upstream([each])]
                waiting = [each for each in waiting if each not in body]
                barriers.append(Barrier("repeat", (index,), self._barriers(body)))
            elif kind == "measure" or kind == "whole":
                barriers.append(Barrier(kind, (index,)))
            elif kind in ("keep", "previous", "fold", "repeat") and index not in self._known:
                last = barriers[-1] if barriers else None
                if last and last.kind == "pictures" and index not in self._upstream(last.members):
                    barriers[-1] = Barrier("pictures", (index, *last.members))
                else:
                    barriers.append(Barrier("pictures", (index,)))
        return tuple(reversed(barriers))
