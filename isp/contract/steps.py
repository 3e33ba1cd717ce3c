"""What a stage returns: an immutable description of work, which the engine plans and runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias, cast

from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Kernel
from isp.formats.format import Format
from isp.formats.metadata import Metadata

Function: TypeAlias = Kernel | Callable[..., None]
Halo: TypeAlias = int | tuple[int, int]


@dataclass(frozen=True, eq=False)
class Input:
    """How a step reads one operand: the pixels under its output, scaled, plus a halo."""

    source: Operand
    _: KW_ONLY
    halo: Halo = 0  # one number, or rows and columns
    scale: tuple[int | Fraction, int | Fraction] = (1, 1)  # rows and columns for each of ours
    region: Callable[[Region], Region] | None = None  # any other map from output to input
    whole: bool = False  # all of the picture, which is kept for that, and no halo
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
    keep: bool = False  # compute it once for the frame, and not again for each tile that reads it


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
    keep: bool = False  # as for `Tiled`; this is how to keep one of the stage's inputs


@dataclass(frozen=True, eq=False)
class Stack:
    """The channels of several sources as one picture. A read within one part copies nothing.

    With a stored format, each part is a `Tiled` that writes the bytes of one plane.
    """

    format: Format
    parts: tuple[Operand, ...]


@dataclass(frozen=True, eq=False)
class Previous:
    """The last frame's value of a step: by default, of the stage's result. At first, `first`.

    Name a step that comes later, because it reads this one, as `lambda: step`.
    """

    step: Operand | Callable[[], Operand] | None = None
    _: KW_ONLY
    first: Operand

    @property
    def format(self) -> Format:
        return format_of(self.first)


@dataclass(frozen=True, eq=False)
class _Recurrence:
    first: Operand
    next: Callable[[Operand], Operand]

    @cached_property
    def _step(self) -> Operand:
        """Not before the stage has returned, so that two of these may read each other."""
        return self.next(cast(Operand, self))

    @property
    def format(self) -> Format:
        return format_of(self.first)


@dataclass(frozen=True, eq=False)
class Fold(_Recurrence):
    """One picture from a burst: `first` of its first frame, then `next(so_far)` of each other."""


@dataclass(frozen=True, eq=False)
class Repeat(_Recurrence):
    """`first`, and then `next(so_far)` for each of many rounds.

    It ends sooner once the root mean square of a round's change is within `tolerance`. Beyond
    its edge `so_far` repeats its outermost pixels, so that nothing diffuses out of the frame.
    """

    _: KW_ONLY
    rounds: int
    tolerance: float = 0.0


class Burst(tuple[Metadata, ...]):
    """The metadata of a burst's frames so far, for a stage's parameter with this annotation."""

    complete = False  # the stage is being called for its result, with the first frame

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.complete == getattr(other, "complete", False)


@dataclass(frozen=True, eq=False)
class Amend:
    """A stage's result, with changes to the metadata that later nodes see.

    `extra` is added to. A value in it may be a `Measure`, for a later stage's `args`.
    """

    source: Operand
    changes: Mapping[str, Any]


Operand: TypeAlias = Format | Tiled | Whole | View | Stack | Previous | Fold | Repeat
"""One of the stage's inputs, named by the `Format` that it was given, or an earlier step."""

Step: TypeAlias = Operand | Measure | Amend


def format_of(source: Operand) -> Format:
    return source if isinstance(source, Format) else source.format


def channels(source: Operand, first: int, count: int = 1) -> View:
    """Some of a source's channels."""
    return View(format_of(source).data(count), source, first_channel=first)
