"""The values in use where a parameter is automatic or unset, and locks that keep them.

A lock writes numbers into the pipeline. Held inside one run, they would reach no other page, no
still and no saved file.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from isp.base.errors import UsageError
from isp.config.description import Description, Node
from isp.contract.declaration import Stage
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.preview import balance
from isp.preview.view import statistics_of

LOCK = "lock"
_WHEN_AUTOMATIC = {"exposure": "auto", "gains": None}  # what a lock replaces


class Arrival(NamedTuple):
    """What a node is given."""

    format: Format
    metadata: Metadata


def _noting(source: Format, metadata: Metadata, *, note: Any) -> Format:
    note.append(Arrival(source, metadata.replace()))
    return source


_NOTING = Stage(_noting)


def arrivals(pipeline: Pipeline, description: Description, frame: Frame) -> dict[str, Arrival]:
    """Of each node that can be locked. `pipeline` is only asked, and is left with another graph."""
    notes: dict[str, list[Arrival]] = {node.id: [] for node in filter(can_lock, description.nodes)}
    probes = [
        Node(f"preview:arrival:{id}", _NOTING, description.by_id[id].inputs[:1], {"note": note})
        for id, note in notes.items()
    ]
    pipeline.load(replace(description, nodes=(*description.nodes, *probes)))
    pipeline.nodes(frame, [probe.id for probe in probes])
    return {id: note[0] for id, note in notes.items()}


def can_lock(node: Node) -> bool:
    parameters = node.stage.parameters
    return LOCK in parameters and any(name in parameters for name in _WHEN_AUTOMATIC)


def measured(description: Description, node: Node, frame: Frame) -> Mapping[str, Any]:
    """The node's statistic for this frame alone."""
    return statistics_of(description, node.id, frame).get(node.id) or {}


def in_use(node: Node, arrival: Arrival, statistic: Mapping[str, Any]) -> dict[str, Any]:
    """Values that would leave the picture as it is, from which a slider starts."""
    if balance.balances(node):
        return balance.light_in_use(node, *arrival, statistic.get("gains"))
    return _as_numbers(node, arrival, statistic)


def _as_numbers(node: Node, arrival: Arrival, statistic: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if node.values.get("exposure") == "auto" and "exposure" in statistic:
        # A number counts from the exposure that the file asks for.
        values["exposure"] = round(statistic["exposure"] - arrival.metadata.baseline_exposure, 3)
    if "gains" in node.stage.parameters and "gains" in statistic:
        values["gains"] = [round(gain, 4) for gain in statistic["gains"]]
    return values


def locked(node: Node, arrival: Arrival, statistic: Mapping[str, Any]) -> Node:
    """With numbers in place of its automatic values."""
    if not (values := _as_numbers(node, arrival, statistic)):
        raise UsageError(f"{node.id} has no automatic value to lock; set it to auto first")
    for name, value in (values | {LOCK: True}).items():
        node = node.with_value(name, value)
    return node


def unlocked(node: Node) -> Node:
    """Automatic again."""
    for name, value in _WHEN_AUTOMATIC.items():
        if node.values.get(LOCK) and name in node.stage.parameters:
            node = node.with_value(name, value)
    return node.with_value(LOCK, None)


def held_by_lock(node: Node) -> set[str]:
    """The parameters that make no sense apart from the lock."""
    names = {*_WHEN_AUTOMATIC, *balance.ways_to_balance(node), LOCK}
    return names & node.stage.parameters.keys() if can_lock(node) else set()
