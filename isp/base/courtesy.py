"""Keep a thread that plans or compiles from holding up the frames of another."""

import sys
import threading

_PROMPT_SECONDS = 2e-4


class _GivingWay:
    """A frame asks for the GIL many times, and by default waits up to 5 ms each time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual = sys.getswitchinterval()
                sys.setswitchinterval(min(self._usual, _PROMPT_SECONDS))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                sys.setswitchinterval(self._usual)


giving_way = _GivingWay()
