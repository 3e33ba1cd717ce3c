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
        self._consulted: dict[str, list[tuple[str, Any]]] = {}  # by node: sources and their fields
        for id in others:
            if id not in given.sources:
                self._visit(id)
        self.outputs = {id: self._stored(id) for id in pictures}  # and the node that stores each

    def format_of(self, id: str) -> Format:
        return self.built[id].format if id in self.built else self.given.sources[id][0]

    def revised(self, description: Description, given: Given) -> "Walk | None":
        """The walk for other settings, or for other frames of the same formats, at less cost.

        It is this one if nothing that was read has changed, and None if the way may be another.
        """
        now, before = given.sources, self.given.sources
        has_feeds = self._description.has_feeds or description.has_feeds
        if self.bursts or has_feeds or list(now) != list(before):
            return None
        renewed = any(now[id][1] is not before[id][1] for id in now)
        stale = {
            name
            for consulted in (self._consulted.values() if renewed else ())
            for source, names in consulted
            for name in names
            if differs(getattr(now[source][1], name), getattr(before[source][1], name))
        }
        if description is self._description and not stale:
            return self
        walk = object.__new__(Walk)
        vars(walk).update(vars(self), _description=description, given=given)
        walk.built, walk._changes = dict(self.built), dict(self._changes)
        walk._consulted = dict(self._consulted)
        return walk if walk._build_stale(stale) else None

    def _build_stale(self, fields: set[str]) -> bool:
        """Build the nodes that are new, or have read these fields. False if a format changes."""
        nodes, any_built = self._description.by_id, False
        for id, built in self.built.items():
            node = built.node if built.node.added else nodes.get(id)
            if node is not built.node or not all(map(fields.isdisjoint, built.consulted)):
                was = built.node
                if node is None or node.stage is not was.stage or node.inputs != was.inputs:
                    return False
                if (again := self._build(node, self.inputs[id])).format != built.format:
                    return False
                fields.update(built.changes, again.changes)
                any_built = True
            elif any_built:
                self._amend(id, self.inputs[id][0])
        return True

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
            self.inputs[id] = inputs = tuple(self._readable(node, each) for each in node.inputs)
            self._origins[id] = self._origins[inputs[0]]
            self._build(node, inputs)
        return self.built[id]

    def _build(self, node: Node, inputs: tuple[str, ...]) -> Built:
        stage, values = node.stage, self._values(node)
        formats = tuple(map(self.format_of, inputs))
        if (enlarged := formats[0].enlarged) != 1:
            values = stage.with_lengths_scaled(values, enlarged)
        if stage.burst:
            values = {**values, stage.burst: self._burst(node.id, inputs[0])}
        asked = inputs if stage.all_metadata else inputs[: len(stage.metadata)]
        metadata = list(map(self._metadata, asked))
        self.built[node.id] = built = self._builder.node(node, formats, values, metadata)
        if asked:
            origins = map(self._origins.__getitem__, asked)
            self._consulted[node.id] = list(zip(origins, built.consulted, strict=True))
        self._amend(node.id, inputs[0])
        return built

    def _amend(self, id: str, first_input: str) -> None:
        earlier, own = self._changes[first_input], self.built[id].changes
        self._changes[id] = amended(earlier, own) if own else earlier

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
