"""Stills in memory and in file objects."""

import io
import os
from typing import Any

from isp.base.errors import InputError, OutputError, UsageError
from isp.frames.frame import Frame
from isp.io.options import checked_options, suffix_of
from isp.io.sources import DESCRIBING_OPTIONS
from isp.io.stills.dng.writer import encode_dng
from isp.io.stills.files import read_still
from isp.io.stills.pictures.writing import encode_still

_LONGEST_PATH = 4096


def content_of(source: Any) -> bytes | None:
    """The bytes that a buffer or a file object holds. None for a path, which may be bytes too."""
    if isinstance(source, str | os.PathLike):
        return None
    if isinstance(source, bytes) and len(source) < _LONGEST_PATH and os.path.exists(source):
        return None
    if isinstance(source, io.TextIOBase):
        raise UsageError("the file is open as text; open it with the mode 'rb'")
    try:
        content = source.read() if hasattr(source, "read") else source
    except (OSError, ValueError) as error:
        raise InputError(f"{name_of(source)}: cannot read: {error}") from error
    if not isinstance(content, bytes | bytearray | memoryview):
        raise UsageError(
            f"expected a path, bytes or a binary file, not {type(content).__name__}; "
            "for pixels, use Frame.from_array"
        )
    return bytes(content)


def frame_in(content: bytes, name: str, margins: bool, options: dict[str, Any]) -> Frame:
    """With a `format`, the content is one frame that has no header."""
    stated = checked_options(options, DESCRIBING_OPTIONS)
    if "format" in stated:
        return Frame.from_buffer(content, **stated).replace(name=name)
    return read_still(content, name, margins=margins, **stated)


def name_of(source: Any) -> str:
    """For messages."""
    name = getattr(source, "name", None)
    return name[-200:] if isinstance(name, str) and name.isprintable() else "<bytes>"


def write_to(file: Any, frame: Frame, ext: str | None, **options: Any) -> None:
    """Nothing reaches the file object unless the whole picture could be made."""
    name = name_of(file)
    if isinstance(file, io.TextIOBase):
        raise UsageError("the file is open as text; open it with the mode 'wb'")
    suffix = suffix_of(ext) if ext else os.path.splitext(name)[1].lower()
    if not suffix:
        raise UsageError('say which type to write to a file object, such as ext="jpg"')
    encoded = io.BytesIO()
    if suffix == ".dng":
        encode_dng(encoded, name, frame)
    else:
        encode_still(encoded, name, suffix, frame, **options)
    rest = encoded.getvalue()
    try:
        while rest:  # a file with no buffer may take only a part
            written = file.write(rest)
            rest = rest[written:] if isinstance(written, int) and written else b""
    except io.UnsupportedOperation as error:
        problem = "it is not open for writing; open it with the mode 'wb'"
        raise OutputError(f"{name}: cannot write: {problem}") from error
    except (OSError, ValueError) as error:
        raise OutputError(f"{name}: cannot write: {error}") from error
