"""The `@stage` decorator: a function's signature is the stage's only declaration."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial, update_wrapper
from typing import (
    Annotated,
    Any,
    Generic,
    Literal,
    ParamSpec,
    Protocol,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

from isp.base.errors import PipelineError, unknown
from isp.contract.parameters import REQUIRED, Param, Parameter
from isp.contract.steps import Burst
from isp.formats.format import Format
from isp.formats.metadata import Metadata

BUILT_IN_PACKAGE = "isp.stages"
PLUGINS: dict[str, "Stage[..., Any]"] = {}
"""Stages declared outside this package, by name."""

Role = Literal["sensor", "geometry", "detail"]
"""What tools may assume of a stage: it mends the sensor's samples where they lie; it moves or
resamples pixels and keeps their colours; or it changes only what a small view cannot show."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Stage(Generic[_Arguments, _Result]):
    """A function from formats and parameters to a step. Other stages may call it as it is."""

    def __init__(self, function: Callable[_Arguments, _Result], role: Role | None = None) -> None:
        update_wrapper(self, function)
        self.function, self.role = function, role
        self.name = function.__name__
        self.summary = (inspect.getdoc(function) or "").partition("\n")[0]
        self.built_in = function.__module__.startswith(f"{BUILT_IN_PACKAGE}.")
        self.inputs: list[str] = []
        self.takes_more_inputs = False
        # The parameters that want one input's metadata each, that of all, and that of a burst.
        self.metadata: list[str] = []
        self.all_metadata: str | None = None
        self.burst: str | None = None
        self.parameters: dict[str, Parameter] = {}
        hints = get_type_hints(function, include_extras=True)
        for declared in inspect.signature(function).parameters.values():
            self._declare(declared, hints.get(declared.name))
        if not self.inputs and not self.takes_more_inputs:
            raise PipelineError(f"stage {self.name} needs a first parameter annotated isp.Format")
        if len(self.metadata) > max(len(self.inputs), 1):
            raise PipelineError(
                f"stage {self.name} asks for the Metadata of more inputs than it has"
            )

    def _declare(self, declared: inspect.Parameter, hint: Any) -> None:
        default = REQUIRED if declared.default is declared.empty else declared.default
        by_position = declared.kind is not declared.KEYWORD_ONLY
        if hint is Metadata:
            self.metadata.append(declared.name)
        elif hint == tuple[Metadata, ...]:
            self.all_metadata = declared.name
        elif hint is Burst:
            self.burst = declared.name
        elif declared.kind is declared.VAR_POSITIONAL:
            self.takes_more_inputs = True
        elif by_position and (hint is Format or (hint is None and default is REQUIRED)):
            self.inputs.append(declared.name)
        elif declared.name == "bypass":
            raise PipelineError(f"stage {self.name}: every stage has the parameter bypass already")
        else:
            hint, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
            about = next((note for note in notes if isinstance(note, Param)), Param())
            hint = hint or (Any if default is REQUIRED or default is None else type(default))
            self.parameters[declared.name] = Parameter(declared.name, hint, default, about)

    def with_lengths_scaled(self, values: Mapping[str, Any], factor: float) -> dict[str, Any]:
        """The values for a picture of `factor` times the size."""
        scaled = dict(values)
        for name, parameter in self.parameters.items():
            if parameter.about.pixels and isinstance(length := values.get(name), int | float):
                scaled[name] = parameter.clamp(type(length)(length * factor))
        return scaled

    def __call__(self, *inputs: _Arguments.args, **values: _Arguments.kwargs) -> _Result:
        return self.function(*inputs, **values)

    def __repr__(self) -> str:
        return f"<stage {self.name}>"


class _Decorator(Protocol):
    def __call__(self, function: Callable[_Arguments, _Result]) -> Stage[_Arguments, _Result]: ...


@overload
def stage(function: Callable[_Arguments, _Result]) -> Stage[_Arguments, _Result]: ...
@overload
def stage(*, role: Role) -> _Decorator: ...
def stage(function: Any = None, *, role: Role | None = None) -> Any:
    """Make a function a stage that pipelines can name: `@stage`, or `@stage(role="geometry")`."""
    if role not in (None, *get_args(Role)):
        raise PipelineError(unknown("role", role, get_args(Role)))
    if function is None:
        return partial(stage, role=role)
    if not hasattr(function, "__code__"):
        raise PipelineError(f"@stage goes above a function, not {function!r}")
    declared = Stage(function, role)
    if not declared.built_in:
        PLUGINS[declared.name] = declared
    return declared
