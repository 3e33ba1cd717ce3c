"""Call a node's stage for its steps, and again only when what it was given has changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from isp.base.errors import IspError, PipelineError, unknown
from isp.base.limits import check_size
from isp.config.description import BYPASS, Node
from isp.config.registry import find_stage
from isp.contract.steps import Amend, Measure, Operand, View, format_of
from isp.formats.format import Format, shown_area
from isp.formats.metadata import Metadata

_STEPS = (*get_args(Operand), Measure)
_FIELDS = vars(Metadata()).keys()


@dataclass(frozen=True, eq=False)
class Built:
    """A node with its steps, and all that they were made from."""

    node: Node
    inputs: tuple[Format, ...]
    values: Mapping[str, Any]
    consulted: tuple[Mapping[str, Any], ...]  # what the stage read of each input's metadata
    step: "Operand | Measure"
    format: Format  # a statistic passes its input on
    changes: Mapping[str, Any]  # to the metadata

    @property
    def idle(self) -> bool:
        """Whether it gives its input back, or just what the file asks to show of it."""
        step = self.step
        if isinstance(step, View) and isinstance(step.source, Format):
            shown = shown_area(step.source)
            return (step.format.width, step.format.height) == (shown.width, shown.height)
        return isinstance(step, Format)


class Consulting:
    """Stands in for `Metadata` as earlier nodes have amended it, and notes what a stage reads."""

    def __init__(self, metadata: Metadata, changes: Mapping[str, Any]) -> None:
        self._metadata, self._changes = metadata, changes
        self.consulted: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._metadata, name)
        if name in self._changes:
            value = {**value, **self._changes[name]} if name == "extra" else self._changes[name]
        self.consulted[name] = value
        return value

    def replace(self, **changes: Any) -> Metadata:
        return Metadata(**{name: getattr(self, name) for name in _FIELDS} | changes)


def amended(earlier: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Fields with some of them changed. `extra` is added to, so no stage loses another's facts."""
    fields = {**earlier, **changes}
    if "extra" in earlier and "extra" in changes:
        fields["extra"] = {**earlier["extra"], **changes["extra"]}
    return fields


def differs(now: Any, before: Any) -> bool:
    try:
        return now is not before and bool(now != before)
    except ValueError:  # arrays, among a stage's own facts
        return True


class Builder:
    """Keeps each node's steps until its parameters, its formats or the metadata it read change."""

    def __init__(self) -> None:
        self._built: dict[str, Built] = {}
        self._added: dict[tuple[str, str], Node] = {}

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
        self,
        node: Node,
        inputs: tuple[Format, ...],
        values: Mapping[str, Any],
        metadata: Sequence[Consulting],
    ) -> Built:
        built = self._built.get(node.id)
        if (
            built is None
            or built.node is not node
            or built.inputs != inputs
            or differs(built.values, values)
            or any(
                differs(getattr(now, name), was)
                for now, consulted in zip(metadata, built.consulted, strict=True)
                for name, was in consulted.items()
            )
        ):
            self._built[node.id] = built = _build(node, inputs, values, metadata)
        return built


class blamed_on:
    """Give whatever a stage's code raises the node's name, file and line."""

    def __init__(self, node: Node) -> None:
        self._node = node

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception):
            place = f"{self._node.where}{self._node.id}"
            if isinstance(error, IspError):
                raise type(error)(f"{place}: {error}") from error
            raise PipelineError(f"{place}: {type(error).__name__}: {error}") from error


def _build(
    node: Node,
    inputs: tuple[Format, ...],
    values: Mapping[str, Any],
    metadata: Sequence[Consulting],
) -> Built:
    given = tuple(map(Format.replace, inputs))  # steps tell a stage's inputs apart by identity
    keywords = {**values, **dict(zip(node.stage.metadata, metadata, strict=False))}
    if node.stage.all_metadata:
        keywords[node.stage.all_metadata] = tuple(metadata)
    bypassed = keywords.pop(BYPASS.name, False) and node.stage.name != "decode"
    with blamed_on(node):
        step: Any = given[0] if bypassed else node.stage(*given, **keywords)
        changes: Mapping[str, Any] = {}
        while isinstance(step, Amend):  # a stage may amend what another stage gave it
            step, changes = step.source, amended(step.changes, changes)
        for name in changes.keys() - _FIELDS:
            problem = unknown("field of Metadata", name, _FIELDS)
            raise PipelineError(f"{problem} (a stage's own facts go under 'extra')")
        if not isinstance(step, _STEPS):
            raise PipelineError(f"must return a step such as Tiled, not {type(step).__name__}")
        format = given[0] if isinstance(step, Measure) else format_of(step)
        check_size(format.width, format.height, PipelineError)
    consulted = tuple(each.consulted for each in metadata)  # a fold's `next` may still add to it
    return Built(node, given, values, consulted, step, format, changes)
