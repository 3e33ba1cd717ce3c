"""Follow files that are edited while the preview runs."""

import itertools
import threading
from collections.abc import Callable
from pathlib import Path

from isp.base.file_stamp import Stamp, file_stamp

_POLL_SECONDS = 0.1
_POLLS_A_RETRY = 10


class Watcher:
    """An editor may save in several steps, so the file counts once it has stopped changing."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._loaded = self._stamp()
        self._stopped = threading.Event()

    def start(self, reload: Callable[[], bool], on_poll: Callable[[], object]) -> None:
        """`reload` says whether it succeeded."""

        def run() -> None:
            loads, before = True, self._loaded
            for count in itertools.count():
                if self._stopped.wait(_POLL_SECONDS):
                    return
                now = self._stamp()
                # A mistake may be mended outside the file, as by putting a LUT in its place.
                is_due = now != self._loaded or not (loads or count % _POLLS_A_RETRY)
                if is_due and now == before:
                    self._loaded, loads = now, reload()
                before = now
                on_poll()

        threading.Thread(target=run, name="isp-watch", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _stamp(self) -> Stamp:
        return file_stamp(self._file) if self._file else None
