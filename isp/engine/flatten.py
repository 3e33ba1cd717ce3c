"""Turn a pipeline's nodes into one list of operations."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from isp.contract.steps import Measure, Operand
from isp.engine import copying
from isp.engine.node import Flattened, NodeFlattener, Value
from isp.engine.operations import IN_WHOLE_BUFFERS, Operation, alike
from isp.engine.outline import Outline, outline
from isp.formats.format import Format

__all__ = ["Graph", "Value"]


class _Part(NamedTuple):
    """What a node has made of its steps."""

    span: range  # its operations
    value: Value
    shape: list[Any] | None  # of its outline
    places: list[int]  # the operation of each `Tiled` in that


@dataclass
class Graph(Flattened):
    """A pipeline's operations, node by node."""

    _parts: dict[str, _Part] = field(default_factory=dict)

    def add_source(self, id: str, format: Format) -> Value:
        """A stored frame, which only `decode` reads. Its kernel is never called."""
        return self.append(Operation(id, "source", copying.copy, format, ()))

    def add_node(
        self,
        node: str,
        step: "Operand | Measure",
        inputs: Sequence[tuple[Format, Value]],
        facts: Collection[Any],
        drawn: Outline | None = None,
    ) -> Value:
        """Append a node's operations. `inputs` pairs the formats given to it with their pixels.

        Later nodes may use the measures among `facts`.
        """
        first, flattener = len(self.operations), NodeFlattener(self, node, inputs)
        value = flattener.result(step, facts)
        shape, tiled = drawn or (None, [])
        span = range(first, len(self.operations))
        self._parts[node] = _Part(span, value, shape, list(map(flattener.place_of, tiled)))
        return value

    def copy(self) -> "Graph":
        return Graph(list(self.operations), self.views, self.offered, dict(self._parts))

    def replace_node(
        self,
        node: str,
        step: "Operand | Measure",
        inputs: Sequence[tuple[Format, Value]],
        facts: Collection[Any],
    ) -> bool:
        """`add_node` in the place of an earlier one, as a copy may do without harm to its original.

        False unless the operations are `alike`; this graph is then of no more use.
        """
        old, (span, value, shape, places) = self.operations, self._parts[node]
        drawn = outline(step, [format for format, _ in inputs], facts)
        if drawn and drawn.shape == shape:
            for place, tiled in zip(places, drawn.tiled, strict=True):
                old[place] = old[place].replace(args=tuple(tiled.args))
            return True
        # A node may give a further job to a kept picture before it.
        self.operations = [
            each.replace() if each.kind == "keep" else each for each in old[: span.start]
        ]
        self.views = {index: view for index, view in self.views.items() if index not in span}
        self.offered = {key: at for key, at in self.offered.items() if at[0].producer not in span}
        is_same = self.add_node(node, step, inputs, facts, drawn) == value
        is_same &= alike(self.operations[span.start :], old[span.start : span.stop])
        self.operations += old[span.stop :]
        return is_same

    def without_needless_copies(self) -> list[Operation]:
        """The operations, where whoever never looks past a view's edge reads the view itself."""
        operations = list(self.operations)
        for index, operation in enumerate(operations if self.views else ()):
            fills_margin = operation.kind in IN_WHOLE_BUFFERS
            if fills_margin or not operation.bounded or operation.align != (1, 1):
                continue
            if (reads := tuple(map(self.behind_copy, operation.reads))) != operation.reads:
                operations[index] = operation.replace(reads=reads)
        return operations
