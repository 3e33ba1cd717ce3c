"""What the stages declare, as plain data and as a JSON Schema for editors."""

import inspect
from pathlib import Path
from typing import Any

import msgspec

from isp.config.description import BYPASS, VERSION
from isp.config.registry import find_stage, stage_names
from isp.config.yaml_tree import flow
from isp.contract.declaration import Stage
from isp.contract.parameters import REQUIRED, Parameter


def describe(stage: Stage[..., Any]) -> dict[str, Any]:
    return {
        "name": stage.name,
        "summary": stage.summary,
        "description": inspect.getdoc(stage.function) or "",
        "inputs": stage.inputs,
        "parameters": [
            {
                "name": parameter.name,
                "description": parameter.about.description,
                "accepts": parameter.expected,
                "required": parameter.default is REQUIRED,
                "default": None if parameter.default is REQUIRED else parameter.default,
                "min": parameter.about.min,
                "max": parameter.about.max,
                "choices": parameter.choices,
            }
            for parameter in stage.parameters.values()
        ],
    }


def default_value(parameter: dict[str, Any]) -> str:
    """For a parameter from `describe`."""
    return "required" if parameter["required"] else flow(parameter["default"])


def accepted_values(parameter: dict[str, Any]) -> str:
    """For a parameter from `describe`."""
    low, high = parameter["min"], parameter["max"]
    bounds = f" from {low:g}" if low is not None else ""
    bounds += f" up to {high:g}" if high is not None else ""
    return f"{parameter['accepts']}{',' * bool(bounds)}{bounds}"


def json_schema() -> dict[str, Any]:
    """The schema of a pipeline file, with the stages that are known now."""
    stages = {name: _stage_schema(find_stage(name)) for name in stage_names()}
    ids = {"type": ["string", "array"], "items": {"type": "string"}}
    wiring = {"from": ids, **{key: {"type": "string"} for key in ("id", "before", "after")}}
    node = {"type": "object", "properties": stages | wiring, "additionalProperties": False}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            "version": {"const": VERSION},
            "extends": {"type": "string"},
            "sources": ids,
            "stages": {"type": "array", "items": {"anyOf": [{"enum": list(stages)}, node]}},
            "set": {"type": "object"},
            "outputs": ids,
        },
    }


def _stage_schema(stage: Stage[..., Any]) -> dict[str, Any]:
    parameters = [*stage.parameters.values(), BYPASS]
    return {
        "description": stage.summary,
        "type": ["object", "null"],
        "additionalProperties": False,
        "properties": {each.name: _parameter_schema(each) for each in parameters},
    }


def _parameter_schema(parameter: Parameter) -> dict[str, Any]:
    about = parameter.about
    kinds = [
        {"enum": parameter.choices}
        if each is str and about.choices
        else msgspec.json.schema(str if each is Path else each)
        for each in parameter.alternatives
    ]
    bounds = {"minimum": about.min, "maximum": about.max}
    return {
        "description": about.description,
        "anyOf": [*kinds, {"type": "object", "required": ["from"]}],
        **{name: bound for name, bound in bounds.items() if bound is not None},
    }
