"""Keep an executor busy without giving it the whole batch at once."""

import sys
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import SimpleQueue
from typing import TypeVar

from isp.base.errors import IspError, UsageError
from isp.batch.worker import Report, plain_error

Task = TypeVar("Task")


def as_finished(
    tasks: Iterable[Task], submit: Callable[[Task], "Future[Report]"], at_once: int
) -> Generator[tuple[Task, Report], None, None]:
    """Each task and its report. Closing this withdraws the tasks that have not begun."""
    waiting = iter(tasks)
    running: dict[Future[Report], Task] = {}
    finished: SimpleQueue[Future[Report]] = SimpleQueue()
    broken: BaseException | None = None
    try:
        while True:
            while not broken and len(running) < at_once and (task := next(waiting, None)):
                try:
                    future = submit(task)
                except Exception as error:
                    broken = error
                else:
                    running[future] = task
                    future.add_done_callback(finished.put)
            if not running:
                break
            future = finished.get()
            task = running.pop(future)
            try:
                report = future.result()
            except (BrokenExecutor, CancelledError) as error:
                broken = error
                continue
            except Exception as error:  # such as Dask's, for a file that kills every worker
                report = Report(plain_error(error))
            yield task, report
    finally:
        for future in list(running):
            future.cancel()
    if broken:
        raise IspError(f"the workers stopped ({str(broken) or 'cancelled'}); run again to go on")


def refuse_late_fork(executor: Executor) -> None:
    """LibRaw's OpenMP threads do not survive a fork, and the child would wait for them."""
    context = getattr(executor, "_mp_context", None)
    will_fork = context and context.get_start_method() == "fork"
    if will_fork and "rawpy" in sys.modules and not getattr(executor, "_processes", None):
        raise UsageError(
            "workers that are forked after rawpy was used can hang; "
            'give the executor mp_context=multiprocessing.get_context("spawn")'
        )
