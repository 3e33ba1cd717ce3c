"""From a frame to a picture file of the type that its name asks for."""

import os
import warnings
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.atomic import atomic
from isp.base.errors import IspWarning, OutputError, UsageError, unknown
from isp.base.limits import MAX_SIDE
from isp.color.icc import make_profile
from isp.color.spaces import SPACES
from isp.color.transfer import TRANSFERS
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.io.stills.exif.record import record_fields
from isp.io.stills.pictures.picture import Outgoing


@dataclass(frozen=True)
class _FileType:
    name: str
    writer: str  # a module of this package and a function in it
    depths: tuple[str, ...]  # the endings of the pixel formats that it holds, the usual one first
    largest_side: int = MAX_SIDE


_JPEG = _FileType("JPEG", "jpeg.write", ("8",), 65500)
_TIFF = _FileType("TIFF", "tiff.write", ("16", "8", "_float"))
_PNM = _FileType("PNM", "pnm.write", ("8", "16"))
FILE_TYPES = {
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".png": _FileType("PNG", "png.write", ("8", "16")),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".webp": _FileType("WebP", "pillow.write_webp", ("8",), 16383),
    ".avif": _FileType("AVIF", "pillow.write_avif", ("8",), 32768),
    ".exr": _FileType("EXR", "exr.write", ("_float",)),
    ".pgm": _PNM,
    ".ppm": _PNM,
    ".pnm": _PNM,
}


def _file_type(name: object, suffix: str) -> _FileType:
    if suffix.lower() not in FILE_TYPES:
        raise UsageError(f"{name}: {unknown('picture type', suffix.lower(), FILE_TYPES)}")
    return FILE_TYPES[suffix.lower()]


def still_format(path: str | os.PathLike[str], format: Format) -> str:
    """The `encode.format` that suits a file, for a pipeline that would otherwise give `format`.

    A type that has several depths keeps a depth greater than its usual one.
    """
    return _suited(_file_type(path, Path(path).suffix), format)


def _suited(file_type: _FileType, format: Format) -> str:
    depths, storage = file_type.depths, format.storage
    depth = depths[0]
    if storage and storage.is_float and "_float" in depths:
        depth = "_float"
    elif storage and storage.depth > 8 and "16" in depths:
        depth = "16"
    return _family(format) + depth


def _family(format: Format) -> str:
    return "grey" if format.model in ("grey", "mosaic") else "rgb"


def write_still(path: str | os.PathLike[str], frame: Frame, **options: Any) -> None:
    """Save a frame, whole or not at all, with the options of `encode_still`."""
    suffix = Path(path).suffix
    _file_type(path, suffix)  # before any folder is made for it
    with atomic(path) as temporary, temporary.open("wb") as file:
        encode_still(file, os.fspath(path), suffix, frame, **options)


def encode_still(
    file: BinaryIO, name: str, suffix: str, frame: Frame, *, quality: int = 92, gps: bool = True
) -> None:
    """Write a frame with its profile, Exif and pipeline, converting it only if the type must."""
    file_type = _file_type(name, suffix)
    if not 1 <= quality <= 100:
        raise UsageError(f"quality must be from 1 to 100, not {quality}")
    if max(frame.format.width, frame.format.height) > file_type.largest_side:
        limit = f"{file_type.name} is limited to {file_type.largest_side:,} pixels a side"
        raise OutputError(f"{name}: {limit}; write TIFF or PNG")
    metadata, storage = frame.metadata, frame.format.storage
    if file_type.name == "AVIF" and storage and storage.depth > 8:
        problem = f"AVIF is written with 8 bits, and not as {storage.name}; PNG and TIFF hold more"
        warnings.warn(f"{name}: {problem}", IspWarning, stacklevel=2)
    frame = _storable(frame, file_type)
    format, pixels = frame.format, frame.planes[0]
    # Turning a mosaic would change its pattern, so there the tag stays.
    pending = format.orientation if format.cfa else 1
    if not format.cfa:
        pixels = _upright(pixels, format.orientation)
    if file_type.name == "EXR" and format.transfer != "linear":
        pixels = TRANSFERS[format.transfer].decode(pixels)
    if file_type.name in ("WebP", "AVIF") and pixels.ndim == 2:  # these always store colour
        pixels = np.dstack([pixels] * 3)
    primaries = format.primaries if pixels.ndim == 3 else None
    described = not format.cfa and (primaries is None or primaries in SPACES)
    srgb = described and primaries in (None, "srgb") and format.transfer == "srgb"
    picture = Outgoing(
        pixels,
        make_profile(primaries, format.transfer) if described else b"",
        metadata.exif,
        record_fields(metadata.exif, gps=gps, srgb=srgb, orientation=pending),
        metadata.pipeline,
        format.primaries,
        int(quality),
    )
    module, function = file_type.writer.split(".")
    try:
        getattr(import_module(f"isp.io.stills.pictures.{module}"), function)(file, picture)
    except (OutputError, ValueError, RuntimeError) as error:
        raise OutputError(f"{name}: {error}") from error


def _storable(frame: Frame, file_type: _FileType) -> Frame:
    """The frame in a layout that the file holds. A mosaic keeps its stored levels."""
    format, metadata = frame.format, frame.metadata
    assert format.storage is not None
    full_scale = metadata.white in (None, format.storage.largest) and not np.any(metadata.black)
    fits = format.storage.name in [_family(format) + depth for depth in file_type.depths]
    if fits and (full_scale or format.cfa):
        return frame
    from isp.runtime.runner import convert

    keeps_eight_bits = format.storage.depth == 8 and "8" in file_type.depths
    settings = {"format": _family(format) + "8" if keeps_eight_bits else _suited(file_type, format)}
    if format.cfa or format.primaries not in SPACES or file_type.name == "EXR":
        settings["transfer"] = format.transfer
    return convert(frame, settings)


def _upright(pixels: NDArray[Any], orientation: int) -> NDArray[Any]:
    if orientation in (3, 4, 6, 7):
        pixels = pixels[::-1]
    if orientation in (2, 3, 7, 8):
        pixels = pixels[:, ::-1]
    return pixels.swapaxes(0, 1) if orientation > 4 else pixels
