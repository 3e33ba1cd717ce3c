"""Turn a pipeline's nodes into one list of operations."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from isp.contract.steps import (
    Measure,
    Operand,
)
from isp.engine import copying
from isp.engine.node import Flattened, NodeFlattener, Value
from isp.engine.operations import (
    IN_WHOLE_BUFFERS,
    Operation,
    alike,
)
from isp.formats.format import Format

__all__ = ["Graph", "Value"]


@dataclass
class Graph(Flattened):
    """A pipeline's operations, node by node."""

    _spans: dict[str, range] = field(default_factory=dict)  # each node's operations

    def add_source(self, id: str, format: Format) -> Value:
        """A stored frame, which only `decode` reads. Its kernel is never called."""
        return self.append(Operation(id, "source", copying.copy, format, ()))

    def add_node(
        self,
        node: str,
        step: "Operand | Measure",
        inputs: Sequence[tuple[Format, Value]],
        facts: Iterable[Any] = (),
    ) -> Value:
        """Append a node's operations. `inputs` pairs the formats given to it with their pixels.

        Later nodes may use the measures among `facts`.
        """
        first = len(self.operations)
        value = NodeFlattener(self, node, inputs).result(step, facts)
        self._spans[node] = range(first, len(self.operations))
        return value

    def copy(self) -> "Graph":
        return Graph(self.operations, self.views, self.offered, dict(self._spans))

    def replace_node(self, node: str, *parts: Any) -> Value | None:
        """`add_node` in the place of an earlier one, as a copy may do without harm to its original.

        None unless the operations are `alike`; this graph is then of no more use.
        """
        old, span = self.operations, self._spans[node]
        # A node may give a further job to a kept picture before it.
        self.operations = [
            copy(each) if each.kind == "keep" else each for each in old[: span.start]
        ]
        self.views = {index: view for index, view in self.views.items() if index not in span}
        self.offered = {key: at for key, at in self.offered.items() if at[0].producer not in span}
        value = self.add_node(node, *parts)
        if not alike(self.operations[span.start :], old[span.start : span.stop]):
            return None
        self.operations += old[span.stop :]
        return value

    def without_needless_copies(self) -> list[Operation]:
        """The operations, where whoever never looks past a view's edge reads the view itself."""
        operations = list(self.operations)
        for index, operation in enumerate(operations if self.views else ()):
            fills_margin = operation.kind in IN_WHOLE_BUFFERS
            if fills_margin or not operation.bounded or operation.align != (1, 1):
                continue
            if (reads := tuple(map(self.behind_copy, operation.reads))) != operation.reads:
                operations[index] = operation.with_reads(reads)
        return operations
