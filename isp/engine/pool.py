"""Threads that live as long as their pipeline."""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue

from isp.base.cores import core_count

_MOST_BY_DEFAULT = 16


class _Job:
    """Whoever takes the lock first decides: the worker runs the job, or the caller withdraws it."""

    def __init__(self, work: Callable[[int], None], thread: int) -> None:
        self.work: Callable[[int], None] | None = work
        self.thread = thread
        self.lock = threading.Lock()

    def run(self) -> None:
        with self.lock:
            if self.work is not None:
                self.work(self.thread)

    def finish(self) -> None:
        with self.lock:
            self.work = None


def _serve(jobs: "SimpleQueue[_Job | None]") -> None:
    while (job := jobs.get()) is not None:
        job.run()


def _stop(jobs: "SimpleQueue[_Job | None]", workers: list[threading.Thread]) -> None:
    for _ in workers:
        jobs.put(None)


class Pool:
    """The caller is thread 0, so a pool of one starts no thread."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or min(core_count(), _MOST_BY_DEFAULT)
        self._process: int | None = None

    def run(self, work: Callable[[int], None], threads: int) -> None:
        """Call `work(thread)` here, and on each worker that wakes before this call is done."""
        jobs = [_Job(work, thread) for thread in range(1, min(threads, self.threads))]
        if jobs and self._process != os.getpid():  # the first use, or the first after a fork
            self._start()
        try:
            for job in jobs:
                self._jobs.put(job)
            work(0)
        finally:
            _finish(jobs)

    def _start(self) -> None:
        self._process = os.getpid()
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        workers = [
            threading.Thread(target=_serve, args=(self._jobs,), name="isp-tiles", daemon=True)
            for _ in range(self.threads - 1)
        ]
        weakref.finalize(self, _stop, self._jobs, workers)
        for worker in workers:
            worker.start()


def _finish(jobs: list[_Job]) -> None:
    """Not even Ctrl-C may free the buffers while a worker still writes to them."""
    try:
        for job in jobs:
            job.finish()
    except BaseException:
        _finish(jobs)
        raise
