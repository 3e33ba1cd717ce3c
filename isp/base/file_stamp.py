"""Telling whether a file has changed, without reading it."""

import os
from typing import TypeAlias

Stamp: TypeAlias = tuple[int, int, int] | None


def file_stamp(path: str | os.PathLike[str]) -> Stamp:
    """None if the file is out of reach; reading it will say why."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
