"""The session as plain data, from which the page makes its graph and its controls."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from isp.config.description import BYPASS, SOURCE, Description, Feed, Node
from isp.config.drawing import places
from isp.contract.parameters import Parameter
from isp.pipeline import NodeResult
from isp.preview import automatic
from isp.preview.balance import balancing_node
from isp.preview.framing import framing_node
from isp.preview.render import Picture
from isp.preview.session import Session
from isp.preview.tuning import as_opened, names_a_file, value_of

_LONGEST_FACT = 120


def state(session: Session) -> dict[str, Any]:
    with session.changed:
        description, opened, results = session.description, session.opened, session.nodes
        revision, player = session.revision, session.player
        unsaved = session.unsaved
    nodes = [
        _node(node, results[node.id], opened, node.id in description.outputs)
        for node in description.nodes
        if node.id in results
    ]
    name, framing = player.source.name, framing_node(description)
    return {
        "type": "state",
        "run": session.id,
        "revision": revision,
        "name": os.path.basename(name.rstrip(os.sep)) if os.path.exists(name) else name,
        "facts": [str(player.frame.format), *_shot(player.frame.metadata.exif)],
        "still": player.source.still,
        "paused": player.paused,
        "ended": player.ended,
        "recording": session.recorder.recording is not None,
        "notices": [each._asdict() for each in session.notices.standing()],
        "unsaved": unsaved and unsaved._asdict(),
        "place": [session.shoot.places.get(player.name, 0), len(session.shoot.files)],
        "framing": framing and framing.id,
        "balances": player.frame.format.model != "grey" and balancing_node(description) is not None,
        "output": description.outputs[0],
        "nodes": nodes,
        "graph": _graph(nodes),
        "yaml": description.yaml,
    }


def values_in_use(session: Session, picture: Picture) -> dict[str, dict[str, Any]]:
    """By node, the numbers behind its automatic and unset parameters."""
    nodes = picture.scene.description.by_id
    return {
        id: automatic.in_use(nodes[id], arrival, picture.statistics.get(id) or {})
        for id, arrival in session.arrivals.items()
        if id in nodes
    }


def _shot(exif: Mapping[str, Any]) -> list[str]:
    """The camera and its settings. A file may hold anything under any tag."""
    facts = [str(exif[tag])[:_LONGEST_FACT] for tag in ("Model", "LensModel") if exif.get(tag)]
    forms = {
        "FocalLength": "{:.3g} mm".format,
        "FNumber": "f/{:.2g}".format,
        "ExposureTime": lambda time: f"1/{1 / time:.0f} s" if time < 0.4 else f"{time:.3g} s",
        "ISOSpeedRatings": "ISO {:.0f}".format,
    }
    for tag, form in forms.items():
        if hasattr(value := exif.get(tag), "__float__") and float(value) > 0:  # type: ignore[arg-type]
            facts.append(form(float(value)))  # type: ignore[arg-type, no-untyped-call]
    return facts


def _node(node: Node, result: NodeResult, opened: Description, is_output: bool) -> dict[str, Any]:
    earlier, is_added = as_opened(node, opened), node.id not in opened.by_id
    parameters = [_parameter(each, node, earlier) for each in node.stage.parameters.values()]
    bypass = _parameter(BYPASS, node, earlier)
    changed = is_added or any(each["changed"] for each in (*parameters, bypass))
    # Idle or not, balance and exposure are what people come to tune.
    prominent = is_added or not node.stage.built_in or automatic.can_lock(node)
    return {
        "id": node.id,
        "summary": node.stage.summary,
        "inputs": node.inputs,
        "format": str(result.format),
        "idle": result.idle and not (changed or prominent or is_output),
        "added": is_added,
        "prominent": prominent,
        "changed": changed,
        "bypass": None if node.stage.name in ("decode", "encode") else bypass["value"] is True,
        "parameters": parameters,
    }


def _parameter(parameter: Parameter, node: Node, opened: Node) -> dict[str, Any]:
    value, kinds = value_of(node, parameter), parameter.alternatives
    return {
        "name": parameter.name,
        "description": parameter.about.description,
        "accepts": parameter.expected,
        "value": _plain(value),
        "changed": value != value_of(opened, parameter),
        "kind": "fixed" if names_a_file(parameter) or isinstance(value, Feed) else _kind(parameter),
        "choices": parameter.choices + [None] * (type(None) in kinds),
        "min": parameter.about.min,
        "max": parameter.about.max,
        "whole": float not in kinds,
    }


def _kind(parameter: Parameter) -> str:
    kinds, about = parameter.alternatives, parameter.about
    if kinds == (bool,):
        return "switch"
    if float in kinds or int in kinds:
        return "slider" if about.min is not None and about.max is not None else "field"
    return "choice" if parameter.choices else "field"


def _plain(value: Any) -> Any:
    if isinstance(value, Feed):
        return f"from {value.node}"
    if isinstance(value, (list, tuple)):
        return list(map(_plain, value))
    if isinstance(value, Path):
        return value.name
    return value if isinstance(value, (bool, int, float, str | None)) else str(value)


def _graph(nodes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The nodes that have work to do, each joined to the nearest such nodes before it."""
    stands_for, inputs = {SOURCE: SOURCE}, {}
    for node in nodes:
        given = [stands_for[id] for id in node["inputs"]]
        stands_for[node["id"]] = given[0] if node["idle"] else node["id"]
        if not node["idle"]:
            inputs[node["id"]] = given
    return [
        {"id": id, "column": column, "row": row, "inputs": inputs.get(id, [])}
        for id, (column, row) in places(inputs).items()
    ]
