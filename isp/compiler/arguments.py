"""How values reach a kernel: as rows of 64-bit slots, described by hashable kinds."""

import math
import struct
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.region import Region


class Kind(NamedTuple):
    """The type of one argument."""

    name: str  # a NumPy type's name, or "tuple"
    dimensions: int = 0
    strided: bool = False  # rows need not follow each other
    members: tuple["Kind", ...] = ()
    record: type | None = None  # the class of a named tuple


FLOAT, INTEGER, BOOLEAN = Kind("float32"), Kind("int64"), Kind("bool")
TILE = Kind("float32", 3, strided=True)
STORED_PLANE = Kind("uint8", 2, strided=True)
WORKSPACE = Kind("float32", 1)
TOTALS = Kind("int64", 1)
REGION = Kind("tuple", members=(INTEGER,) * 4, record=Region)

_FLOAT_BITS, _BITS = struct.Struct("<f"), struct.Struct("<I")
_LARGEST_FLOAT = float(np.finfo(np.float32).max)


def array_slots(array: NDArray[Any]) -> list[int]:
    """Address, shape, and every stride but the last."""
    return [array.ctypes.data, *array.shape, *array.strides[:-1]]


@cache
def _array_kind(dtype: np.dtype[Any], dimensions: int) -> Kind:
    return Kind(dtype.name, dimensions)  # NumPy is slow to find the name


def flatten(value: Any, slots: list[int], alive: list[Any]) -> Kind:
    """Append a value's slots, and to `alive` any array that they point into."""
    if isinstance(value, tuple):
        record = None if type(value) is tuple else type(value)
        return Kind(
            "tuple", 0, False, tuple([flatten(each, slots, alive) for each in value]), record
        )
    if isinstance(value, (float, np.floating)):
        if abs(value := float(value)) > _LARGEST_FLOAT:
            value = math.copysign(_LARGEST_FLOAT, value)
        slots += _BITS.unpack(_FLOAT_BITS.pack(value))
        return FLOAT
    if isinstance(value, (int, np.integer, np.bool_)):
        slots.append(int(value))
        return BOOLEAN if isinstance(value, (bool, np.bool_)) else INTEGER
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        array = np.ascontiguousarray(value, value.dtype.type)  # in this machine's byte order
        alive.append(array)
        slots += array_slots(array)
        return _array_kind(array.dtype, array.ndim)
    raise PipelineError(
        f"a kernel takes numbers, NumPy arrays and tuples of them, not {type(value).__name__}"
    )
