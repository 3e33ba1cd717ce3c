"""Pass formats and metadata forward through a pipeline's nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from isp.base.errors import FormatError, PipelineError
from isp.config.description import Description, Feed, Node
from isp.contract.steps import Burst, Derived, Measure
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.runtime.building import Builder, Built, Consulting, amended, differs


@dataclass(frozen=True)
class Given:
    """All that is known of a frame before a pixel has moved."""

    sources: Mapping[str, tuple[Format, Metadata]]
    fed: Mapping[str, Any] = field(default_factory=dict)  # statistics, by node
    bursts: Mapping[str, Burst] = field(default_factory=dict)  # what each node has seen so far
    joins_burst: bool = False  # and is not its first frame, come again to finish it


class Walk:
    """One frame's way through the nodes that some pictures, and some other nodes, need."""

    def __init__(
        self,
        builder: Builder,
        description: Description,
        given: Given,
        pictures: Sequence[str],
        others: Sequence[str] = (),
    ) -> None:
        self._builder, self._description, self.given = builder, description, given
        self.built: dict[str, Built] = {}
        self.inputs: dict[str, tuple[str, ...]] = {}
        self.bursts: dict[str, Burst] = {}
        # A node's metadata is that of the source behind its first input, with changes.
        self._origins = {id: id for id in given.sources}
        self._changes: dict[str, Mapping[str, Any]] = {id: {} for id in given.sources}
        self._consulted: list[tuple[str, Mapping[str, Any]]] = []  # sources, and their fields
        for id in others:
            if id not in given.sources:
                self._visit(id)
        self.outputs = {id: self._stored(id) for id in pictures}  # and the node that stores each

    def format_of(self, id: str) -> Format:
        return self.built[id].format if id in self.built else self.given.sources[id][0]

    def suits(self, description: Description, given: Given) -> bool:
        """Whether other frames of the same formats would take this very way."""
        if description is not self._description or self.bursts:
            return False
        now, before = given.sources, self.given.sources
        return not any(
            differs(getattr(now[source][1], name), getattr(before[source][1], name))
            for source, names in self._consulted
            for name in names
        )

    def metadata_of(self, output: str, given: Given, used: Callable[[Measure], Any]) -> Metadata:
        """What a picture says of itself: its levels are its format's own."""
        id = self.outputs[output]
        metadata = given.sources[self._origins[id]][1]
        changes = _measured(self._changes[id], used)
        if "extra" in changes:
            changes["extra"] = {**metadata.extra, **_measured(changes["extra"], used)}
            if self.format_of(id).primaries != "camera" and "gains" in changes["extra"]:
                changes["gains"] = changes["extra"]["gains"]  # nothing would apply them again
        changes.update(black=((0.0,),), white=None, pipeline=self._description.yaml)
        return metadata.replace(**changes)

    def _visit(self, id: str, node: Node | None = None) -> Built:
        if id not in self.built:
            node = node or self._description.by_id[id]
            stage, values = node.stage, self._values(node)
            inputs = tuple(self._readable(node, each) for each in node.inputs)
            if (enlarged := self.format_of(inputs[0]).enlarged) != 1:
                values = stage.with_lengths_scaled(values, enlarged)
            if stage.burst:
                values = {**values, stage.burst: self._burst(id, inputs[0])}
            asked = inputs if stage.all_metadata else inputs[: len(stage.metadata)]
            formats, metadata = tuple(map(self.format_of, inputs)), list(map(self._metadata, asked))
            self.built[id] = built = self._builder.node(node, formats, values, metadata)
            self.inputs[id] = inputs
            for each, names in zip(asked, built.consulted, strict=True):
                self._consulted.append((self._origins[each], names))
            self._origins[id], changes = self._origins[inputs[0]], self._changes[inputs[0]]
            self._changes[id] = amended(changes, built.changes) if built.changes else changes
        return self.built[id]

    def _metadata(self, id: str) -> Consulting:
        return Consulting(self.given.sources[self._origins[id]][1], self._changes[id])

    def _burst(self, id: str, first_input: str) -> Burst:
        seen = self.given.bursts.get(id, Burst())
        if self.given.joins_burst or not seen:
            seen = Burst((*seen, self._metadata(first_input).replace()))
        self.bursts[id] = seen = Burst(seen)
        seen.complete = not self.given.joins_burst
        return seen

    def _stored(self, id: str) -> str:
        """The node that writes this one's picture into a frame."""
        if self._visit(id).format.storage is not None:
            return id
        added = self._builder.added("encode", id)
        return self._visit(added.id, added).node.id

    def _readable(self, reader: Node, id: str) -> str:
        """The node whose float planes `reader` gets when it names `id`."""
        if id in self.given.sources:
            if reader.stage.name == "decode":
                return id
            added = self._builder.added("decode", id)
            return self._visit(added.id, added).node.id
        if self._visit(id).format.storage is not None:
            raise FormatError(
                f"{reader.where}{reader.id}: needs float planes, but {id} gives "
                f"{self.built[id].format}; move it above {id}, or name its input with `from`"
            )
        return id

    def _values(self, node: Node) -> Mapping[str, Any]:
        if not node.feeds:
            return node.values
        values = {name: value for name, value in node.values.items() if not isinstance(value, Feed)}
        for name, value in node.values.items():
            if isinstance(value, Feed) and value.node in self.given.fed:
                parameter, measured = node.parameter(name), self.given.fed[value.node]
                measured = measured.tolist() if hasattr(measured, "tolist") else measured
                try:
                    values[name] = parameter.convert(parameter.clamp(measured))
                except PipelineError as error:
                    raise PipelineError(
                        f"{node.where}{node.id}: from {value.node}: {error}"
                    ) from None
        return values


def _measured(changes: Mapping[str, Any], used: Callable[[Measure], Any]) -> dict[str, Any]:
    """With values in place of measures. One that the frame had no use for is left out."""
    values = {}
    for name, value in changes.items():
        if not isinstance(value, (Measure, Derived)):
            values[name] = value
        elif (found := used(value if isinstance(value, Measure) else value.measure)) is not None:
            values[name] = found if isinstance(value, Measure) else value.function(found)
    return values


def feeding_statistics(description: Description, pictures: Sequence[str]) -> list[str]:
    """The statistics that feed these pictures' parameters, each after those that it needs."""
    meters: list[str] = []
    seen = set(description.sources)

    def visit(id: str) -> None:
        if id not in seen:
            seen.add(id)
            node = description.by_id[id]
            for each in (*node.inputs, *node.feeds):
                visit(each)
            meters.extend(feed for feed in node.feeds if feed not in meters)

    if description.has_feeds:
        for id in pictures:
            visit(id)
    return meters
