"""What a stage returns: an immutable description of work, which the engine plans and runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Kernel
from isp.formats.format import Format

Function: TypeAlias = Kernel | Callable[..., None]
Halo: TypeAlias = int | tuple[int, int]


@dataclass(frozen=True, eq=False)
class Input:
    """How a step reads one source: the pixels under its output, scaled, plus a halo."""

    source: Operand
    _: KW_ONLY
    halo: Halo = 0  # one number, or rows and columns
    scale: tuple[int | Fraction, int | Fraction] = (1, 1)  # rows and columns for each of ours
    region: Callable[[Region], Region] | None = None  # any other map from output to input
    plane: int | None = None  # all the bytes of one stored plane, for a stage named `decode`


@dataclass(frozen=True, eq=False)
class Tiled:
    """Calls `kernel(out, *inputs, *regions, *args)` for each tile.

    `inputs` defaults to the stage's own; `halo` and `region` apply to those not wrapped in `Input`.
    Parameters annotated `Region` get the place of `out`, and then of each input.
    """

    format: Format
    kernel: Function
    _: KW_ONLY
    args: tuple[Any, ...] = ()
    halo: Halo = 0
    region: Callable[[Region], Region] | None = None
    inputs: tuple[Operand | Input, ...] | None = None
    align: tuple[int, int] = (1, 1)  # `out` starts and ends on multiples of these, and of the CFA
    workspace: int = 0  # float32 values of scratch, passed after the regions, holding leftovers
    effort: float = 0  # work for each pixel of the first input, in copies; it steers the tile size


@dataclass(frozen=True, eq=False)
class Measure:
    """Calls `kernel(totals, *inputs, *regions, *args)`, which adds to `size` integers.

    The value is `finish(totals, previous)`. Put the measure among another step's `args`, or return
    it, so that the pipeline can feed it to any parameter.
    """

    kernel: Function
    size: int
    finish: Callable[[NDArray[Any], Any], Any]
    _: KW_ONLY
    args: tuple[Any, ...] = ()
    halo: Halo = 0
    inputs: tuple[Operand | Input, ...] | None = None
    align: tuple[int, int] = (1, 1)  # tiles start on multiples of these, and of the CFA
    delay: bool = False  # use the last frame's value, which saves a pass; else `previous` is None
    rows: int | None = None  # a sample of about this many rows will do

    def then(self, function: Callable[[Any], Any]) -> Derived:
        """An argument computed from this measure's value."""
        return Derived(self, function)


@dataclass(frozen=True, eq=False)
class Derived:
    measure: Measure
    function: Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Whole:
    """Calls `function(out, *inputs, *args)` once, on the planes of the whole frame."""

    format: Format
    function: Function
    _: KW_ONLY
    args: tuple[Any, ...] = ()
    inputs: tuple[Operand, ...] | None = None


@dataclass(frozen=True, eq=False)
class View:
    """A source's pixels under another format, from `offset` and `first_channel` on. No copy."""

    format: Format
    source: Operand
    _: KW_ONLY
    offset: tuple[int, int] = (0, 0)
    first_channel: int = 0


@dataclass(frozen=True, eq=False)
class Stack:
    """The channels of several sources as one picture. A read within one part copies nothing.

    With a stored format, each part is a `Tiled` that writes the bytes of one plane.
    """

    format: Format
    parts: tuple[Operand, ...]


@dataclass(frozen=True, eq=False)
class Amend:
    """A stage's result, with changes to the metadata that later nodes see."""

    source: Operand
    changes: Mapping[str, Any]


Operand: TypeAlias = Format | Tiled | Whole | View | Stack
"""One of the stage's inputs, named by the `Format` that it was given, or an earlier step."""

Step: TypeAlias = Operand | Measure | Amend


def format_of(source: Operand) -> Format:
    return source if isinstance(source, Format) else source.format


def channels(source: Operand, first: int, count: int = 1) -> View:
    """Some of a source's channels."""
    return View(format_of(source).data(count), source, first_channel=first)
