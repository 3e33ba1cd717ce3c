"""A picture in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from isp.base.errors import InputError, UsageError
from isp.base.limits import check_size
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.formats.pixels import PixelFormat, arranged, buffers, pixel_format
from isp.formats.pixels.samples import samples
from isp.frames.keywords import describe, redescribe

_ARRAY_FAMILIES = {1: "grey", 3: "rgb", 4: "rgba"}
_ARRAY_DEPTHS = {"u1": "8", "u2": "16", "f4": "_float"}


@dataclass(frozen=True, eq=False)
class Frame:
    """Stored pixels, what they mean, and what is known of the shot.

    `np.asarray(frame)` has OpenCV's shapes, and is a view wherever the layout allows one.
    """

    format: Format
    planes: tuple[NDArray[Any], ...] = field(repr=False)
    metadata: Metadata = field(default_factory=Metadata, repr=False)

    @staticmethod
    def from_array(
        array: ArrayLike,
        *,
        cfa: str | None = None,
        black: float | Sequence[float] = 0,
        white: float | None = None,
        gains: Sequence[float] | None = None,
        camera_matrix: ArrayLike | None = None,
        transfer: str | None = None,
        exposure_time: float | None = None,
        gain: float | None = None,
        noise: tuple[float, float] | None = None,
        knees: Sequence[tuple[float, float]] | None = None,
        like: "Frame | None" = None,
    ) -> "Frame":
        """Wrap an array: a mosaic (2-D with `cfa`), grey (2-D) or RGB (3-D, channels last).

        uint8, uint16 and float32 are not copied. Other types are converted to float32. `like` is
        a frame of the same size, which says all that the other keywords leave unsaid.
        """
        pixels = _picture_array(array)
        lacks_white = white is None and knees is None
        if like is not None and lacks_white:
            white = _white_of(like, pixels)
        if pixels.dtype.str[1:] not in ("u1", "u2"):
            if pixels.dtype.kind in "iu" and lacks_white and white is None:
                if pixels.itemsize == 8:
                    raise InputError(
                        f"an array of {pixels.dtype} has no usual white: give `white`, "
                        "or convert it to uint8, uint16 or float32"
                    )
                white = np.iinfo(pixels.dtype).max
            pixels = pixels.astype(np.float32, copy=False)
        height, width = pixels.shape[:2]
        family = _ARRAY_FAMILIES[pixels.shape[2] if pixels.ndim == 3 else 1]
        storage = pixel_format(family + _ARRAY_DEPTHS[pixels.dtype.str[1:]])
        format, metadata = describe(
            arranged(storage, "big") if pixels.dtype.str == ">u2" else storage,
            width,
            height,
            (like.format, like.metadata) if like else None,
            cfa=cfa,
            black=black,
            white=white,
            gains=gains,
            camera_matrix=camera_matrix,
            transfer=transfer,
            exposure_time=exposure_time,
            gain=gain,
            noise=noise,
            knees=knees,
        )
        return Frame(format, (pixels,), metadata)

    @staticmethod
    def from_buffer(
        buffer: Any,
        format: str,
        width: int | None = None,
        height: int | None = None,
        *,
        stride: int | None = None,
        strides: Sequence[int] | None = None,
        offsets: Sequence[int] | None = None,
        byte_order: str | None = None,
        alignment: str | None = None,
        cfa: str | None = None,
        black: float | Sequence[float] = 0,
        white: float | None = None,
        gains: Sequence[float] | None = None,
        camera_matrix: ArrayLike | None = None,
        transfer: str | None = None,
        matrix: str | None = None,
        range: str | None = None,
        siting: str | None = None,
        timestamp: float | None = None,
        exposure_time: float | None = None,
        gain: float | None = None,
        noise: tuple[float, float] | None = None,
        knees: Sequence[tuple[float, float]] | None = None,
    ) -> "Frame":
        """Wrap a camera's buffer, without copying, by the name that its SDK gives the format.

        `stride` is the bytes from one row to the next; or give `strides` and `offsets`, in bytes,
        with one for each plane.

        `byte_order` (`little`, `big`) and `alignment` (`low`, `high`) say how samples sit in 16-bit
        words; `black` and `white` count in the format's own depth either way. An array in OpenCV's
        shape needs no size.
        """
        storage = pixel_format(format)
        if byte_order is not None or alignment is not None:
            storage = arranged(storage, str(byte_order or "") or None, str(alignment or "") or None)
        if isinstance(buffer, np.ndarray):
            storage = _matched_to_array(storage, buffer)
        spacing = buffers.Spacing.checked(storage, stride, strides, offsets)
        if width is None or height is None:
            width, height = _size_of_array(buffer, storage, spacing.stride)
        width, height = buffers.whole_number("width", width), buffers.whole_number("height", height)
        check_size(width, height)
        shape = getattr(buffer, "shape", ())
        if spacing == buffers.TIGHT and _is_swapped(shape, storage, width, height):
            raise UsageError(
                f"an array of shape {buffer.shape} is {height} wide and {width} high, "
                f"not {width}x{height}; the width comes first"
            )
        described, metadata = describe(
            storage,
            width,
            height,
            cfa=cfa,
            black=black,
            white=white,
            gains=gains,
            camera_matrix=camera_matrix,
            transfer=transfer,
            exposure_time=exposure_time,
            gain=gain,
            noise=noise,
            knees=knees,
            matrix=matrix,
            range=range,
            siting=siting,
            timestamp=timestamp,
        )
        if storage.is_stacked and shape == (height, width, 3):
            buffer = np.moveaxis(buffer, 2, 0)
        planes = buffers.view_planes(buffer, storage, width, height, spacing)
        return Frame(described, planes, metadata)

    @staticmethod
    def _allocate(format: Format, metadata: Metadata, out: NDArray[Any] | None = None) -> "Frame":
        """A frame to be filled, in new memory or in the caller's array."""
        storage = format.storage
        assert storage is not None
        shapes = storage.plane_shapes(format.width, format.height)
        if out is not None:
            whole = _checked_out(out, format, storage)
        elif len(shapes) == 1:
            whole = np.empty(shapes[0], storage.dtype)
        else:
            whole = np.empty(storage.array_shape(format.width, format.height), storage.dtype)
        planes = (whole,) if len(shapes) == 1 else buffers.split(whole, shapes)
        return Frame(format, planes, metadata)

    def _copy(self, spare: "Frame | None" = None) -> "Frame":
        """The same frame in memory of its own: `spare`'s, if that has the right size."""
        layout = [(plane.shape, plane.dtype) for plane in self.planes]
        if spare is not None and layout == [(plane.shape, plane.dtype) for plane in spare.planes]:
            planes = spare.planes
        else:
            whole = np.empty(sum(plane.size for plane in self.planes), self.planes[0].dtype)
            planes = buffers.split(whole, [plane.shape for plane in self.planes])
        for target, plane in zip(planes, self.planes, strict=True):
            np.copyto(target, plane)
        return Frame(self.format, planes, self.metadata)

    def replace(self, **changes: Any) -> "Frame":
        """The same pixels, described otherwise.

        It takes the keywords of `from_buffer` that say what samples mean, checked as there, and
        any other field of `Metadata`.
        """
        format, metadata = redescribe(self.format, self.metadata, **changes)
        return Frame(format, self.planes, metadata)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        storage, width, height = self.format.storage, self.format.width, self.format.height
        if storage is None or (len(self.planes) == 1 and not storage.packing):
            return _as_array(self.planes[0], dtype, copy)
        whole = None if storage.packing else buffers.joined_view(self.planes)
        if whole is None:
            if copy is False:
                raise ValueError(f"this {storage.name} frame cannot be one array without a copy")
            if storage.packing:
                return np.asarray(samples(self.planes[0], storage, width, height), dtype)
            whole = np.concatenate([plane.reshape(-1) for plane in self.planes])
            copy = None
        if storage.is_stacked:
            return _as_array(np.moveaxis(whole.reshape(3, height, width), 0, 2), dtype, copy)
        return _as_array(whole.reshape(storage.array_shape(width, height)), dtype, copy)

    def _repr_png_(self) -> bytes:
        """A small picture for notebooks."""
        from isp.frames.thumbnail import thumbnail_png

        return thumbnail_png(self.format, self.planes, self.metadata)


def _picture_array(array: ArrayLike) -> NDArray[Any]:
    try:
        pixels = np.asarray(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"a picture is an array of numbers: {error}") from None
    if pixels.dtype.kind not in "buif":
        raise InputError(
            f"a picture is an array of real numbers, not {type(array).__name__} of "
            f"{pixels.dtype}; for bytes use Frame.from_buffer, and for a file isp.read"
        )
    if pixels.ndim != 2 and (pixels.ndim != 3 or pixels.shape[2] not in _ARRAY_FAMILIES):
        raise InputError(
            "a picture's shape is (height, width), or (height, width, 1, 3 or 4) with channels "
            f"last, not {pixels.shape}"
        )
    check_size(pixels.shape[1], pixels.shape[0])
    return pixels[..., 0] if pixels.shape[2:] == (1,) else pixels


def _white_of(like: Frame, pixels: NDArray[Any]) -> float | None:
    """The array keeps the frame's scale, whatever its type."""
    storage = like.format.storage if isinstance(like, Frame) else None
    if storage is None or storage.model == "yuv":
        raise UsageError("`like` is a Frame that holds a mosaic, grey or RGB")
    if like.metadata.white is None and pixels.dtype == storage.dtype and storage.depth in (8, 16):
        return None
    return like.metadata.white or storage.largest


def _matched_to_array(storage: PixelFormat, array: NDArray[Any]) -> PixelFormat:
    """An array of bytes can hold anything. One of wider numbers must be what the name says."""
    if array.dtype.str[1:] not in ("u1", "i1", storage.dtype.lstrip("<>")):
        raise InputError(
            f"{storage.name} is stored as {np.dtype(storage.dtype).name}, but the array holds "
            f"{array.dtype}; name its real format, or pass array.view('uint8')"
        )
    return arranged(storage, "big") if array.dtype.byteorder == ">" else storage


def _is_swapped(shape: tuple[int, ...], storage: PixelFormat, width: int, height: int) -> bool:
    """`*array.shape[:2]` gives the height first, and the count of bytes cannot show it."""
    swapped = storage.array_shape(height, width)
    # A single row or column is only a run of bytes.
    return shape == swapped != storage.array_shape(width, height) and min(width, height) > 1


def _size_of_array(buffer: Any, storage: PixelFormat, stride: int | None) -> tuple[int, int]:
    shaped = isinstance(buffer, np.ndarray) and buffer.ndim > 1 and not storage.packing
    if shaped and stride is None and buffer.itemsize == np.dtype(storage.dtype).itemsize:
        rows, width = buffer.shape[:2]
        for height in (rows, rows * 2 // 3, rows // 2, rows // 3):
            if storage.array_shape(width, height) == buffer.shape:
                return width, height
    raise UsageError(
        f"give `width` and `height`: only an array in {storage.name}'s own shape can do without"
    )


def _as_array(array: NDArray[Any], dtype: DTypeLike | None, copy: bool | None) -> NDArray[Any]:
    """NumPy 1 takes no None for `copy`."""
    return np.asarray(array, dtype) if copy is None else np.array(array, dtype, copy=copy)


def _checked_out(out: NDArray[Any], format: Format, storage: PixelFormat) -> NDArray[Any]:
    """The caller's array, with its planes in memory's order."""
    shape = storage.array_shape(format.width, format.height)
    if not isinstance(out, np.ndarray):
        raise UsageError(f"`out` must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape or out.dtype != storage.dtype:
        raise UsageError(
            f"`out` is {out.dtype} of shape {out.shape}, but {format.width}x{format.height} "
            f"{storage.name} needs {np.dtype(storage.dtype)} of shape {shape}"
        )
    if not out.flags.writeable:
        raise UsageError("`out` is read-only")
    if len(storage.planes) == 1:
        if not buffers.has_contiguous_rows(out):
            raise UsageError("the rows of `out` may be padded, but each must be contiguous")
        return np.asarray(out)
    whole = np.moveaxis(out, 2, 0) if storage.is_stacked else np.asarray(out)
    if not whole.flags.c_contiguous:
        raise UsageError(
            f"for {storage.name}, `out` must hold one plane after another with no gaps; "
            "make it with np.empty_like(np.asarray(picture))"
        )
    return whole
