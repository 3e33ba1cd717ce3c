"""Calls into LibRaw, with its failures turned into errors that name a cause."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, BinaryIO

from isp.base.errors import InputError
from isp.base.limits import check_size
from isp.io.stills.quiet import quiet_c_stderr

MAX_RAW_BYTES = 2**31 - 1  # LibRaw's own limit


class UnknownRawError(InputError):
    """LibRaw does not recognise the file at all."""


class RefusedError(Exception):
    """The file needs LibRaw, within `refused`."""


_is_refused = ContextVar("libraw_is_refused", default=False)


@contextmanager
def refused() -> Iterator[None]:
    """For a caller that would rather have LibRaw decode elsewhere."""
    token = _is_refused.set(True)
    try:
        yield
    finally:
        _is_refused.reset(token)


def require_allowed() -> None:
    if _is_refused.get():
        raise RefusedError


def unpack(file: BinaryIO) -> Any:
    """A decoded `rawpy.RawPy`. It is left open: its arrays keep it alive, and die if it closes."""
    require_allowed()
    import rawpy

    opened = False
    try:
        with quiet_c_stderr():
            raw = open_raw(file)
            opened = True
            check_size(raw.sizes.raw_width, raw.sizes.raw_height)
            raw.unpack()
    except (rawpy.LibRawTooBigError, rawpy.LibRawUnsufficientMemoryError):
        raise InputError("the raw picture is too large for LibRaw") from None
    except rawpy.LibRawFileUnsupportedError:
        if opened:
            raise InputError("its compression is not supported; convert it to DNG") from None
        raise UnknownRawError("not a picture or a raw file that isp knows, or damaged") from None
    except rawpy.LibRawError:
        raise (InputError if opened else UnknownRawError)(
            "the file is truncated or damaged"
        ) from None
    return raw


def open_raw(file: BinaryIO) -> Any:
    """A `rawpy.RawPy` that has read the tags."""
    import rawpy

    if file.seek(0, io.SEEK_END) > MAX_RAW_BYTES:
        raise InputError("a raw file is limited to 2 GiB")
    file.seek(0)
    return rawpy.imread(file)


def orientation_of(raw: Any) -> int:
    """The Exif code for LibRaw's `flip`, whose bit 2 reverses rows, 1 columns, and 4 transposes."""
    return (1, 2, 4, 3, 5, 8, 6, 7)[int(raw.sizes.flip) & 7]
