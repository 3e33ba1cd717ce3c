"""One change to a pipeline, with whatever else must follow for it to do what a viewer expects."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from isp.base.errors import UsageError
from isp.config.description import Description, Node
from isp.frames.frame import Frame
from isp.preview import automatic, balance
from isp.preview.automatic import LOCK, Arrival
from isp.preview.tuning import as_opened, refuse_files, with_values_of, without_node


@dataclass(frozen=True)
class Editor:
    """`statistics` are those of a stream's latest picture. Otherwise the frame is measured."""

    description: Description
    opened: Description
    frame: Frame
    arrivals: Mapping[str, Arrival]
    statistics: Mapping[str, Any]

    def set(self, id: str, name: str, value: Any) -> Description:
        node = self.description.node(id)
        refuse_files(node, [parameter := node.parameter(name)])
        name = parameter.name
        node = replace(node, where="")  # a mistake here is not the file's
        if name == LOCK and automatic.can_lock(node):
            node = self._locked(node) if value else automatic.unlocked(node)
            return self.description.with_node(node)
        if name in automatic.held_by_lock(node):
            node = node.with_value(LOCK, None)
        if name in balance.LIGHT and balance.balances(node) and value is not None:
            node = self._by_light(node)
        node = balance.without_overruling(node, name).with_value(name, value)
        return self.description.with_node(node)

    def reset(self, id: str | None, name: str | None) -> Description:
        """Go back to the pipeline as it was opened: all of it, a node, or one parameter."""
        if id is None:
            return self.opened
        node = self.description.node(id)
        if name is None and node.id not in self.opened.by_id:
            return without_node(self.description, node.id)
        earlier = as_opened(node, self.opened)
        names = {node.parameter(name).name} if name else {*node.values, *earlier.values}
        together = automatic.held_by_lock(node)
        # A temperature that the file never gave has displaced what it did give.
        if names & together and (node.values.get(LOCK) or not names <= earlier.values.keys()):
            names |= together
        return self.description.with_node(with_values_of(node, earlier, names))

    def with_locks_held(self) -> Description:
        """The locks that came with a file hold what this frame gives."""
        description = self.description
        for node in filter(automatic.can_lock, self.description.nodes):
            if node.values.get(LOCK):
                with suppress(UsageError):  # it has numbers already
                    description = description.with_node(self._locked(node))
        return description

    def _statistic(self, node: Node) -> Mapping[str, Any]:
        found: Mapping[str, Any] | None = self.statistics.get(node.id)
        return found or automatic.measured(self.description, node, self.frame)

    def _locked(self, node: Node) -> Node:
        return automatic.locked(node, self.arrivals[node.id], self._statistic(node))

    def _by_light(self, node: Node) -> Node:
        """Give both temperature and tint, so that setting one leaves the other as it was."""
        if balance.is_by_light(node):
            return node
        for name, value in automatic.in_use(
            node, self.arrivals[node.id], self._statistic(node)
        ).items():
            node = node.with_value(name, value)
        return node
