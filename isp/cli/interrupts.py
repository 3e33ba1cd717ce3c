"""Let Ctrl-C wait for the end of an import.

Raised inside one, it may be lost, become another error, or leave Python's import lock held, and
then the threads that we wait for never end.
"""

import _thread
import signal
import threading
import time
from functools import partial
from types import FrameType

_PATIENCE_SECONDS = 1.0
_POLL_SECONDS = 0.02


def defer_during_imports() -> None:
    """A Ctrl-C that our caller has us ignore stays ignored."""
    again = _thread.interrupt_main  # which, unlike a signal, cannot end a wait
    if hasattr(signal, "pthread_kill"):
        again = partial(signal.pthread_kill, threading.get_ident(), signal.SIGINT)
    deadline = None

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal deadline
        deadline = deadline or time.monotonic() + _PATIENCE_SECONDS
        if not _is_importing(frame) or time.monotonic() > deadline:
            raise KeyboardInterrupt
        timer = threading.Timer(_POLL_SECONDS, again)
        timer.daemon = True
        timer.start()

    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
