"""A pipeline as immutable, checked data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from isp.base.errors import IspError, PipelineError, unknown
from isp.config.registry import BUILT_IN_PREFIX, find_stage, stage_names
from isp.config.yaml_tree import flow
from isp.contract.declaration import PLUGINS, Stage
from isp.contract.parameters import Param, Parameter

VERSION = 1
SOURCE = "source"  # the id of the input frame, unless the file names its sources
BYPASS = Parameter("bypass", bool, False, Param("Pass the first input on unchanged."))


class Feed(NamedTuple):
    """A parameter's value that comes from another node's statistic."""

    node: str


@dataclass(frozen=True, eq=False)
class Node:
    id: str
    stage: Stage[..., Any]
    inputs: tuple[str, ...] = ()
    values: Mapping[str, Any] = field(default_factory=dict)  # those that were given
    where: str = ""  # file and line, ready to begin a message
    preset_values: frozenset[str] = frozenset()  # given by a preset, not by the user
    added: bool = False  # by the planner

    @cached_property
    def feeds(self) -> list[str]:
        return [value.node for value in self.values.values() if isinstance(value, Feed)]

    @cached_property
    def values_text(self) -> str:
        """As in a pipeline file. Kept, since each `set` leaves most nodes as they are."""
        return flow(
            {
                key: {"from": value.node} if isinstance(value, Feed) else value
                for key, value in self.values.items()
            }
        )

    def parameter(self, name: str) -> Parameter:
        if name in self.stage.parameters:
            return self.stage.parameters[name]
        known = {**self.stage.parameters, BYPASS.name: BYPASS}
        for candidate, parameter in known.items():
            if candidate.casefold() == name.casefold():
                return parameter
        raise PipelineError(unknown("parameter", name, known))

    def with_value(
        self, name: str, value: Any, folder: Path | None = None, from_preset: bool = False
    ) -> "Node":
        """A copy with one parameter set. None restores its default, unless None is a value."""
        try:
            parameter = self.parameter(name)
            values = dict(self.values)
            if isinstance(value, Mapping) and set(value) == {"from"}:
                values[parameter.name] = Feed(str(value["from"]))
            elif value is None and type(None) not in parameter.alternatives:
                values.pop(parameter.name, None)
            else:
                values[parameter.name] = parameter.convert(value, folder)
        except IspError as error:
            raise PipelineError(f"{self.id}: {error}") from None
        from_presets = self.preset_values - {parameter.name}
        from_presets |= {parameter.name} if from_preset else set()
        return Node(self.id, self.stage, self.inputs, values, self.where, from_presets, self.added)


@dataclass(frozen=True, eq=False)
class Description:
    """Nodes come after those that they read."""

    nodes: tuple[Node, ...]
    outputs: tuple[str, ...]
    sources: tuple[str, ...] = (SOURCE,)

    @cached_property
    def by_id(self) -> dict[str, Node]:
        return {node.id: node for node in self.nodes}

    @cached_property
    def has_feeds(self) -> bool:
        return any(node.feeds for node in self.nodes)

    def node(self, id: str) -> Node:
        for node in self.nodes:
            if node.id == id:
                return node
        for node in self.nodes:
            if node.id.casefold() == id.casefold():
                return node
        if others := [node.id for node in self.nodes if node.stage.name == id.casefold()]:
            raise PipelineError(f"no node has the id {id!r}; that stage is {' and '.join(others)}")
        if (stage := id.casefold()) in stage_names():
            raise PipelineError(
                f"this pipeline has no {stage}; to add it, write a pipeline file that `extends` "
                f"this one and says `stages: [{stage}]`"
            )
        raise PipelineError(unknown("node", id, self.by_id))

    def input_id(self, name: str) -> str:
        """The source or node that `from` names. `source` always stands for the first source."""
        known = {id.casefold(): id for id in (*self.sources, *self.by_id)}
        known[SOURCE] = self.sources[0]
        if name.casefold() not in known:
            raise PipelineError(unknown("node", name, dict.fromkeys(known.values())))
        return known[name.casefold()]

    def with_node(self, changed: Node) -> "Description":
        """A copy in which this node takes the place of the one with its id."""
        nodes = tuple([changed if node.id == changed.id else node for node in self.nodes])
        return Description(nodes, self.outputs, self.sources)

    def with_setting(
        self, key: str, value: Any, folder: Path | None = None, from_preset: bool = False
    ) -> "Description":
        """A copy with `node.parameter` set, or with a mapping of parameters set for `node`."""
        id, dot, name = str(key).rpartition(".")
        if not dot and not isinstance(value, Mapping):
            raise PipelineError(f"a setting is named node.parameter, as tone.exposure, not {key!r}")
        node = self.node(id if dot else name)
        for each, given in ({name: value} if dot else value).items():
            node = node.with_value(str(each), given, folder, from_preset)
        for feed in node.feeds:
            self.check_feed(feed)
        return self.with_node(node)

    def encoded_as(self, pixel_format: str) -> "Description":
        """A copy whose first output has this format, unless the user chose one."""
        first, *rest = self.outputs
        description, node = self, self.by_id[first]
        if node.stage.name != "encode":
            id = "encode" if "encode" not in self.by_id else f"{first}_encode"
            node = Node(id, find_stage("encode", built_in=True), (first,))
            description = replace(self, nodes=(*self.nodes, node), outputs=(id, *rest))
        if "format" in node.values and "format" not in node.preset_values:
            return self
        return description.with_node(node.with_value("format", pixel_format, from_preset=True))

    def with_even_sizes(self) -> "Description":
        """A copy in which `resize` chooses even sides, unless the user said otherwise."""
        nodes = [
            node.with_value("even", True, from_preset=True)
            if node.stage.built_in and node.stage.name == "resize" and "even" not in node.values
            else node
            for node in self.nodes
        ]
        return replace(self, nodes=tuple(nodes))

    def check_feed(self, id: str) -> None:
        if id not in self.by_id:
            raise PipelineError(unknown("node", id, self.by_id))

    @cached_property
    def yaml(self) -> str:
        """A pipeline file that stands on its own, whatever this one extended."""
        return "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        yield f"version: {VERSION}"
        if self.sources != (SOURCE,):
            yield f"sources: {flow(self.sources)}"
        yield "stages:"
        above = self.sources[0]
        for node in self.nodes:
            name = node.stage.name
            if node.stage.built_in and name in PLUGINS:
                name = BUILT_IN_PREFIX + name
            more = [f"    id: {flow(node.id)}"] if node.id != node.stage.name else []
            if node.inputs != (above,):
                more.append(f"    from: {flow(node.inputs if node.inputs[1:] else node.inputs[0])}")
            yield f"  - {name}: {node.values_text}" if node.values or more else f"  - {name}"
            yield from more
            above = node.id
        if self.outputs != (above,):
            yield f"outputs: {flow(self.outputs)}"
