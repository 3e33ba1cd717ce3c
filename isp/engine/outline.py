"""Tell cheaply that a node's new steps differ from its last ones in their arguments alone."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from isp.contract.steps import Derived, Input, Measure, Stack, Tiled, View
from isp.formats.format import Format

_MEASURED = frozenset((Measure, Derived))


class Outline(NamedTuple):
    shape: list[Any]  # each step's fields but `args`, with numbers for the steps that it reads
    tiled: list[Tiled]


class _NotPlainError(Exception):
    """A step is measured, kept or carried, which ties it to other nodes or frames."""


def outline(step: Any, inputs: Sequence[Format], facts: Iterable[Any]) -> Outline | None:
    if not _MEASURED.isdisjoint(map(type, facts)):
        return None
    found, numbers = Outline([], []), {id(each): number for number, each in enumerate(inputs)}
    try:
        found.shape.append(_number(step, numbers, found))
    except _NotPlainError:
        return None
    return found


def _number(step: Any, numbers: dict[int, int], found: Outline) -> int:
    if id(step) in numbers:
        return numbers[id(step)]
    kind, fields = type(step), dict(getattr(step, "__dict__", ()))
    if kind is Tiled and not step.keep and _MEASURED.isdisjoint(map(type, fields.pop("args"))):
        fields["inputs"] = step.inputs and [_number(each, numbers, found) for each in step.inputs]
        found.tiled.append(step)
    elif kind is View or kind is Input:
        fields["source"] = _number(step.source, numbers, found)
    elif kind is Stack:
        fields["parts"] = [_number(each, numbers, found) for each in step.parts]
    else:
        raise _NotPlainError
    found.shape.append(fields)
    numbers[id(step)] = len(numbers)
    return len(numbers) - 1
