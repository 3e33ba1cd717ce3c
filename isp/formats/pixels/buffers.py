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


class Spacing(NamedTuple):
    """What a caller says of where rows and planes lie, in bytes."""

    stride: int | None = None  # the first plane's; the others' follow as in V4L2
    strides: tuple[int, ...] | None = None
    offsets: tuple[int, ...] | None = None  # by default, each plane follows the last

    @staticmethod
    def checked(format: PixelFormat, stride: Any, strides: Any, offsets: Any) -> "Spacing":
        if stride is not None and strides is not None:
            raise UsageError("give `stride` or `strides`, but not both")
        strides = _for_each_plane("strides", strides, format)
        stride = (
            strides[0] if strides else None if stride is None else whole_number("stride", stride)
        )
        return Spacing(stride, strides, _for_each_plane("offsets", offsets, format))

    def __str__(self) -> str:
        if self.strides:
            return f" with strides of {_listed(self.strides)}"
        return "" if self.stride is None else f" with a stride of {self.stride}"


TIGHT = Spacing()


def _for_each_plane(name: str, values: Any, format: PixelFormat) -> tuple[int, ...] | None:
    if values is None:
        return None
    count = len(format.planes)
    numbers = [whole_number(name, each) for each in values] if np.iterable(values) else []
    # SDKs keep these in arrays of a fixed length, with zeros for the planes that are not there.
    if len(numbers) < count or any(numbers[count:]) or min(numbers) < 0:
        raise UsageError(
            f"{name} are bytes, one number for each of {format.name}'s {count} planes; "
            f"got {values!r:.80}"
        )
    return tuple(numbers[:count])


def _listed(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))


def arrangement(
    format: PixelFormat, width: int, height: int, spacing: Spacing = TIGHT
) -> list[Rows]:
    """Where each plane lies."""
    stride, strides, offsets = spacing
    shapes = format.plane_shapes(width, height)
    if stride is not None and format.packing:
        shapes = [(height, format.packing.bytes_for(width))]
    item = np.dtype(format.dtype).itemsize
    planes, start = [], 0
    for index, (plane, shape) in enumerate(zip(format.planes, shapes, strict=True)):
        step = length = math.prod(shape[1:]) * item
        if stride is not None and (strides or index == 0):
            step = strides[index] if strides else stride
            if step < length:
                raise UsageError(
                    f"a stride of {step} is less than the {length} bytes "
                    f"in a row of {width} {format.name} pixels"
                )
        elif stride is not None:
            step = max(length, -(-stride // item * len(plane.order) // plane.columns) * item)
        start = offsets[index] if offsets else start
        for name, value in (("a stride", step), ("an offset", start)):
            if value % item:
                raise UsageError(f"{name} of {value} bytes splits {format.name}'s samples")
        planes.append(Rows(shape, start, length, step))
        start += step * shape[0]
    return planes


def frame_bytes(format: PixelFormat, width: int, height: int, spacing: Spacing = TIGHT) -> int:
    """The length of a frame, with the padding of its last row."""
    planes = arrangement(format, width, height, spacing)
    return max(rows.start + rows.stride * rows.shape[0] for rows in planes)


def least_bytes(planes: Sequence[Rows]) -> int:
    """The length of a frame, without the padding of its last row."""
    return max(rows.start + rows.stride * (rows.shape[0] - 1) + rows.length for rows in planes)


def strides_hint(found: int, planes: Sequence[Rows], frames: int = 1) -> str:
    """If up to so many frames would fill these bytes with each plane's rows aligned, say so."""
    for multiple in (4, 8, 16, 32, 64, 128, 256) if len(planes) > 1 else ():
        strides = [-(-rows.stride // multiple) * multiple for rows in planes]
        count, spare = divmod(
            found, sum(s * p.shape[0] for s, p in zip(strides, planes, strict=True))
        )
        if not spare and 0 < count <= frames and strides != [rows.stride for rows in planes]:
            return f"; if each plane's rows are padded, give strides of {_listed(strides)}"
    return ""


def whole_number(name: str, value: Any) -> int:
    """The value as an `int`. SDKs hand out NumPy's integers too."""
    try:
        return operator.index(value)
    except TypeError:
        raise UsageError(f"{name} must be a whole number, not {value!r}") from None


def view_planes(
    buffer: Any, format: PixelFormat, width: int, height: int, spacing: Spacing
) -> Planes:
    """Views of a buffer's planes, once it is certain that they lie inside it."""
    planes = arrangement(format, width, height, spacing)
    if isinstance(buffer, np.ndarray) and not buffer.flags.c_contiguous:
        return _view_strided(buffer, format, width, height, spacing)
    try:
        data = np.frombuffer(buffer, np.uint8)
    except (TypeError, ValueError, BufferError) as error:
        raise InputError(
            f"the buffer must be contiguous bytes, such as a memoryview or an array: {error}"
        ) from None
    needed, hint = least_bytes(planes), ""
    if data.size > needed and not (spacing.strides or spacing.offsets):
        if spacing.stride is None:
            hint = _stride_hint(data.size, needed, planes[0].length, height)
        hint = hint or strides_hint(data.size, planes)
    if data.size < needed or hint:
        raise MisfitError(
            f"the buffer has {data.size:,} bytes, but {width}x{height} {format.name}{spacing} "
            f"needs {frame_bytes(format, width, height, spacing):,}{hint}"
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
    array: NDArray[Any], format: PixelFormat, width: int, height: int, spacing: Spacing
) -> Planes:
    """A crop of a larger array, which knows its own strides."""
    shapes = format.plane_shapes(width, height)
    dtype = np.dtype(format.dtype)
    if spacing.offsets:
        raise InputError("offsets count in contiguous bytes, which this array is not")
    if len(shapes) == 1 and array.shape == shapes[0] and array.itemsize == dtype.itemsize:
        return ((array if has_contiguous_rows(array) else array.copy()).view(dtype),)
    if spacing.stride is not None and spacing.stride != array[0].nbytes:
        raise InputError("an array that is not contiguous has strides of its own: give no stride")
    return view_planes(np.ascontiguousarray(array), format, width, height, spacing)
