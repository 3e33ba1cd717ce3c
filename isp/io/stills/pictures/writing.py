"""From a frame to a picture file of the type that its name asks for."""

import os
import warnings
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from isp.base.atomic import atomic
from isp.base.cores import core_count
from isp.base.errors import IspWarning, OutputError, UsageError, unknown
from isp.base.limits import MAX_SIDE
from isp.color.high_range import HIGH_RANGE
from isp.color.icc import make_profile
from isp.color.spaces import SPACES
from isp.color.transfer import TRANSFERS
from isp.formats.format import Format
from isp.formats.orientation import upright
from isp.frames.frame import Frame
from isp.io.stills.exif.record import record_fields
from isp.io.stills.pictures.gain_map import gain_codes
from isp.io.stills.pictures.head_start import HeadStart
from isp.io.stills.pictures.picture import MOST_THREADS, Outgoing, codes_of

_USUAL_QUALITY = 92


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
    ".avif": _FileType("AVIF", "avif.write", ("8", "10"), 32768),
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
    file_type = _file_type(path, Path(path).suffix)
    if format.transfer in HIGH_RANGE and file_type.depths == ("8",):
        return "rgb16"  # eight bits are too few to make the ordinary picture from
    return _suited(file_type, format)


def _suited(file_type: _FileType, format: Format) -> str:
    depths, storage = file_type.depths, format.storage
    depth = depths[0]
    if storage and storage.is_float and "_float" in depths:
        depth = "_float"
    elif storage and storage.depth > 8:
        depth = next((deep for deep in ("16", "10") if deep in depths), depth)
    return _family(format) + depth


def _family(format: Format) -> str:
    return "grey" if format.model in ("grey", "mosaic") else "rgb"


def head_start(path: str, quality: int | None, threads: int) -> HeadStart | None:
    """For `encode_still`, if the type of file has a use for one. `threads` make the picture."""
    is_jpeg = FILE_TYPES.get(Path(path).suffix.lower()) is _JPEG
    # Where each step fills every core by itself, they would only get in each other's way.
    has_room = min(threads, MOST_THREADS) < core_count()
    return HeadStart(quality or _USUAL_QUALITY) if is_jpeg and has_room else None


def write_still(
    path: str | os.PathLike[str], frame: Frame, *, title: str = "", **options: Any
) -> None:
    """Save a frame, whole or not at all, with the options of `encode_still`.

    Messages call it `title`, or else by its path.
    """
    suffix = Path(path).suffix
    _file_type(path, suffix)  # before any folder is made for it
    with atomic(path) as temporary, temporary.open("wb") as file:
        encode_still(file, title or os.fspath(path), suffix, frame, **options)


def encode_still(
    file: BinaryIO,
    name: str,
    suffix: str,
    frame: Frame,
    *,
    quality: int = _USUAL_QUALITY,
    gps: bool = True,
    begun: HeadStart | None = None,
) -> None:
    """Write a frame with its profile, Exif and pipeline, converting it only if the type must."""
    file_type = _file_type(name, suffix)
    if not 1 <= quality <= 100:
        raise UsageError(f"quality must be from 1 to 100, not {quality}")
    if max(frame.format.width, frame.format.height) > file_type.largest_side:
        limit = f"{file_type.name} is limited to {file_type.largest_side:,} pixels a side"
        raise OutputError(f"{name}: {limit}; write TIFF or PNG")
    metadata, gain_map = frame.metadata, None
    if frame.format.transfer in HIGH_RANGE and not _holds_high_range(file_type, frame.format):
        frame = _converted(frame, {"format": "rgb16"}, "isp.color")
        if file_type is _JPEG:
            gain_map = upright(gain_codes(frame.planes[0]), frame.format.orientation)
    if file_type.name == "AVIF":
        file_type = _avif_type(file_type, name, frame.format)
    frame = _storable(frame, file_type)
    format, pixels = frame.format, frame.planes[0]
    # Turning a mosaic would change its pattern, so there the tag stays.
    pending = format.orientation if format.cfa else 1
    if not format.cfa:
        pixels = upright(pixels, format.orientation)
    if file_type.name == "EXR" and format.transfer != "linear":
        pixels = TRANSFERS[format.transfer].decode(pixels)
    if file_type.name in ("WebP", "AVIF") and pixels.ndim == 2:  # these always store colour
        pixels = np.dstack([pixels] * 3)
    primaries = format.primaries if pixels.ndim == 3 else None
    codes = codes_of(format.primaries, format.transfer) if format.transfer in HIGH_RANGE else None
    described = (
        not format.cfa and primaries in (None, *SPACES) and format.transfer not in HIGH_RANGE
    )
    srgb = described and primaries in (None, "srgb") and format.transfer == "srgb"
    picture = Outgoing(
        pixels,
        make_profile(primaries, format.transfer) if described else b"",
        metadata.exif,
        record_fields(metadata.exif, gps=gps, srgb=srgb, orientation=pending),
        metadata.pipeline,
        format.primaries,
        int(quality),
        codes,
        gain_map,
        begun.strips_of(pixels) if begun else (),
    )
    module, function = file_type.writer.split(".")
    try:
        getattr(import_module(f"isp.io.stills.pictures.{module}"), function)(file, picture)
    except (OutputError, ValueError, RuntimeError) as error:
        raise OutputError(f"{name}: {error}") from error


def _holds_high_range(file_type: _FileType, format: Format) -> bool:
    has_codes = codes_of(format.primaries, format.transfer) is not None
    return bool(format.cfa) or file_type.name in (("EXR", "PNG", "AVIF") if has_codes else ("EXR",))


def _avif_type(file_type: _FileType, name: str, format: Format) -> _FileType:
    """The depths that suit the frame, and that we can write with what is installed."""
    if format.transfer in HIGH_RANGE:
        return replace(file_type, depths=("10",))
    if format.storage and format.storage.depth > 8 and not find_spec("imagecodecs"):
        problem = f"AVIF is written with 8 bits, and not as {format.storage.name}"
        warnings.warn(f"{name}: {problem}; install the 'codecs' extra", IspWarning, stacklevel=3)
        return replace(file_type, depths=("8",))
    return file_type


def _converted(frame: Frame, settings: dict[str, str], *before: str) -> Frame:
    from isp.runtime.runner import convert

    return convert(frame, settings, *before)


def _storable(frame: Frame, file_type: _FileType) -> Frame:
    """The frame in a layout that the file holds. A mosaic keeps its stored levels."""
    format, metadata = frame.format, frame.metadata
    assert format.storage is not None
    full_scale = metadata.white in (None, format.storage.largest) and not np.any(metadata.black)
    fits = format.storage.name in [_family(format) + depth for depth in file_type.depths]
    if fits and (full_scale or format.cfa):
        return frame
    keeps_eight_bits = format.storage.depth == 8 and "8" in file_type.depths
    settings = {"format": _family(format) + "8" if keeps_eight_bits else _suited(file_type, format)}
    if format.cfa or format.primaries not in SPACES or file_type.name == "EXR":
        settings["transfer"] = format.transfer
    return _converted(frame, settings)
