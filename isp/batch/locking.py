"""One batch at a time in a folder, among threads and among processes."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import BinaryIO

from isp.base.errors import IspWarning, OutputError, UsageError

LOCK_NAME = ".isp-batch.lock"
_RETRY_SECONDS = 0.1
_holders: dict[tuple[int, str], int] = {}  # the thread, by process (for forks) and folder


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Make the folder, and wait until no other batch is writing to it."""

    @cache
    def say() -> None:
        warnings.warn(f"{folder}: waiting for another batch to end", IspWarning, stacklevel=2)

    def wait() -> None:
        say()
        time.sleep(_RETRY_SECONDS)

    # A lock on a file belongs to the whole process, so its threads take turns first.
    key, thread = (os.getpid(), os.path.normcase(os.path.realpath(folder))), threading.get_ident()
    if _holders.get(key) == thread:
        raise UsageError(f"{folder}: a batch cannot start another in its own folder")
    while _holders.setdefault(key, thread) != thread:
        wait()
    try:
        try:
            os.makedirs(folder, exist_ok=True)
            file = _open_locked(os.path.join(folder, LOCK_NAME), wait)
        except OSError as error:
            raise OutputError(f"{folder}: cannot write: {error.strerror or error}") from error
        try:
            yield
        finally:
            if sys.platform == "win32":  # which removes a file only when nobody has it open
                file.close()
            with suppress(OSError):
                os.unlink(file.name)
            file.close()
    finally:
        del _holders[key]


def _open_locked(path: str, wait: Callable[[], None]) -> BinaryIO:
    while True:
        file = open(path, "ab", 0)  # noqa: SIM115
        # The batch before us may have removed the file since we opened it.
        with suppress(FileNotFoundError):
            if _try_lock(file) and os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                return file
        file.close()
        wait()


def _try_lock(file: BinaryIO) -> bool:
    """Either kind of lock ends with its process, and forked workers do not inherit it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # a file system that has no locks
    return True
