# mypy: disable-error-code="empty-body"
"""The eight-lane types that hot kernels are written in.

These are declarations: `lowering.py` gives them their meaning, and they exist only inside kernels.
A Python number may stand wherever a vector does; it becomes 32 bits wide and fills every lane.
In a `wide_kernel` they have sixteen lanes where the processor does, and `LANES` says so.

Rows of tiles are followed by `SLACK` spare columns, so a kernel steps through a row in whole
vectors and has no remainder to handle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, cast

from numpy.typing import NDArray

LANES = 8
WIDE = 16
SLACK = 64
SHORT_TABLE = 32


class Mask(Protocol):
    """Eight truth values, from a comparison."""

    def __and__(self, other: "Mask") -> "Mask": ...
    def __or__(self, other: "Mask") -> "Mask": ...
    def __invert__(self) -> "Mask": ...


class Lanes(Protocol):
    """Eight float32 values."""

    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float") -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...
    def __neg__(self) -> "Lanes": ...
    def __abs__(self) -> "Lanes": ...
    def __lt__(self, other: "Lanes | float") -> Mask: ...
    def __le__(self, other: "Lanes | float") -> Mask: ...
    def __gt__(self, other: "Lanes | float") -> Mask: ...
    def __ge__(self, other: "Lanes | float") -> Mask: ...
    def __eq__(self, other: object) -> Mask: ...  # type: ignore[override]
    def __getitem__(self, lane: int) -> float: ...


class Integers(Protocol):
    """Eight int32 values."""

    def __add__(self, other: "Integers | int") -> "Integers": ...
    def __sub__(self, other: "Integers | int") -> "Integers": ...
    def __mul__(self, other: "Integers | int") -> "Integers": ...
    def __and__(self, other: "Integers | int") -> "Integers": ...
    def __or__(self, other: "Integers | int") -> "Integers": ...
    def __lshift__(self, other: "Integers | int") -> "Integers": ...
    def __rshift__(self, other: "Integers | int") -> "Integers": ...
    def __lt__(self, other: "Integers | int") -> Mask: ...
    def __ge__(self, other: "Integers | int") -> Mask: ...
    def __getitem__(self, lane: int) -> int: ...


_Vector = TypeVar("_Vector", Lanes, Integers)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _primitive(declaration: _Function) -> _Function:
    def refuse(*arguments: Any) -> Any:
        raise TypeError(f"{declaration.__name__}() works only inside a @kernel")

    refuse.__name__ = refuse.__qualname__ = declaration.__name__
    refuse.__doc__ = declaration.__doc__
    return cast(_Function, refuse)


@_primitive
def load(array: NDArray[Any], *index: int) -> Lanes:
    """Eight neighbours in a row of float32, from `array[*index]` on. No index may be negative."""


@_primitive
def store(array: NDArray[Any], *index_and_value: int | Lanes) -> None:
    """`store(out, channel, y, x, value)` writes eight neighbours."""


@_primitive
def load_wide(array: NDArray[Any], *index: int) -> Lanes:
    """Sixteen neighbours: one AVX-512 register, or two of AVX2. For +, -, *, maximum and store."""


@_primitive
def load_word(data: NDArray[Any], place: int) -> Any:
    """Eight bytes from `data[place]` on, as a uint64 with the first one highest."""


@_primitive
def local_array(shape: tuple[int, ...]) -> NDArray[Any]:
    """Uninitialised float32 on the stack, until the calling function ends. `shape` is constant."""


@_primitive
def prefetch(array: NDArray[Any], *index: int) -> None:
    """Start to bring `array[*index]` into the core's cache. It need not exist."""


@_primitive
def broadcast(array: NDArray[Any], *index: int) -> Lanes:
    """`array[*index]` in every lane."""


@_primitive
def gather(table: NDArray[Any], indices: Integers) -> Lanes:
    """Eight entries of a 1-D float32 table. Indices are clamped to it."""


@_primitive
def look_up(table: NDArray[Any], first: int, indices: Integers) -> Lanes:
    """As `gather`, but several times as quick, among the `SHORT_TABLE` entries from `first` on.

    Indices wrap around.
    """


@_primitive
def splat(value: "float | Lanes") -> Lanes:
    """One number in every lane. A vector stays as it is."""


@_primitive
def from_tuple(values: tuple[float, ...]) -> Lanes:
    """Eight numbers, one a lane."""


@_primitive
def lane_numbers() -> Lanes:
    """0, 1, ... 7."""


@_primitive
def minimum(a: _Vector, b: _Vector | float) -> _Vector:
    """The smaller; `b` where either is NaN."""


@_primitive
def maximum(a: _Vector, b: _Vector | float) -> _Vector:
    """The larger; `b` where either is NaN."""


@_primitive
def sqrt(value: Lanes) -> Lanes:
    """The square root, correctly rounded."""


@_primitive
def floor(value: Lanes) -> Lanes:
    """The largest whole number that is not above the value."""


@_primitive
def copysign(magnitude: Lanes, sign: Lanes) -> Lanes:
    """One value with the sign of another."""


@_primitive
def select(condition: Mask, chosen: _Vector | float, otherwise: _Vector | float) -> _Vector:
    """Lane by lane, one value or the other."""


@_primitive
def any_lane(condition: Mask) -> bool:
    """Whether the condition holds in any lane. Lanes past a row's end hold leftovers."""


@_primitive
def alternate(even: Lanes | float, odd: Lanes | float) -> Lanes:
    """Even lanes from the first and odd lanes from the second: one Bayer row."""


@_primitive
def deinterleave(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Sixteen neighbours, sorted into the even ones and the odd ones."""


@_primitive
def interleave(even: Lanes, odd: Lanes) -> tuple[Lanes, Lanes]:
    """The reverse of `deinterleave`."""


@_primitive
def reverse(value: Lanes) -> Lanes:
    """The lanes from last to first."""


@_primitive
def transpose(rows: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """The eight columns of eight rows."""


@_primitive
def to_integers(value: Lanes) -> Integers:
    """Cut toward zero. Clamp first: a value that int32 cannot hold gives an arbitrary one."""


@_primitive
def to_floats(value: Integers) -> Lanes:
    """The nearest float32."""


@_primitive
def to_bits(value: Lanes) -> Integers:
    """The IEEE 754 bit patterns."""


@_primitive
def from_bits(value: Integers) -> Lanes:
    """The reverse of `to_bits`."""


@_primitive
def sum_lanes(value: Integers) -> int:
    """The sum of the eight, in 64 bits."""


@_primitive
def trailing_zeros(bits: int) -> int:
    """The number of the lowest bit that is set. There must be one."""


@_primitive
def call_entry(entry: int, geometry: NDArray[Any], arguments: int) -> int:
    """For the tile driver: call a kernel by address, and return its status."""


@_primitive
def take_ticket(counter: NDArray[Any]) -> int:
    """For the tile driver: add one to `counter[0]` atomically, and return what it was."""


@_primitive
def read_clock() -> int:
    """For the tile driver: the processor's cycle counter."""


@dataclass(frozen=True)
class LoadBytes:
    """`reader(plane, y, offset)` gives vectors whose bytes are picked from a stored row.

    Each order lists, for each byte of a vector, a distance from `offset`, or -1 for a zero. Bytes
    past the row's end are never touched, and read as zero.
    """

    orders: tuple[tuple[int, ...], ...]

    def __call__(self, plane: NDArray[Any], y: int, offset: int) -> tuple[Integers, ...]:
        raise TypeError("a LoadBytes works only inside a @kernel")


@dataclass(frozen=True)
class StoreBytes:
    """`writer(plane, y, offset, end, vectors)` writes picked bytes, and none from `end` on.

    `order` lists, for each byte written, its place among the bytes of all the vectors. A few
    bytes after those may be spoilt, so write a row from left to right.
    """

    order: tuple[int, ...]

    def __call__(
        self, plane: NDArray[Any], y: int, offset: int, end: int, vectors: tuple[Integers, ...]
    ) -> None:
        raise TypeError("a StoreBytes works only inside a @kernel")
