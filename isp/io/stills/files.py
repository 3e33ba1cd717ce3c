"""Raw files and pictures, in and out. A file is known by its content, not by its name."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from isp.base.errors import InputError, IspWarning, UsageError
from isp.formats.cfa import Pattern
from isp.formats.format import color_count
from isp.formats.metadata import as_rows
from isp.frames.frame import Frame
from isp.io.stills.dng.reader import read_dng
from isp.io.stills.dng.tags import Tag, holds_sensor_data
from isp.io.stills.exif.containers import container_record
from isp.io.stills.exif.directory import Tiff
from isp.io.stills.pictures.reading import read_picture
from isp.io.stills.pictures.writing import FILE_TYPES, still_format, write_still
from isp.io.stills.raw import read_raw
from isp.io.stills.raw_library import UnknownRawError

__all__ = [
    "PICTURE_SUFFIXES",
    "RAW_SUFFIXES",
    "STILL_SUFFIXES",
    "read_still",
    "still_format",
    "write_still",
]

# Lower case, with the dot. Every picture type is both read and written.
PICTURE_SUFFIXES = frozenset(FILE_TYPES)
RAW_SUFFIXES = frozenset(
    re.findall(
        r"\S+",
        ".3fr .ari .arw .bay .cap .cr2 .cr3 .crw .dcr .dcs .dng .drf .erf .fff .gpr .iiq .k25 .kdc "
        ".mdc .mef .mos .mrw .nef .nrw .orf .ori .pef .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f",
    )
)
STILL_SUFFIXES = PICTURE_SUFFIXES | RAW_SUFFIXES

_SIGNATURES = {
    "jpeg": rb"\xff\xd8\xff",
    "png": rb"\x89PNG\r\n",
    "webp": rb"RIFF....WEBP",
    "avif": rb"....ftyp(....)*?avi[fs]",
    "exr": rb"\x76\x2f\x31\x01",
    "pnm": rb"P[2356]\s+[#\d]",
    "tiff": rb"II[*+]\0|MM\0[*+]",
}


def read_still(
    path: str | os.PathLike[str],
    *,
    cfa: str | None = None,
    black: float | Sequence[float] | None = None,
    white: float | None = None,
    gains: Sequence[float] | None = None,
) -> Frame:
    """Read a raw file or a picture. The keywords replace what the file says, or leaves unsaid."""
    path = Path(path)
    pattern = None if cfa is None else Pattern.parse(cfa)
    try:
        with path.open("rb") as file:
            kind = _identify(path, file)
            if kind == "dng":
                frame = read_dng(path, Tiff(file))
            elif kind == "raw":
                frame = read_raw(path, container_record(file))
            else:
                frame = read_picture(path, file, kind, from_sensor=pattern is not None)
        frame = _overridden(frame, pattern, black, white, gains)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error
    except InputError as error:
        headerless = isinstance(error, UnknownRawError) and path.suffix.lower() in (".raw", ".bin")
        remedy = "; for a sensor dump, give its format and size" * headerless
        raise InputError(f"{path}: {error}{remedy}") from error
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    if kind in ("raw", "dng"):
        _warn_of_missing_color(path, frame)
    return Frame(frame.format, frame.planes, frame.metadata.replace(name=str(path)))


def _identify(path: Path, file: BinaryIO) -> str:
    head = file.read(64)
    if not head:
        raise InputError("the file is empty")
    kinds = (kind for kind, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    kind = next(kinds, "raw")
    if kind != "tiff":
        return kind
    tiff = Tiff(file)
    if Tag.DNGVersion in tiff.first:
        return "dng"
    # Many raws are TIFFs whose first picture is only a thumbnail.
    is_raw = (
        path.suffix.lower() in RAW_SUFFIXES
        or head[8:10] == b"CR"
        or head[8:12] in (b"IIII", b"MMMM")  # Phase One
        or tiff.first.integer(Tag.NewSubfileType) & 1
        or any(map(holds_sensor_data, tiff.directories()))
    )
    return "raw" if is_raw else "tiff"


def _overridden(
    frame: Frame,
    pattern: Pattern | None,
    black: float | Sequence[float] | None,
    white: float | None,
    gains: Sequence[float] | None,
) -> Frame:
    format, metadata = frame.format, frame.metadata
    assert format.storage is not None
    largest = format.storage.largest
    if pattern:
        if format.channels != 1:
            raise UsageError("a filter pattern was given, but the file already has three colours")
        if format.cfa and format.cfa.colors != pattern.colors:
            metadata = metadata.replace(gains=None, camera_matrix=None, _calibration=None)
            metadata = metadata.replace(noise_profile=None)
        format = format.replace(model="mosaic", cfa=pattern, primaries="camera")
    if black is not None:
        levels = np.asarray(black, float)
        shape = format.cfa.period if format.cfa else (1, format.channels)
        if levels.size not in (1, shape[0] * shape[1]) or not np.isfinite(levels).all():
            raise UsageError(f"black takes 1 or {shape[0] * shape[1]} numbers, not {black}")
        metadata = metadata.replace(black=as_rows(levels.reshape(shape if levels.size > 1 else 1)))
    if white is not None:
        metadata = metadata.replace(white=float(white))
    if gains is not None:
        colors = color_count(format)
        if len(gains) != colors or not all(0 < gain < np.inf for gain in gains):
            raise UsageError(f"gains takes {colors} positive numbers, not {gains}")
        metadata = metadata.replace(gains=as_rows(gains)[0])
    top = largest if metadata.white is None else metadata.white
    if not np.max(metadata.black) < top < np.inf:
        error = InputError if black is None and white is None else UsageError
        raise error(f"white ({top:g}) must be above black ({np.max(metadata.black):g})")
    return Frame(format, frame.planes, metadata)


def _warn_of_missing_color(path: Path, frame: Frame) -> None:
    known = {"as-shot balance": frame.metadata.gains, "colour matrix": frame.metadata._calibration}
    missing = " or ".join(name for name, value in known.items() if value is None)
    if missing and frame.format.model != "grey":
        message = f"{path}: the file has no {missing}, so its colours are approximate"
        warnings.warn(message, IspWarning, stacklevel=3)
