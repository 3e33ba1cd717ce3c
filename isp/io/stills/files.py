"""Raw files and pictures, in and out. A file is known by its content, not by its name."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from isp.base.errors import InputError, IspWarning, UsageError
from isp.formats.tiff import Tiff
from isp.formats.tiff_tags import Tag, holds_sensor_data
from isp.frames.frame import Frame
from isp.io.stills.dng.reader import read_dng
from isp.io.stills.embedded import EmbeddedPreview, embedded_image
from isp.io.stills.exif.containers import container_record
from isp.io.stills.exif.record import exposure_of
from isp.io.stills.exif.xmp import embedded_notes, sidecar_notes, with_notes
from isp.io.stills.pictures.reading import as_frame, read_picture
from isp.io.stills.pictures.writing import FILE_TYPES, still_format, write_still
from isp.io.stills.raw import read_raw
from isp.io.stills.raw_frame import with_margins
from isp.io.stills.raw_library import UnknownRawError

__all__ = [
    "PICTURE_SUFFIXES",
    "RAW_SUFFIXES",
    "STILL_SUFFIXES",
    "read_embedded",
    "read_still",
    "still_format",
    "write_still",
]

Still = str | os.PathLike[str] | bytes  # a path, or a file's content

# Lower case, with the dot. These picture types are both read and written.
PICTURE_SUFFIXES = frozenset(FILE_TYPES)
RAW_SUFFIXES = frozenset(
    re.findall(
        r"\S+",
        ".3fr .ari .arw .bay .cap .cr2 .cr3 .crw .dcr .dcs .dng .drf .erf .fff .gpr .iiq .k25 .kdc "
        ".mdc .mef .mos .mrw .nef .nrw .orf .ori .pef .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f",
    )
)
STILL_SUFFIXES = PICTURE_SUFFIXES | RAW_SUFFIXES | {".bmp", ".heic", ".heif", ".hif", ".jxl"}

_SIGNATURES = {
    "jpeg": rb"\xff\xd8\xff",
    "png": rb"\x89PNG\r\n",
    "webp": rb"RIFF....WEBP",
    "avif": rb"....ftyp(....)*?avi[fs]",
    "heif": rb"....ftyp(....)*?(hei[cxms]|mif1)",
    "jxl": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "exr": rb"\x76\x2f\x31\x01",
    "pnm": rb"P[2356]\s+[#\d]",
    "tiff": rb"II[*+]\0|MM\0[*+]",
}


def read_still(
    source: Still, name: str | None = None, /, *, margins: bool = False, **keywords: Any
) -> Frame:
    """Read a raw file or a picture. The keywords replace what the file says, or leaves unsaid."""
    stated = {keyword: value for keyword, value in keywords.items() if value is not None}
    with _opened(source, name) as (name, file):
        kind = _identify(name, file)
        if kind in ("raw", "dng"):
            shot = read_dng(Tiff(file)) if kind == "dng" else read_raw(file)
            frame, *_, skipped = with_margins(shot) if margins else shot
            preview = EmbeddedPreview.of(source if isinstance(source, bytes) else Path(source))
            frame = frame.replace(**exposure_of(frame.metadata.exif), preview=preview)
        else:
            frame, skipped = read_picture(file, kind, from_sensor="cfa" in stated)
        if not {"black", "white"} & stated.keys():
            _check_levels(frame)
        frame = frame.replace(**stated, name=name)
        readers = [partial(embedded_notes, file)]
        if not isinstance(source, bytes):
            readers.append(partial(sidecar_notes, source))
        for read_notes in readers:
            try:
                frame = with_notes(frame, read_notes())
            except InputError as error:
                skipped = [*skipped, f"damaged XMP ({error})"]
    if skipped:
        problem = f"{name}: skipped {', '.join(dict.fromkeys(skipped))}"
        warnings.warn(problem, IspWarning, stacklevel=2)
    if kind in ("raw", "dng"):
        _warn_of_missing_color(frame, stated.get("camera_matrix", frame.metadata.calibration))
    return frame


def read_embedded(source: Still, name: str | None = None) -> Frame:
    """The largest picture in a raw file, without decoding the raw. A picture is its own."""
    from isp.io.stills.pictures import pillow

    with _opened(source, name) as (name, file):
        if _identify(name, file) in ("raw", "dng"):
            image, orientation = embedded_image(file)
            try:
                decoded = pillow.decode(image)
            except OSError as error:
                raise InputError(f"its embedded picture is damaged ({error})") from error
            decoded.orientation = orientation
            decoded.record = {**decoded.record, **container_record(file)}
            return as_frame(decoded).replace(name=name)
    return read_still(source, name)


@contextmanager
def _opened(source: Still, name: str | None) -> Iterator[tuple[str, BinaryIO]]:
    """The name and the file. Errors come out with that name in front."""
    name = name or ("<bytes>" if isinstance(source, bytes) else str(Path(source)))
    try:
        with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as file:
            yield name, file
    except OSError as error:
        raise InputError(f"{name}: cannot read: {error.strerror or error}") from error
    except InputError as error:
        may_be_dump = isinstance(source, bytes) or Path(name).suffix.lower() in (".raw", ".bin")
        if isinstance(error, UnknownRawError) and may_be_dump:
            remedy = "for a sensor dump, give its format and size"
            raise InputError(f"{name}: {error}; {remedy}") from error
        raise InputError(f"{name}: {error}") from error
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from error


def _identify(name: str, file: BinaryIO) -> str:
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
        Path(name).suffix.lower() in RAW_SUFFIXES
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


def _warn_of_missing_color(frame: Frame, matrix: object) -> None:
    known = {"as-shot balance": frame.metadata.gains, "colour matrix": matrix}
    missing = " or ".join(name for name, value in known.items() if value is None)
    if missing and frame.format.model != "grey":
        remedy = "give --gains, --camera-matrix or profile.file"
        if frame.format.cfa:
            remedy += ", or --cfa none for a monochrome sensor"
        problem = f"the file has no {missing}, so its colours are approximate"
        warnings.warn(f"{frame.metadata.name}: {problem}; {remedy}", IspWarning, stacklevel=3)
