"""A stage's parameters: what the signature declares, and checking values against it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import msgspec

from isp.base.errors import PipelineError, unknown

REQUIRED: Any = object()
_NUMBER = re.compile(r" ?[-+]?(\d{1,20}\.?|\.\d)\d{0,20}([eE][-+]?\d{1,3})? ?")
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a file name",
    NoneType: "null",
}


@dataclass(frozen=True)
class Param:
    """Describes a parameter, inside `Annotated`. The bounds hold for every number in its value."""

    description: str = ""
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    pixels: bool = False  # it is a length in the picture, and shrinks with a preview's draft
    choices: Callable[[], Sequence[str]] | None = None  # for text, where a `Literal` cannot list it
    check: Callable[[Any], Any] | None = None  # returns the value, or raises an `IspError`


@dataclass(frozen=True)
class Parameter:
    """One keyword of a stage's function."""

    name: str
    annotation: Any
    default: Any
    about: Param

    @cached_property
    def alternatives(self) -> tuple[Any, ...]:
        """The types that the value may have."""
        is_union = get_origin(self.annotation) in (Union, UnionType)
        return get_args(self.annotation) if is_union else (self.annotation,)

    @property
    def choices(self) -> list[Any]:
        """The named values, if there are any."""
        literals = [each for each in self.alternatives if get_origin(each) is Literal]
        listed = [choice for literal in literals for choice in get_args(literal)]
        return [*listed, *(self.about.choices() if self.about.choices else ())]

    @property
    def expected(self) -> str:
        """The accepted values, in words."""
        kinds = [
            _in_words(each)
            for each in self.alternatives
            if get_origin(each) is not Literal and not (each is str and self.about.choices)
        ]
        named = [", ".join(map(str, self.choices))] if self.choices else []
        return " or ".join(named + kinds)

    def convert(self, value: Any, folder: Path | None = None) -> Any:
        """The value as the stage takes it. File names count from `folder`."""
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, (list, tuple)):
            value = [each.tolist() if hasattr(each, "tolist") else each for each in value]
        if isinstance(value, str):
            for choice in self.choices:
                if _letters(str(choice)) == _letters(value):
                    return choice
        for wanted in self.alternatives:
            if wanted is Path and isinstance(value, (str, Path)):
                return (folder or Path()).joinpath(Path(value).expanduser()).absolute()
            if wanted is str and self.about.choices:
                continue
            try:
                converted = msgspec.convert(value, wanted)
            except (msgspec.ValidationError, TypeError, OverflowError):
                continue
            self._check_bounds(converted)
            return self.about.check(converted) if self.about.check else converted
        raise PipelineError(self._refusal(value))

    def clamp(self, value: Any) -> Any:
        """A measured number, brought inside the bounds."""
        if isinstance(value, (int, float)) and self.about.min is not None:
            value = max(value, self.about.min)
        if isinstance(value, (int, float)) and self.about.max is not None:
            value = min(value, self.about.max)
        return value

    def _check_bounds(self, value: Any) -> None:
        if isinstance(value, (list, tuple)):
            for each in value:
                self._check_bounds(each)
        elif isinstance(value, (int, float)):
            if not abs(value) < 2**63 or math.isnan(value):
                raise PipelineError(f"{self.name} must be a finite number of ordinary size")
            if self.about.min is not None and value < self.about.min:
                raise PipelineError(f"{self.name} must be at least {self.about.min}, not {value}")
            if self.about.max is not None and value > self.about.max:
                raise PipelineError(f"{self.name} must be at most {self.about.max}, not {value}")

    def _refusal(self, value: Any) -> str:
        if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
            return f"{self.name}: write {value} with a decimal point, as {value.replace(',', '.')}"
        takes_numbers = bool({int, float} & set(self.alternatives))
        if isinstance(value, str) and takes_numbers and _NUMBER.fullmatch(value):
            return f"{self.name}: {value!r} is text; write the number without quotes"
        if isinstance(value, str) and self.choices:
            named = [str(choice) for choice in self.choices]
            if not takes_numbers or get_close_matches(value[:80].lower(), named):
                return unknown(self.name, value, named)
        return f"{self.name} must be {self.expected}, not {repr(value)[:60]}"


def _letters(name: str) -> str:
    """`AdobeRGB` names `adobe_rgb`, and `BT.709` names `bt709`."""
    return re.sub(r"(?<=[a-z])[-_. ]+", "", name.casefold())


def _in_words(annotation: Any) -> str:
    if get_origin(annotation) in (tuple, list):
        members = get_args(annotation)
        count = "" if Ellipsis in members or get_origin(annotation) is list else f"{len(members)} "
        return f"a list of {count}{'numbers' if members[0] in (int, float) else 'values'}"
    return _WORDS.get(annotation) or str(getattr(annotation, "__name__", annotation))
