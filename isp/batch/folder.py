"""An output folder while a batch has it. Workers write to a hidden folder; names are given here."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

from isp.base.atomic import atomic, refuse_read_only
from isp.base.errors import OutputError
from isp.batch.fingerprint import fingerprint
from isp.batch.naming import Job
from isp.batch.state import Record, State, open_state

SCRATCH_NAME = ".isp-partial"


class Folder:
    def __init__(self, name: str, state: State) -> None:
        self.name, self.state = name, state
        self.scratch = os.path.join(os.path.abspath(name), SCRATCH_NAME)
        self._token = os.urandom(4).hex()  # a killed run's workers may still be writing
        self._numbers = count()

    def path(self, job: Job) -> str:
        return os.path.join(self.name, job.output.replace("/", os.sep))

    def staged_name(self, suffix: str) -> str:
        return os.path.join(self.scratch, f".{self._token}-{next(self._numbers)}{suffix}")

    def publish(self, job: Job, staged: str, recipe: str, checksum: int) -> OutputError | None:
        """Record a finished picture, and give it its name. It raises only if the state fails."""
        output, input = self.path(job), job.input
        shot = fingerprint(input.path)

        def record(path: str | os.PathLike[str]) -> Record:
            status = os.stat(path)
            stamps = input.size, input.modified, input.changed
            made = job.output, status.st_size, status.st_mtime_ns
            self.state.add(added := Record(*made, job.source, *stamps, recipe, checksum, shot))
            return added

        if not os.path.exists(staged):
            return OutputError(f"the worker's picture is not in {self.name}; is it shared?")
        if job.earlier is None and os.path.exists(output):
            return OutputError(f"{output} appeared during the batch, and is kept; run again")
        try:
            refuse_read_only(output)
        except OutputError as error:
            return error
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
        self.state.records[job.output] = added
        return None


@contextmanager
def open_folder(name: str) -> Iterator[Folder]:
    """What a killed run left there goes first. Workers of another user may write to it."""
    with open_state(name) as state:
        folder = Folder(name, state)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        try:
            with suppress(OSError):  # each picture's own failure will give the cause
                os.mkdir(folder.scratch)
                shutil.copymode(name, folder.scratch)
            yield folder
        finally:
            shutil.rmtree(folder.scratch, ignore_errors=True)
