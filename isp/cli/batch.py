"""`isp run` on many stills or clips: a progress bar, each failure as it happens, and a summary."""

import os
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from isp.base.errors import UsageError
from isp.cli.printing import print_json

if TYPE_CHECKING:
    from isp.batch.outlets import Outlet
    from isp.batch.running import Outcome


def are_stills(inputs: Sequence[str], headerless: bool) -> bool:
    """Whether these make a batch when they go to a folder, and are not one clip or camera."""
    from isp.batch.lists import list_files
    from isp.io.stills.files import STILL_SUFFIXES

    name = inputs[0]
    if len(inputs) > 1 or os.path.isdir(name) or list_files(inputs):
        return True
    if not os.path.lexists(name):
        if re.search(r"^(sim|camera):|^\w+://|%(0?[1-9])?d", name, re.IGNORECASE):
            return False
        return bool(re.search(r"[*?\[]", name))
    return not headerless and os.path.splitext(name)[1].lower() in STILL_SUFFIXES


def are_clips(inputs: Sequence[str], headerless: bool) -> bool:
    """Whether these stand for several clips, and not for the frames of one."""
    from isp.batch.finding import CLIPS
    from isp.batch.lists import list_files
    from isp.io.clips.sequence import matching_files

    if not are_stills(inputs, headerless=True):
        return False  # one file, or a camera
    if headerless or list_files(inputs):
        return True
    if len(inputs) == 1:
        return not matching_files(inputs[0])
    return any(name.lower().endswith(CLIPS.suffixes) or os.path.isdir(name) for name in inputs)


def run(
    inputs: Sequence[str],
    outlets: Sequence["Outlet"],
    plugins: Sequence[str],
    options: Mapping[str, Any],
    *,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> int:
    """The exit status."""
    from isp.batch.cluster import dask_executor
    from isp.batch.running import Batch

    started = time.monotonic()
    batch = Batch(inputs, outlets, plugins, options)
    with ExitStack() as stack:
        executor = stack.enter_context(dask_executor(scheduler)) if scheduler else None
        advance = stack.enter_context(_progress(batch.count))

        said: set[str] = set()  # a file that cannot be read fails in every output

        def show(outcome: "Outcome") -> None:
            if outcome.error and str(outcome.error) not in said:
                said.add(str(outcome.error))
                print(f"isp: {outcome.error}", file=sys.stderr, flush=True)
            advance(outcome.status == "skipped")

        outcomes = batch.run(force=force, executor=executor, jobs=jobs, on_outcome=show)
    seconds = time.monotonic() - started
    counts = Counter(outcome.status for outcome in outcomes)
    kept = [each.output for each in outcomes if each.kept]
    if as_json:
        files = [
            {
                "input": each.input,
                "output": each.output,
                "status": each.status,
                "error": each.error and str(each.error),
            }
            for each in outcomes
        ]
        totals = {status: counts[status] for status in ("written", "skipped", "failed")}
        print_json({**totals, "kept": kept, "seconds": seconds, "files": files})
    elif len(outcomes) > 1 or not counts["failed"]:
        tally = f"{counts['written']:,} written, {counts['skipped'] - len(kept):,} up to date"
        if kept:
            tally += f", {len(kept):,} kept"
        click.echo(f"{tally}, {counts['failed']:,} failed, in {seconds:.1f} s", err=True)
    if outcomes and all(isinstance(each.error, UsageError) for each in outcomes):
        return 2  # the call is wrong, whatever the file
    return 1 if counts["failed"] else 0


@contextmanager
def _progress(total: int) -> Iterator[Callable[[bool], None]]:
    """A bar that only a terminal sees. Files that are skipped stay out of its estimate."""
    if not sys.stderr.isatty():
        yield lambda skipped: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    console = Console(stderr=True, soft_wrap=True)
    with progress.Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total)

        def advance(skipped: bool) -> None:
            nonlocal total
            total -= skipped
            if not skipped:
                bar.update(task, total=total, advance=1)
            elif not total % 1000 or total < 1000:
                bar.update(task, total=total)

        yield advance
