"""YAML 1.2 as plain values that remember their lines.

PyYAML only parses. Its own values follow YAML 1.1, where `4:2:0` is 14520, `off` is false, `1e-3`
is text and a repeated key wins silently.
"""

import json
import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from isp.base.errors import PipelineError
from isp.base.limits import MAX_PIPELINE_DEPTH, MAX_PIPELINE_VALUES

_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_BASED = re.compile(r"0x[0-9a-fA-F]{1,30}|0o[0-7]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")
_PASTED_SPACES = re.compile(r"(^|[:,-])[ \xa0]+", re.MULTILINE)  # web pages have no-break spaces
_BARE_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_./]*")


class LinedMapping(dict[str, Any]):
    lines: dict[str, int]


class LinedList(list[Any]):
    lines: dict[int, int]


def line_of(container: Any, key: Any) -> int | None:
    """The line of an entry, if the container came from a file."""
    line: int | None = getattr(container, "lines", {}).get(key)
    return line


def scalar(text: str) -> Any:
    """What unquoted text means."""
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _BASED.fullmatch(text):
        return int(text, 0)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else text


def parse_yaml(text: str, name: str) -> Any:
    """The document's value. Mappings have text keys; they and lists know their entries' lines."""
    text = _PASTED_SPACES.sub(lambda found: found[0].replace("\xa0", " "), text)
    try:
        return _Reader(text).document()
    except yaml.MarkedYAMLError as cause:
        line = cause.problem_mark.line if cause.problem_mark else 0
        content = "".join(text.split("\n")[line : line + 1])
        problem = cause.problem
        if "\t" in content[: len(content) - len(content.lstrip())]:
            problem = "a tab cannot indent YAML; use spaces"
        raise PipelineError(f"{name}:{line + 1}: {problem}") from None
    except (yaml.YAMLError, ValueError) as cause:
        raise PipelineError(f"{name}: {str(cause).splitlines()[0]}") from None


class _Reader:
    def __init__(self, text: str) -> None:
        self._lines = text.split("\n")
        self._events: Iterator[Any] = yaml.parse(
            text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise _problem(event, "a second YAML document begins here; keep one a file")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        counted = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _problem(event, f"the alias *{event.anchor} has no anchor before it")
            value, size = self._anchors[str(event.anchor)]
            self._add(event, size)
            return value
        self._add(event, 1)
        if event.tag is not None:
            raise _problem(event, f"YAML tags such as {event.tag} are not allowed")
        if depth > MAX_PIPELINE_DEPTH:
            raise _problem(event, f"nested deeper than the limit of {MAX_PIPELINE_DEPTH}")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - counted
        return value

    def _add(self, event: Any, values: int) -> None:
        self._count += values
        if self._count > MAX_PIPELINE_VALUES:
            limit = f"the limit of {MAX_PIPELINE_VALUES:,} values"
            raise _problem(event, f"more than {limit}, aliases included")

    def _list(self, depth: int) -> LinedList:
        items = LinedList()
        items.lines = {}
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.lines[len(items)] = event.start_mark.line + 1
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> LinedMapping:
        entries = LinedMapping()
        entries.lines = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _problem(event, "a key must be a name")
            line, column = event.start_mark.line, event.start_mark.column  # type: ignore[union-attr]
            if _DECIMAL_COMMA.match("".join(self._lines[line : line + 1]), max(column - 2, 0)):
                raise _problem(event, "write numbers with a decimal point, not a comma")
            if event.value in entries:
                first = entries.lines[event.value]
                raise _problem(event, f"{event.value!r} is given twice; first on line {first}")
            entries.lines[event.value] = line + 1
            entries[event.value] = self._value(next(self._events), depth)
        return entries


def _problem(event: Any, message: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=message, problem_mark=event.start_mark)


def flow(value: Any) -> str:
    """A value as one line of YAML that `parse_yaml` reads back as it was."""
    if type(value) in (int, float) and math.isfinite(value):
        return repr(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, Path):
        value = value.as_posix()
    return _text(value) if isinstance(value, str) else json.dumps(value)


@lru_cache(maxsize=256)
def _text(value: str) -> str:
    if _BARE_WORD.fullmatch(value) and scalar(value) == value:
        return value
    written = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in written)
