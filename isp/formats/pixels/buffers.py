"""Planes as views of one block of memory, and one array as a view of the planes."""

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from isp.base.errors import InputError, UsageError
from isp.formats.pixels.layout import PixelFormat

Planes = tuple[NDArray[Any], ...]


class MisfitError(InputError):
    """A buffer has the wrong length. The next one may be sound."""


class Rows(NamedTuple):
    """Where one plane lies in a buffer, in bytes."""

    shape: tuple[int, ...]
    start: int
    length: int
    stride: int


def arrangement(format: PixelFormat, width: int, height: int, stride: int | None) -> list[Rows]:
    """Where each plane lies. `stride` is the first plane's; the others' follow as in V4L2."""
    shapes = format.plane_shapes(width, height)
    if stride is not None and format.packing:
        shapes = [(height, format.packing.bytes_for(width))]
    item = np.dtype(format.dtype).itemsize
    planes, start = [], 0
    for index, (plane, shape) in enumerate(zip(format.planes, shapes, strict=True)):
        step = length = math.prod(shape[1:]) * item
        if stride is not None and index == 0:
            if stride < length:
                raise UsageError(
                    f"a stride of {stride} is less than the {length} bytes "
                    f"in a row of {width} {format.name} pixels"
                )
            if stride % item:
                raise UsageError(f"a stride of {stride} bytes splits {format.name}'s samples")
            step = stride
        elif stride is not None:
            step = max(length, -(-stride // item * len(plane.order) // plane.columns) * item)
        planes.append(Rows(shape, start, length, step))
        start += step * shape[0]
    return planes


def frame_bytes(format: PixelFormat, width: int, height: int, stride: int | None = None) -> int:
    """The length of a frame, with the padding of its last row."""
    last = arrangement(format, width, height, stride)[-1]
    return last.start + last.stride * last.shape[0]


def whole_number(name: str, value: Any) -> int:
    """The value as an `int`. SDKs hand out NumPy's integers too."""
    try:
        return operator.index(value)
    except TypeError:
        raise UsageError(f"{name} must be a whole number, not {value!r}") from None


def view_planes(
    buffer: Any, format: PixelFormat, width: int, height: int, stride: int | None
) -> Planes:
    """Views of a buffer's planes, once it is certain that they lie inside it."""
    planes = arrangement(format, width, height, stride)
    if isinstance(buffer, np.ndarray) and not buffer.flags.c_contiguous:
        return _view_strided(buffer, format, width, height, stride)
    try:
        data = np.frombuffer(buffer, np.uint8)
    except (TypeError, ValueError, BufferError) as error:
        raise InputError(
            f"the buffer must be contiguous bytes, such as a memoryview or an array: {error}"
        ) from None
    last = planes[-1]
    needed = last.start + last.stride * (last.shape[0] - 1) + last.length
    hint = _stride_hint(data.size, needed, planes[0].length, height) if stride is None else ""
    if data.size < needed or hint:
        padded = "" if stride is None else f" with a stride of {stride}"
        raise MisfitError(
            f"the buffer has {data.size:,} bytes, but {width}x{height} {format.name}{padded} "
            f"needs {frame_bytes(format, width, height, stride):,}{hint}"
        )
    dtype = np.dtype(format.dtype)
    return tuple(
        np.ndarray(rows.shape, dtype, data, rows.start, _strides(rows, dtype.itemsize))
        for rows in planes
    )


def split(whole: NDArray[Any], shapes: Sequence[tuple[int, ...]]) -> Planes:
    """Planes that follow one another in a contiguous array."""
    flat, planes, start = whole.reshape(-1), [], 0
    for shape in shapes:
        end = start + math.prod(shape)
        planes.append(flat[start:end].reshape(shape))
        start = end
    return tuple(planes)


def joined_view(planes: Planes) -> NDArray[Any] | None:
    """One flat view of planes that follow one another in the same memory, if they do."""
    first = planes[0]
    address = first.ctypes.data
    for plane in planes:
        shared = plane.base is not None and plane.base is first.base
        if not (shared and plane.flags.c_contiguous and plane.ctypes.data == address):
            return None
        address += plane.nbytes
    return as_strided(first, (sum(plane.size for plane in planes),), (first.itemsize,))


def has_contiguous_rows(array: NDArray[Any]) -> bool:
    """Whether each row is one run of memory, with the next row somewhere after it."""
    row = array[0]
    return array.flags.c_contiguous or (row.flags.c_contiguous and array.strides[0] >= row.nbytes)


def _strides(rows: Rows, item: int) -> tuple[int, ...]:
    if len(rows.shape) == 2:
        return rows.stride, item
    return rows.stride, rows.shape[2] * item, item


def _stride_hint(found: int, needed: int, row: int, height: int) -> str:
    # A few spare bytes are chunk data or the rest of a page. Spare bytes that divide among the
    # rows are padding or a wrong format, and reading on would shear the picture.
    if found <= needed or height < 2 or found * row % needed:
        return ""
    return (
        f"; if its rows are padded, give a stride of {found * row // needed}, "
        f"or of {row} to ignore the rest"
    )


def _view_strided(
    array: NDArray[Any], format: PixelFormat, width: int, height: int, stride: int | None
) -> Planes:
    """A crop of a larger array, which knows its own strides."""
    shapes = format.plane_shapes(width, height)
    dtype = np.dtype(format.dtype)
    if len(shapes) == 1 and array.shape == shapes[0] and array.itemsize == dtype.itemsize:
        return ((array if has_contiguous_rows(array) else array.copy()).view(dtype),)
    if stride is not None and stride != array[0].nbytes:
        raise InputError("an array that is not contiguous has strides of its own: give no stride")
    return view_planes(np.ascontiguousarray(array), format, width, height, stride)
