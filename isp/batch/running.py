"""A batch from start to end. Workers write to a hidden folder; only this process names pictures."""

import errno
import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Literal

from isp.base.atomic import atomic
from isp.base.errors import IspError, IspWarning, OutputError, UsageError, unknown
from isp.batch import worker
from isp.batch.executors import as_finished, refuse_late_fork
from isp.batch.finding import find_inputs
from isp.batch.naming import Job, name_outputs
from isp.batch.recipe import make_recipe, named_files
from isp.batch.state import Record, State, open_state
from isp.io.clips import dump
from isp.io.options import checked_options
from isp.io.sinks import FRAME_SUFFIXES
from isp.io.sources import DESCRIBING_OPTIONS
from isp.io.stills.files import STILL_SUFFIXES
from isp.pipeline import Pipeline, description_of

SCRATCH_NAME = ".isp-partial"
_MOST_FILES_IN_MEMORY = 8
_MOST_SUBMITTED = 1024  # enough for a large cluster; a waiting task holds only names


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of one input. Only one that was written or skipped has an output."""

    input: str
    output: str | None
    status: Literal["written", "skipped", "failed"]
    error: IspError | None = None


class Batch:
    """Checks the call and finds the inputs. Nothing is written before `run`."""

    def __init__(
        self,
        names: Sequence[str],
        folder: str,
        pipeline: Pipeline,
        ext: str,
        plugins: Sequence[str],
        options: Mapping[str, Any],
    ) -> None:
        self._folder, self._suffix = folder, f".{str(ext).lower().lstrip('.')}"
        if self._suffix not in FRAME_SUFFIXES:
            raise UsageError(unknown("picture type", self._suffix, FRAME_SUFFIXES))
        reading = checked_options(dict(options), (*DESCRIBING_OPTIONS, "quality", "gps"))
        writing = {"quality": reading.pop("quality", None), "gps": bool(reading.pop("gps", True))}
        self._pipeline = pipeline.copy()  # the caller may go on using and setting its own
        self._description, self._threads = description_of(self._pipeline), pipeline.threads
        self._recipe = make_recipe(self._description, self._threads, plugins, reading, writing)
        suffixes = dump.SUFFIXES if "width" in reading else STILL_SUFFIXES
        self._inputs, self._faults = find_inputs(names, folder, suffixes)
        self.count = len(self._inputs) + len(self._faults)
        self._scratch = os.path.join(os.path.abspath(folder), SCRATCH_NAME)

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
        outcomes: dict[str, Outcome] = {}

        def note(outcome: Outcome) -> None:
            outcomes[outcome.input] = outcome
            if on_outcome:
                on_outcome(outcome)

        for name, fault in self._faults.items():
            note(Outcome(name, None, "failed", fault))
        if self._inputs:
            with open_state(self._folder) as state:
                also_read = named_files(self._description)
                stale = []
                for job in name_outputs(
                    self._inputs, self._folder, self._suffix, state.records, also_read
                ):
                    if not force and job.is_done(self._recipe.digest):
                        note(Outcome(job.input.name, self._output(job), "skipped"))
                    else:
                        stale.append(job)
                with self._scratch_folder():
                    self._develop(stale, state, executor, jobs, note)
                state.compact()
        return [outcomes[name] for name in (*self._faults, *(each.name for each in self._inputs))]

    def _output(self, job: Job) -> str:
        return os.path.join(self._folder, job.output.replace("/", os.sep))

    @contextmanager
    def _scratch_folder(self) -> Iterator[None]:
        """What a killed run left there goes first. Workers of another user may write to it."""
        shutil.rmtree(self._scratch, ignore_errors=True)
        try:
            with suppress(OSError):  # each picture's own failure will give the cause
                os.mkdir(self._scratch)
                shutil.copymode(self._folder, self._scratch)
            yield
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _develop(
        self,
        stale: Sequence[Job],
        state: State,
        executor: Executor | None,
        jobs: int | None,
        note: Callable[[Outcome], None],
    ) -> None:
        token = os.urandom(4).hex()  # a killed run's workers may still be writing
        tasks = (
            (job, os.path.join(self._scratch, f".{token}-{number}{self._suffix}"))
            for number, job in enumerate(stale)
        )
        with ExitStack() as stack:
            if executor is None:
                at_once = jobs or min(self._threads + 1, _MOST_FILES_IN_MEMORY)
                pool = stack.enter_context(ThreadPoolExecutor(at_once, "isp-batch"))
                developer = worker.Developer(self._pipeline, self._recipe)
            else:
                at_once, process = jobs or _MOST_SUBMITTED, worker.this_process()

            def submit(task: tuple[Job, str]) -> Future[worker.Report]:
                input, staged = task[0].input, task[1]
                if executor is None:
                    return pool.submit(developer.develop, input.name, staged)
                return executor.submit(worker.develop, self._recipe, input.path, staged, process)

            finished = stack.enter_context(closing(as_finished(tasks, submit, at_once)))
            for (job, staged), report in finished:
                note(self._conclude(job, staged, report, state))

    def _conclude(self, job: Job, staged: str, report: worker.Report, state: State) -> Outcome:
        name, output = job.input.name, self._output(job)

        def reworded(message: object) -> str:
            text = str(message).replace(staged, output).replace(job.input.path, name)
            return text if text.startswith(f"{name}:") else f"{name}: {text}"

        for message in report.warnings:
            warnings.warn(reworded(message), IspWarning, stacklevel=2)
        if error := report.error or self._publish(job, staged, state):
            return Outcome(name, None, "failed", type(error)(reworded(error)))
        return Outcome(name, output, "written")

    def _publish(self, job: Job, staged: str, state: State) -> IspError | None:
        output, input = self._output(job), job.input

        def record(path: str | os.PathLike[str]) -> Record:
            status = os.stat(path)
            added = Record(
                job.output,
                status.st_size,
                status.st_mtime_ns,
                job.source,
                input.size,
                input.modified,
                input.changed,
                self._recipe.digest,
            )
            state.add(added)
            return added

        if not os.path.exists(staged):
            return OutputError(f"the worker's picture is not in {self._folder}; is it shared?")
        try:
            os.makedirs(os.path.dirname(output), exist_ok=True)
            added = record(staged)
            try:
                os.replace(staged, output)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                with atomic(output) as temporary:  # the sub-folder is on another disk
                    added = record(shutil.copyfile(staged, temporary))
        except OSError as error:
            return OutputError(f"{output}: cannot write: {error.strerror or error}")
        finally:
            with suppress(OSError):
                os.unlink(staged)
        state.records[job.output] = added
        return None
