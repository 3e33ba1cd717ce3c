"""Raw files and pictures, in and out. A file is known by its content, not by its name."""

import os
import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

from isp.base.errors import InputError, IspWarning, UsageError
from isp.frames.frame import Frame
from isp.io.stills.dng.reader import read_dng
from isp.io.stills.dng.tags import Tag, holds_sensor_data
from isp.io.stills.exif.containers import container_record
from isp.io.stills.exif.directory import Tiff
from isp.io.stills.exif.record import exposure_of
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


def read_still(path: str | os.PathLike[str], **keywords: Any) -> Frame:
    """Read a raw file or a picture. The keywords replace what the file says, or leaves unsaid."""
    path = Path(path)
    stated = {name: value for name, value in keywords.items() if value is not None}
    try:
        with path.open("rb") as file:
            kind = _identify(path, file)
            if kind == "dng":
                frame = read_dng(path, Tiff(file))
            elif kind == "raw":
                frame = read_raw(path, container_record(file))
            else:
                frame = read_picture(path, file, kind, from_sensor="cfa" in stated)
        if not {"black", "white"} & stated.keys():
            _check_levels(frame)
        if kind in ("raw", "dng"):
            frame = frame.replace(**exposure_of(frame.metadata.exif))
        frame = frame.replace(**stated, name=str(path))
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
    return frame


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


def _check_levels(frame: Frame) -> None:
    try:
        frame.replace(white=frame.metadata.white)
    except UsageError as error:  # the file said so, not the caller
        raise InputError(str(error)) from None


def _warn_of_missing_color(path: Path, frame: Frame) -> None:
    known = {"as-shot balance": frame.metadata.gains, "colour matrix": frame.metadata.calibration}
    missing = " or ".join(name for name, value in known.items() if value is None)
    if missing and frame.format.model != "grey":
        message = f"{path}: the file has no {missing}, so its colours are approximate"
        warnings.warn(message, IspWarning, stacklevel=3)
