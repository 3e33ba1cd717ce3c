"""The workers of a running `dask scheduler`, as an executor."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any

from isp.base.errors import IspError, IspWarning, UsageError
from isp.base.extras import import_extra

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.25
_COUNT_SECONDS = 1.0
_NOISY_LOGS = (
    "distributed.client",
    "distributed.batched",
    "tornado.application",
    "concurrent.futures",
)


class _Watched(Executor):
    """Dask's own executor leaves some futures waiting for good when its scheduler goes."""

    def __init__(self, client: Any, address: str) -> None:
        self._address = address
        self._client, self._executor = client, client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._ended = threading.Event()
        # Apart, since a question to a scheduler that is going may wait for its answer.
        for watch in (self._watch_scheduler, self._watch_workers):
            threading.Thread(target=watch, name="isp-dask", daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *values: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *values, **named)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._ended.set()

    def _watch_workers(self) -> None:
        had_workers = True
        while not self._ended.wait(_COUNT_SECONDS):
            if self._pending:
                try:
                    has_workers = bool(self._client.nthreads())
                except Exception:  # the scheduler is gone, which the other thread reports
                    continue
                if had_workers and not has_workers:
                    problem = "it has no workers; waiting for a `dask worker` to join"
                    warnings.warn(f"{self._address}: {problem}", IspWarning, stacklevel=1)
                had_workers = has_workers

    def _watch_scheduler(self) -> None:
        while not self._ended.wait(_WATCH_SECONDS):
            if self._client.status != "running":
                for future in self._pending.copy():
                    with suppress(InvalidStateError):
                        future.set_exception(BrokenExecutor("the scheduler is gone"))


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    # We say what went wrong, once. These would add a traceback for each task.
    for name in _NOISY_LOGS:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError) as error:
        raise UsageError(f"--scheduler takes an address like tcp://HOST:8786: {error}") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise IspError(f"{address}: no Dask scheduler answers there") from error
    try:
        with _Watched(client, address) as executor:
            yield executor
    finally:
        with suppress(OSError):
            client.close()
