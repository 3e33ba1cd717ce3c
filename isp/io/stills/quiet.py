"""Keep C libraries from printing, where we raise a better error ourselves."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_quiet_lock = threading.Lock()
_quiet_callers = 0


@contextmanager
def quiet_c_stderr() -> Iterator[None]:
    """Drop what C libraries print about a damaged file.

    This swaps C's `stderr` stream and leaves descriptor 2 alone, so that Python's messages from
    other threads still arrive.
    """
    global _quiet_callers
    with _quiet_lock:
        variable, loud, quiet = _c_stderr()
        _quiet_callers += 1
        variable.value = quiet
    try:
        yield
    finally:
        with _quiet_lock:
            _quiet_callers -= 1
            if not _quiet_callers:
                variable.value = loud


@cache
def _c_stderr() -> tuple[ctypes.c_void_p, int | None, int | None]:
    """The variable, its usual stream and a silent one; a dummy where C forbids assigning it."""
    if sys.platform != "win32":
        library = ctypes.CDLL(None)
        name = "stderr" if hasattr(library, "gnu_get_libc_version") else "__stderrp"
        library.fopen.restype = ctypes.c_void_p
        if hasattr(library, name) and (quiet := library.fopen(os.devnull.encode(), b"we")):
            variable = ctypes.c_void_p.in_dll(library, name)
            return variable, variable.value, quiet
    return ctypes.c_void_p(), None, None
