"""Pass formats forward through a pipeline's nodes, calling each stage for its steps."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from isp.base.errors import FormatError, IspError, PipelineError
from isp.base.limits import check_size
from isp.config.description import BYPASS, SOURCE, Description, Feed, Node
from isp.config.registry import find_stage
from isp.contract.steps import Amend, Measure, Operand, Stack, Tiled, View, Whole, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata

_STEPS = (Format, Tiled, Whole, View, Stack, Measure)


@dataclass(frozen=True, eq=False)
class Built:
    """A node with its steps, and all that they were made from."""

    node: Node
    inputs: tuple[Format, ...]
    values: Mapping[str, Any]
    consulted: Mapping[str, Any]  # the metadata that the stage read
    step: "Operand | Measure"
    format: Format  # a statistic passes its input on
    changes: Mapping[str, Any]  # to the metadata


class _Consulting:
    """Stands in for `Metadata`, and notes which fields a stage reads."""

    def __init__(self, metadata: Metadata, changes: Mapping[str, Any]) -> None:
        self._metadata, self._changes = metadata, changes
        self.consulted: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        self.consulted[name] = value = self._changes.get(name, getattr(self._metadata, name))
        return value


class Builder:
    """Calls a stage again only when its node, its formats or the metadata that it read change."""

    def __init__(self) -> None:
        self._built: dict[str, Built] = {}
        self._added: dict[tuple[str, str], Node] = {}

    def build(
        self,
        description: Description,
        pictures: Sequence[str],
        statistics: Sequence[str],
        format: Format,
        metadata: Metadata,
        fed: Mapping[str, Any],
    ) -> "Walk":
        """The nodes that these pictures and statistics need, in order."""
        walk = Walk(self, description, format, metadata, fed)
        for id in statistics:
            walk.visit(id)
        walk.outputs = {id: walk.stored(id) for id in pictures}
        return walk

    def added(self, stage: str, after: str) -> Node:
        """A node that the pipeline left out: `decode` at its start, or `encode` at an output."""
        if (stage, after) not in self._added:
            values = {"format": "float"} if stage == "encode" else {}
            found = find_stage(stage, built_in=True)
            self._added[stage, after] = Node(
                f"{after}:{stage}", found, (after,), values, added=True
            )
        return self._added[stage, after]

    def node(
        self, node: Node, inputs: tuple[Format, ...], values: Mapping[str, Any], metadata: Any
    ) -> Built:
        built = self._built.get(node.id)
        if (
            built is None
            or built.node is not node
            or built.inputs != inputs
            or built.values != values
            or any(_differs(getattr(metadata, name), was) for name, was in built.consulted.items())
        ):
            self._built[node.id] = built = _build(node, inputs, values, metadata)
        return built


def _differs(now: Any, before: Any) -> bool:
    return now is not before and bool(now != before)


class Walk:
    """One frame's way through the nodes."""

    def __init__(
        self,
        builder: Builder,
        description: Description,
        format: Format,
        metadata: Metadata,
        fed: Mapping[str, Any],
    ) -> None:
        self._builder, self._description = builder, description
        self.format, self._metadata, self._fed = format, metadata, fed
        self.built: dict[str, Built] = {}
        self._consulted: set[str] = set()
        self.inputs: dict[str, tuple[str, ...]] = {}
        self.changes: dict[str, Mapping[str, Any]] = {SOURCE: {}}
        self.outputs: dict[str, str] = {}  # each picture's id, and the node that stores it

    def visit(self, id: str, node: Node | None = None) -> Built:
        if id not in self.built:
            node = node or self._description.by_id[id]
            inputs = tuple(self._readable(node, each) for each in node.inputs)
            formats = tuple(
                self.built[each].format if each != SOURCE else self.format for each in inputs
            )
            changes = self.changes[inputs[0]]
            metadata = _Consulting(self._metadata, changes) if node.stage.metadata else None
            built = self._builder.node(node, formats, self._values(node), metadata)
            self.built[id], self.inputs[id] = built, inputs
            self._consulted.update(built.consulted)
            self.changes[id] = {**changes, **built.changes} if built.changes else changes
        return self.built[id]

    def suits(self, description: Description, metadata: Metadata) -> bool:
        """Whether another frame of the same format would take this very way."""
        return description is self._description and not any(
            _differs(getattr(metadata, name), getattr(self._metadata, name))
            for name in self._consulted
        )

    def stored(self, id: str) -> str:
        """The node that writes this one's picture into a frame."""
        built = self.visit(id)
        if built.format.storage is not None:
            return id
        added = self._builder.added("encode", id)
        return self.visit(added.id, added).node.id

    def _readable(self, reader: Node, id: str) -> str:
        """The node whose float planes `reader` gets when it names `id`."""
        if id == SOURCE:
            if reader.stage.name == "decode":
                return SOURCE
            added = self._builder.added("decode", SOURCE)
            return self.visit(added.id, added).node.id
        if self.visit(id).format.storage is not None:
            raise FormatError(
                f"{reader.where}{reader.id}: needs float planes, but {id} gives "
                f"{self.built[id].format}; move it above {id}, or name its input with `from`"
            )
        return id

    def _values(self, node: Node) -> Mapping[str, Any]:
        if not self._fed and not node.feeds:
            return node.values
        values = {name: value for name, value in node.values.items() if not isinstance(value, Feed)}
        for name, value in node.values.items():
            if isinstance(value, Feed) and value.node in self._fed:
                parameter, measured = node.parameter(name), self._fed[value.node]
                measured = measured.tolist() if hasattr(measured, "tolist") else measured
                try:
                    values[name] = parameter.convert(parameter.clamp(measured))
                except PipelineError as error:
                    raise PipelineError(
                        f"{node.where}{node.id}: from {value.node}: {error}"
                    ) from None
        return values


def _build(
    node: Node, inputs: tuple[Format, ...], values: Mapping[str, Any], metadata: Any
) -> Built:
    given = tuple(map(copy.copy, inputs))  # steps tell a stage's inputs apart by identity
    keywords = dict(values)
    bypassed = keywords.pop(BYPASS.name, False) and node.stage.name != "decode"
    if node.stage.metadata:
        keywords[node.stage.metadata] = cast(Metadata, metadata)
    try:
        step = given[0] if bypassed else node.stage(*given, **keywords)
        step, changes = (step.source, step.changes) if isinstance(step, Amend) else (step, {})
        if not isinstance(step, _STEPS):
            raise PipelineError(f"must return a step such as Tiled, not {type(step).__name__}")
        format = given[0] if isinstance(step, Measure) else format_of(step)
        check_size(format.width, format.height, PipelineError)
    except IspError as error:
        raise type(error)(f"{node.where}{node.id}: {error}") from error
    except Exception as error:
        raise PipelineError(f"{node.where}{node.id}: {type(error).__name__}: {error}") from error
    consulted = dict(metadata.consulted) if metadata else {}
    return Built(node, given, values, consulted, step, format, changes)


def output_metadata(metadata: Metadata, changes: Mapping[str, Any], yaml: str) -> Metadata:
    """What a result says of itself: its levels are its format's own."""
    return metadata.replace(**{**changes, "black": ((0.0,),), "white": None, "pipeline": yaml})
