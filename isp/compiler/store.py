"""Machine code on disk, each file under its kernel's digest."""

import contextlib
import hashlib
import os
import time
from functools import cache
from pathlib import Path

_DIGEST_BYTES = 32
_DAY = 24 * 3600
_UNUSED_DAYS = 30
_MOST_BYTES = 256 << 20


def cache_folder() -> Path:
    if folder := os.environ.get("ISP_CACHE_DIR"):
        return Path(folder)
    if folder := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME"):
        return Path(folder, "isp")
    return Path.home() / ".cache" / "isp"


def _seal(key: str, body: bytes) -> bytes:
    """It covers the key, so that a sound file under another kernel's name counts as damaged."""
    return hashlib.sha256(key.encode() + body).digest()


def recall(key: str) -> bytes | None:
    """The stored code, unless it is missing or damaged."""
    try:
        file = cache_folder() / f"{key}.kernel"
        stored = file.read_bytes()
    except (OSError, RuntimeError):
        return None
    seal, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if seal != _seal(key, body):
        return None
    with contextlib.suppress(OSError):
        if file.stat().st_mtime < time.time() - _DAY:  # many disks keep no time of access
            os.utime(file)
    return body


def remember(key: str, code: bytes) -> None:
    """Store the code if we can. A torn write fails its seal, and is compiled again."""
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{key}.kernel").write_bytes(_seal(key, code) + code)
        _tidy(folder)


@cache
def _tidy(folder: Path) -> None:
    """Once in a process, remove the kernels that are long unused, or the oldest of too many."""
    files = []
    for file in folder.glob("*.kernel"):
        with contextlib.suppress(OSError):  # another process may be tidying too
            files.append((file.stat(), file))
    held, stale = 0, time.time() - _UNUSED_DAYS * _DAY
    for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
        held += status.st_size
        if status.st_mtime < stale or held > _MOST_BYTES:
            file.unlink(missing_ok=True)
