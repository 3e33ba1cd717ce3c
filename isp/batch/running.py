"""A batch from start to end: what is stale, who develops it, and what became of each file."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from isp.base.errors import InputError, IspError, IspWarning, UsageError, some_of, unknown
from isp.batch import worker
from isp.batch.executors import as_finished, refuse_late_fork
from isp.batch.finding import CLIPS, DUMPS, STILLS, find_inputs
from isp.batch.folder import Folder, open_folder
from isp.batch.naming import Job, name_outputs
from isp.batch.outlets import Outlet
from isp.batch.recipe import make_recipe, named_files, with_own_settings
from isp.io.options import checked_options
from isp.io.sinks import FRAME_SUFFIXES, STREAM_SUFFIXES
from isp.io.sources import DESCRIBING_OPTIONS
from isp.io.stills.exif.xmp import credits
from isp.pipeline import description_of

_MOST_FILES_IN_MEMORY = 8
_MOST_SUBMITTED = 1024  # enough for a large cluster; a waiting task holds only names


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of one input in one output. One that failed has no `output`, but a cut clip."""

    input: str
    output: str | None
    status: Literal["written", "skipped", "failed"]
    error: IspError | None = None
    kept: bool = False  # it was skipped because somebody has changed the picture


class _Stale(NamedTuple):
    """A picture to make."""

    outlet: int
    folder: Folder
    job: Job
    recipe: str
    staged: str


class Batch:
    """Checks the call and finds the inputs. Nothing is written before `run`."""

    def __init__(
        self,
        names: Sequence[str],
        outlets: Sequence[Outlet],
        plugins: Sequence[str],
        options: Mapping[str, Any],
    ) -> None:
        self._suffixes = [each.suffix or ".jpg" for each in outlets]
        self._of_clips = _are_for_clips(self._suffixes)
        more = ("rate", "codec") if self._of_clips else ("author", "copyright")
        reading = checked_options(dict(options), (*DESCRIBING_OPTIONS, "quality", "gps", *more))
        notes = credits(reading.pop("author", None), reading.pop("copyright", None))
        writing = {name: reading.pop(name, None) for name in ("quality", "codec")}
        writing["gps"] = bool(reading.pop("gps", True))
        self._folders = [each.name for each in outlets]
        # The caller may go on using and setting its own.
        self._pipelines = [each.pipeline.copy() for each in outlets]
        self._descriptions = list(map(description_of, self._pipelines))
        self._recipes = tuple(
            make_recipe(graph, each.output, each.pipeline.threads, plugins, reading, writing, notes)
            for graph, each in zip(self._descriptions, outlets, strict=True)
        )
        kind = DUMPS if "width" in reading else CLIPS if self._of_clips else STILLS
        self._inputs, self._faults, left_out = find_inputs(names, self._folders, kind)
        _warn(left_out, f"left out of a batch of {kind.name}", kind.remedy)
        self.count = len(self._inputs) * len(outlets) + len(self._faults)

    def run(
        self,
        *,
        force: bool = False,
        executor: Executor | None = None,
        jobs: int | None = None,
        on_outcome: Callable[[Outcome], object] | None = None,
    ) -> list[Outcome]:
        """The outcomes in the order of the inputs, after those of names that gave no file."""
        if executor is not None:
            refuse_late_fork(executor)
        outcomes: dict[tuple[str, int], Outcome] = {}

        def note(outlet: int, outcome: Outcome) -> None:
            outcomes[outcome.input, outlet] = outcome
            if on_outcome:
                on_outcome(outcome)

        for name, fault in self._faults.items():
            note(0, Outcome(name, None, "failed", fault))
        if self._inputs:
            with ExitStack() as stack:
                # In one order, so that two batches cannot each wait for the other's folder.
                by_path = sorted({os.path.realpath(name): name for name in self._folders}.items())
                opened = {path: stack.enter_context(open_folder(name)) for path, name in by_path}
                folders = [opened[os.path.realpath(name)] for name in self._folders]
                self._develop(self._find_stale(folders, force, note), force, executor, jobs, note)
        names = (*self._faults, *(each.name for each in self._inputs))
        keys = ((name, outlet) for name in names for outlet in range(len(self._recipes)))
        ordered = [outcomes[key] for key in keys if key in outcomes]
        kept = [str(each.output) for each in ordered if each.kept]
        _warn(kept, "kept, as changed since the last run", "--force replaces retouched pictures")
        return ordered

    def _find_stale(
        self, folders: Sequence[Folder], force: bool, note: Callable[[int, Outcome], None]
    ) -> list[list[_Stale]]:
        """The pictures to make, by input. The others are noted."""
        stale: dict[str, list[_Stale]] = {each.path: [] for each in self._inputs}
        also_read = [file for each in self._descriptions for file in named_files(each)]
        displaced = []
        for outlet, (folder, suffix) in enumerate(zip(folders, self._suffixes, strict=True)):
            digest, description = self._recipes[outlet].digest, self._descriptions[outlet]
            records = folder.state.records
            for job in name_outputs(self._inputs, folder.name, suffix, records, also_read):
                name, output = job.input.name, folder.path(job)
                try:
                    recipe = with_own_settings(digest, description, name)
                except IspError as error:
                    note(outlet, Outcome(name, None, "failed", worker.plain_error(error)))
                    continue
                if not force and job.earlier and job.earlier.is_retouched(output):
                    note(outlet, Outcome(name, output, "skipped", kept=True))
                elif not force and job.is_done(recipe) and os.path.getsize(output):
                    note(outlet, Outcome(name, output, "skipped"))
                else:
                    staged = folder.staged_name(suffix)
                    stale[job.input.path].append(_Stale(outlet, folder, job, recipe, staged))
                    displaced += [output] if job.displaced else []
        remedy = "a batch replaces only what it made from the same shot"
        _warn(displaced, "named anew, as other files have the plain names", remedy)
        return list(filter(None, stale.values()))

    def _develop(
        self,
        stale: Sequence[list[_Stale]],
        force: bool,
        executor: Executor | None,
        jobs: int | None,
        note: Callable[[int, Outcome], None],
    ) -> None:
        with ExitStack() as stack:
            if executor is None:
                at_once = jobs or min(self._pipelines[0].threads + 1, _MOST_FILES_IN_MEMORY)
                at_once = 1 if self._of_clips else at_once  # a clip has threads of its own
                pool = stack.enter_context(ThreadPoolExecutor(at_once, "isp-batch"))
                developer = stack.enter_context(worker.Developer(self._pipelines, self._recipes))
            else:
                at_once, process = jobs or _MOST_SUBMITTED, worker.this_process()

            def submit(pictures: list[_Stale]) -> Future[worker.Report]:
                input = pictures[0].job.input
                outputs = {each.outlet: each.staged for each in pictures}
                if executor is None:
                    titles = {each.outlet: each.folder.path(each.job) for each in pictures}
                    return pool.submit(developer.develop, input.name, outputs, titles)
                return executor.submit(worker.develop, self._recipes, input.path, outputs, process)

            finished = stack.enter_context(closing(as_finished(stale, submit, at_once)))
            for pictures, report in finished:
                for message in report.warnings:
                    warnings.warn(_reworded(message, pictures), IspWarning, stacklevel=2)
                for picture in pictures:
                    note(picture.outlet, _conclude(picture, report, force))
                    with suppress(OSError):
                        os.unlink(picture.staged)


def _conclude(picture: _Stale, report: worker.Report, force: bool) -> Outcome:
    job, folder = picture.job, picture.folder
    name, output = job.input.name, folder.path(job)
    result = report.error or report.results[picture.outlet]
    if not isinstance(result, IspError):
        # It may have been changed during the batch, or by a tool that restores the time.
        if not force and job.earlier and job.earlier.is_retouched(output, by_content=True):
            return Outcome(name, output, "skipped", kept=True)
        recipe = "" if report.cut_short else picture.recipe  # so it is never up to date
        if (failure := folder.publish(job, picture.staged, recipe, result)) is None:
            if report.cut_short:
                problem = f"it is cut short, so {output} has only its start; copy it again"
                return Outcome(name, output, "failed", InputError(f"{name}: {problem}"))
            return Outcome(name, output, "written")
        result = failure
    return Outcome(name, None, "failed", type(result)(_reworded(result, [picture])))


def _reworded(message: object, pictures: Sequence[_Stale]) -> str:
    """With the user's names in place of the worker's."""
    text, input = str(message), pictures[0].job.input
    for each in pictures:
        text = text.replace(each.staged, each.folder.path(each.job))
    text = text.replace(input.path, input.name)
    return text if text.startswith(f"{input.name}:") else f"{input.name}: {text}"


def _are_for_clips(suffixes: Sequence[str]) -> bool:
    for suffix in suffixes:
        if suffix == ".m3u8":
            raise UsageError("a playlist is many files, so no batch writes one; give --ext mp4")
        if suffix not in (*FRAME_SUFFIXES, *STREAM_SUFFIXES):
            raise UsageError(unknown("file type", suffix, (*FRAME_SUFFIXES, *STREAM_SUFFIXES)))
    if len(kinds := {suffix in STREAM_SUFFIXES for suffix in suffixes}) > 1:
        raise UsageError("a batch writes pictures or clips, not both; run it once for each")
    return kinds.pop()


def _warn(files: Sequence[str], what: str, remedy: str) -> None:
    if files:
        warnings.warn(f"{what}: {some_of(files)}; {remedy}", IspWarning, stacklevel=3)
