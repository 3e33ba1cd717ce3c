"""The flat form of a graph: one operation a kernel, with its reads resolved."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

from isp.base.region import Region
from isp.compiler.kernels import Kernel
from isp.contract.steps import Function, Measure
from isp.formats.format import Format

Purpose = Literal[
    "source",  # a frame that was given to the pipeline
    "tile",  # writes a thread's scratch memory
    "plane",  # writes one plane of an output frame
    "measure",  # adds to integers
    "keep",  # copies tiles into a buffer of the whole frame
    "whole",  # is called once, on such buffers
    # Three are carried, to the next frame of a stream or a burst, or to the next round. Each is
    # filled like a keep at first, and from then on holds what its store wrote.
    "previous",
    "fold",
    "repeat",
    "store",
]
MARGIN = 16  # pixels around a whole buffer, which hold what lies beyond its edge
IN_WHOLE_BUFFERS = frozenset(get_args(Purpose)) - {"source", "tile", "plane", "measure"}


class Read(NamedTuple):
    """Which pixels of which operation a kernel gets."""

    producer: int
    first_channel: int
    channels: int
    offset: tuple[int, int] = (0, 0)
    halo: tuple[int, int] = (0, 0)
    scale: tuple[int | Fraction, int | Fraction] = (1, 1)
    region: Callable[[Region], Region] | None = None
    plane: int | None = None

    @property
    def is_pointwise(self) -> bool:
        return self.halo == (0, 0) and self.scale == (1, 1) and self.region is None


class Late(NamedTuple):
    """An argument that comes from a measure."""

    measure: int
    function: Callable[[Any], Any] | None


@dataclass
class Operation:
    """Two graphs whose operations are `alike` can share a plan."""

    node: str
    kind: Purpose
    kernel: Function
    format: Format
    reads: tuple[Read, ...]
    align: tuple[int, int] = (1, 1)
    # A bounded operation stops at the frame's edge and is mirrored beyond it. The steps inside a
    # stage are not: they go on computing from the stage's mirrored input.
    bounded: bool = True
    mirror: bool = True  # or else its outermost pixels go on
    # It copies a whole buffer, and is skipped where that buffer's margin holds all that is wanted.
    shows_buffer: bool = False
    needs: tuple[int, ...] = ()  # measures among the arguments
    workspace: int = 0
    effort: float = 0
    plane: int = 0
    totals: int = 0
    delay: bool = False
    sample_rows: int | None = None
    carries: int | None = None  # the operation that a store writes for
    limits: tuple[int, float] = field(default=(0, 0.0), compare=False)  # a repeat's, on its store
    args: tuple[Any, ...] = field(default=(), compare=False)
    measure: Measure | None = field(default=None, compare=False)

    def replace(self, **changes: Any) -> "Operation":
        result = object.__new__(Operation)  # `dataclasses.replace` would show in a stream's time
        vars(result).update(vars(self), **changes)
        return result


def alike(first: Sequence[Operation], second: Sequence[Operation]) -> bool:
    """Whether they differ at most in arguments, and in offsets other than none."""
    return len(first) == len(second) and all(
        one == other
        or (_unmoved(one) == _unmoved(other) and one.replace(reads=other.reads) == other)
        for one, other in zip(first, second, strict=True)
    )


def _unmoved(operation: Operation) -> list[Any]:
    return [(read[:3], read.offset == (0, 0), read[4:]) for read in operation.reads]


class Parameters(NamedTuple):
    regions: int
    floats: frozenset[int]  # counted from the last, so that an int given for one is converted


@lru_cache(maxsize=1024)
def parameters_of(function: Function) -> Parameters:
    """What a kernel's annotations ask for."""
    plain = function.function if isinstance(function, Kernel) else function
    annotations = [each.annotation for each in inspect.signature(plain).parameters.values()]
    names = [str(getattr(each, "__name__", each)).rpartition(".")[2] for each in annotations]
    floats = frozenset(index - len(names) for index, name in enumerate(names) if name == "float")
    return Parameters(names.count("Region"), floats)


def alignment(wanted: tuple[int, int], periods: list[tuple[Read, Format]]) -> tuple[int, int]:
    """The least step of the output at which every input starts on its pattern's first site."""
    align = list(wanted)
    for read, format in periods:
        if read.region is None and read.plane is None:
            for axis, (scale, period) in enumerate(zip(read.scale, format.period, strict=True)):
                whole = scale.denominator * period
                align[axis] = math.lcm(align[axis], whole // math.gcd(scale.numerator, whole))
    return align[0], align[1]
