"""What a viewer has changed, as the `stages` and `set` of a file that extends what was opened."""

import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, get_args

from isp.base.errors import IspError, UsageError
from isp.config.description import BYPASS, Description, Feed, Node
from isp.config.loader import extended, load
from isp.config.registry import find_stage, stage_names
from isp.config.yaml_tree import flow
from isp.contract.declaration import Stage
from isp.contract.parameters import REQUIRED, Parameter
from isp.contract.steps import Measure


class Tuning(NamedTuple):
    stages: list[dict[str, Any]]
    set: dict[str, Any]

    def __str__(self) -> str:
        return flow({key: value for key, value in self._asdict().items() if value})

    def only(self, ids: Collection[str]) -> "Tuning":
        """What it has for these nodes."""
        settings = {key: value for key, value in self.set.items() if key.rpartition(".")[0] in ids}
        return Tuning([entry for entry in self.stages if _id_of(entry) in ids], settings)

    def on(self, base: Description) -> Description:
        return extended(base, self._asdict()) if any(self) else base


def tuning_of(description: Description, opened: Description) -> Tuning:
    tuning = Tuning([], {})
    for node in description.nodes:
        if node.id not in opened.by_id:
            tuning.stages.append(_entry(node, description))
        for parameter in changed_parameters(node, opened):
            value = value_of(node, parameter)
            plain = {"from": value.node} if isinstance(value, Feed) else value
            tuning.set[f"{node.id}.{parameter.name}"] = plain
    return tuning


def _entry(node: Node, description: Description) -> dict[str, Any]:
    entry: dict[str, Any] = {node.stage.name: None}
    if node.id != node.stage.name:
        entry["id"] = node.id
    if node.inputs[0] in description.by_id:
        entry["after"] = node.inputs[0]
    else:
        entry["before"] = next(each.id for each in description.nodes if node.id in each.inputs)
    if len(node.inputs) > 1:
        entry["from"] = list(node.inputs)
    return entry


def _id_of(entry: dict[str, Any]) -> str:
    return str(entry.get("id", next(iter(entry))))


def as_opened(node: Node, opened: Description) -> Node:
    """A node that was added since has no values."""
    return opened.by_id.get(node.id) or replace(node, values={})


def value_of(node: Node, parameter: Parameter) -> Any:
    default = None if parameter.default is REQUIRED else parameter.default
    return node.values.get(parameter.name, default)


def changed_parameters(node: Node, opened: Description) -> list[Parameter]:
    earlier = as_opened(node, opened)
    parameters = (*node.stage.parameters.values(), BYPASS)
    return [each for each in parameters if value_of(node, each) != value_of(earlier, each)]


def carried_over(tuning: Tuning, opened: Description, reopened: Description) -> Description:
    """A file's new pipeline, with the tuning of all that the file has not changed itself."""
    stages = [entry for entry in tuning.stages if _id_of(entry) not in reopened.by_id]
    edited = tuning_of(reopened, opened).set
    settings = {key: value for key, value in tuning.set.items() if key not in edited}
    return Tuning(stages, settings).on(reopened)


def with_values_of(node: Node, model: Node, names: Iterable[str]) -> Node:
    taken = frozenset(names)
    values = {name: value for name, value in node.values.items() if name not in taken}
    values |= {name: value for name, value in model.values.items() if name in taken}
    from_presets = node.preset_values | (model.preset_values & taken)
    return replace(node, values=values, preset_values=from_presets)


@cache
def addable_stages() -> dict[str, Stage[..., Any]]:
    """Those that make a picture of one picture, with no parameter given."""
    stages = {name: find_stage(name) for name in stage_names() if name not in ("decode", "encode")}
    return {
        name: stage
        for name, stage in stages.items()
        if len(stage.inputs) == 1
        and stage.function.__annotations__.get("return") is not Measure
        and all(each.default is not REQUIRED for each in stage.parameters.values())
    }


def with_stage(
    description: Description, name: str, after: str | None, check: Callable[[Description], object]
) -> Description:
    """Add a stage after a node; or else at the first of its likely places where it works."""
    if name not in addable_stages():
        raise UsageError(f"add {name[:40]!r} in the YAML")
    refusal: IspError = UsageError(f"there is no place for {name}; add it in the YAML")
    for place in [after] if after in description.by_id else _places_for(name, description):
        try:
            check(added := Tuning([{name: None, "after": place}], {}).on(description))
        except IspError as error:
            refusal = error
        else:
            return added
    raise refusal


def _places_for(name: str, description: Description) -> list[str]:
    """Where `develop` has it, and then from the end back. A sensor's stage goes among its like."""
    chain, id = [], description.outputs[0]
    while node := description.by_id.get(id):
        if addable_stages()[name].role != "sensor" or node.stage.role == "sensor":
            chain.append(id)
        id = node.inputs[0]
    usual = list(load("develop").by_id)
    above = usual[: usual.index(name)] if name in usual and name not in description.by_id else []
    return [*[id for id in chain if id in above][:1], *chain]


def without_node(description: Description, id: str) -> Description:
    def past(ids: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(description.by_id[id].inputs[0] if each == id else each for each in ids)

    nodes = (replace(node, inputs=past(node.inputs)) for node in description.nodes if node.id != id)
    return replace(description, nodes=tuple(nodes), outputs=past(description.outputs))


def names_a_file(parameter: Parameter) -> bool:
    """Viewers may not set these, or they could have the program read any file."""

    def holds_a_path(kind: Any) -> bool:
        is_path = isinstance(kind, type) and issubclass(kind, os.PathLike)
        return is_path or any(map(holds_a_path, get_args(kind)))

    return holds_a_path(parameter.annotation)


def refuse_files(node: Node, parameters: Iterable[Parameter]) -> None:
    for parameter in filter(names_a_file, parameters):
        raise UsageError(f"{node.id}.{parameter.name} names a file; set it in the YAML")
