"""Whatever `stored/public.txt` lists must keep working for good. Lines are added, never removed."""

import dataclasses
import inspect
import re
from pathlib import Path

import click

import isp
from isp.batch.running import Outcome
from isp.cli import _isp
from isp.config.loader import presets
from isp.config.registry import built_in_names, find_stage
from isp.io.sink import Sink
from isp.io.source import Source
from isp.streaming import Counters, Pictures

PINNED = Path(__file__).parent / "stored" / "public.txt"


def arguments(name, function):
    """A keyword may move, so only positional arguments carry a number."""
    yield name
    parameters = inspect.signature(function).parameters.values()
    given = [each for each in parameters if each.name != "self" and not each.name.startswith("_")]
    for position, each in enumerate(given):
        by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        yield f"{name}({position}: {each.name})" if by_position else f"{name}({each.name})"


def members(name, kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    own = [
        each for base in kind.__mro__ if base.__module__.startswith("isp") for each in vars(base)
    ]
    for member in {*fields, *own}:
        if inspect.isfunction(getattr(kind, member, None)) and not member.startswith("_"):
            yield from arguments(f"{name}.{member}", getattr(kind, member))
        elif not member.startswith("_"):
            yield f"{name}.{member}"


def python_names(module):
    for each in module.__all__:
        name, value = f"{module.__name__}.{each}", getattr(module, each)
        yield name
        if inspect.ismodule(value):
            yield from python_names(value)
        elif inspect.isfunction(value):
            yield from arguments(name, value)
        elif inspect.isclass(value) and value.__module__.startswith("isp"):
            yield from members(name, value)
            # The rest are handed to users, who do not construct them.
            if value not in (isp.Format, isp.Frame, isp.Metadata, isp.IspError, isp.IspWarning):
                yield from arguments(name, value)


def flags(name, command):
    yield name
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"{name} {flag}" for flag in option.opts + option.secondary_opts)
    if isinstance(command, click.Group):
        for each in command.list_commands(None):
            yield from flags(f"{name} {each}", command.get_command(None, each))


def surface():
    yield from python_names(isp)
    for kind in (Counters, Outcome, Pictures, Sink, Source):
        yield from members(f"returned {kind.__name__}", kind)
    yield from flags("$ isp", _isp)
    yield from (f"preset {name}" for name in presets())
    for name in built_in_names():
        yield f"stage {name}"
        for parameter in find_stage(name, built_in=True).parameters.values():
            yield f"stage {name}.{parameter.name}"
            yield from (f"stage {name}.{parameter.name}={choice}" for choice in parameter.choices)
    server = (Path(isp.__file__).parent / "preview" / "web.py").read_text("utf-8")
    yield from (
        f"route {' '.join(found)}" for found in re.findall(r'web\.(get|post)\("(.*?)"', server)
    )


def test_nothing_public_has_gone():
    assert sorted(set(PINNED.read_text().splitlines()) - set(surface())) == []


def test_nothing_became_public_by_accident():
    assert sorted(set(surface()) - set(PINNED.read_text().splitlines())) == []
