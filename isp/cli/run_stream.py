"""`isp run` on a stream: reading, processing and writing overlap, until the end or Ctrl-C."""

import dataclasses
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click

from isp.io.sink import ClosedPipeError, Sink
from isp.io.source import Source
from isp.pipeline import Pipeline
from isp.streaming import Pictures

CUT_SHORT = 1  # the exit status, though the output is finished
_PROGRESS_SECONDS = 0.5
_CLEAR_LINE = "\r\x1b[K"


def run(
    pipeline: Pipeline, source: Source, sink: Sink | None, record: Sink | None, frames: int | None
) -> tuple[dict[str, Any], int]:
    """The counters, and the exit status."""
    stream = pipeline.stream(source, frames=frames, record=record, sink=sink)
    signals: list[int] = []

    def stop(number: int) -> None:
        signals.append(number)
        stream.stop()
        source.close()

    with suppress(ClosedPipeError), _on_interrupt(stop), ExitStack() as stack:
        if sink:
            stack.enter_context(sink)
        stack.enter_context(stream)
        stack.callback(source.close)  # first, so that the reader is not left waiting on a pipe
        progress = stack.enter_context(_progress(stream, frames or source.count))
        for _ in stream:
            progress()

    counters = stream.counters
    # Ctrl-C is how a live source is meant to end. Anything else is left unfinished by it.
    unfinished = signals and not (source.live and counters.frames)
    report = dataclasses.asdict(counters) | ({"recorded": record.count} if record else {})
    if unfinished:
        return report, 128 + signals[0]
    # The reader runs ahead, and may meet a cut that lies beyond `frames`.
    return report, CUT_SHORT if source._is_cut_short and counters.frames != frames else 0


def summary(report: dict[str, Any]) -> str:
    """The counters, for people."""
    counts = [
        f"{report[name]} {name}" for name in ("dropped", "skipped", "recorded") if name in report
    ]
    frames = f"{report['frames']} frame{'s' * (report['frames'] != 1)}"
    pace = "{seconds:.2f} s ({rate:.1f} a second)".format(**report)
    lines = [f"{frames} in {pace}, {', '.join(counts)}"]
    if report["frames"] > 1:
        for title in ("latency", "stages"):
            times = [f"{name} {1000 * time:.2f}" for name, time in report[title].items() if time]
            lines.append(f"{title} in ms: {', '.join(times)}")
    return "\n".join(lines)


@contextmanager
def _on_interrupt(stop: Callable[[int], None]) -> Iterator[None]:
    """The first signal asks the stream to stop between frames. A second has its usual effect."""
    numbers = [signal.SIGINT, signal.SIGTERM] * (
        threading.current_thread() is threading.main_thread()
    )
    usual = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def handle(number: int, _: object) -> None:
        restore()
        stop(number)

    for number in numbers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()


@contextmanager
def _progress(stream: Pictures, total: int | None) -> Iterator[Callable[[], None]]:
    """A line that a terminal sees change, and a log never sees."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    due = time.monotonic() + _PROGRESS_SECONDS

    def show() -> None:
        nonlocal due
        if time.monotonic() > due:
            due, counters = time.monotonic() + _PROGRESS_SECONDS, stream.counters
            done = f"{counters.frames} of {total}" if total else str(counters.frames)
            line = f"{done} frames, {counters.rate:.1f} a second, {counters.dropped} dropped"
            click.echo(_CLEAR_LINE + line, err=True, nl=False)

    try:
        yield show
    finally:
        click.echo(_CLEAR_LINE, err=True, nl=False)
