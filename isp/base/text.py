"""Read text files as editors really save them."""

import codecs
import re
from pathlib import Path

from isp.base.errors import IspError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What people give in place of a text file, by how it begins.
_BINARY_KINDS = {
    rb"IIRC|MMCR": "a DCP camera profile",
    rb".{36}acsp": "an ICC profile",
    rb"\x89PNG": "a PNG picture",
    rb"\xff\xd8\xff": "a JPEG picture",
    rb"II[*+]\0|MM\0[*+]": "a TIFF picture or a raw file",
    rb"PK\x03\x04": "a ZIP archive or an office document",
}


def read_text(path: str | Path, limit: int, error: type[IspError]) -> str:
    """The file's text, whatever its encoding and line ends. `limit` is in bytes."""
    try:
        with open(path, "rb") as file:
            stored = file.read(limit + 1)
    except (OSError, ValueError) as cause:
        raise error(f"{path}: {getattr(cause, 'strerror', None) or cause}") from cause
    for start, kind in _BINARY_KINDS.items():
        if re.match(start, stored, re.DOTALL) and 0 in stored[:64]:
            raise error(f"{path}: this is {kind}, not a text file")
    if len(stored) > limit:
        raise error(f"{path}: the file is larger than the limit of {limit:,} bytes")
    try:
        return decode_text(stored)
    except UnicodeError as cause:
        remedy = "" if 0 in stored else "; if it is, save it as UTF-8"
        raise error(f"{path}: this is not a text file{remedy}") from cause


def decode_text(stored: bytes) -> str:
    """Unicode by its byte-order mark or its zero bytes; else UTF-8; else Windows' Western page."""
    encoding = next((name for mark, name in _MARKS if stored.startswith(mark)), None)
    if encoding is None and 0 in stored[:2]:
        encoding = "utf-16-be" if stored[0] == 0 else "utf-16-le"
    try:
        text = stored.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = stored.decode("cp1252")
    if "\0" in text:
        raise UnicodeError("text holds no zero bytes")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
