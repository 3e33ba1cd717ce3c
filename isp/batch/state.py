"""What an output folder remembers: a line of JSON for each picture, only ever appended.

A line is written before its picture gets its name, and counts only while a file of that size and
time is there. So whenever a run is killed, the file under a name has a line that describes it.
"""

import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, NamedTuple

from isp.base.errors import IspWarning, OutputError

STATE_NAME = ".isp-batch.jsonl"
_VERSION = 1
_HEADER = json.dumps({"version": _VERSION}).encode() + b"\n"


class Record(NamedTuple):
    """Paths count from the output folder, with forward slashes. Times are in nanoseconds."""

    output: str
    output_size: int
    output_modified: int
    input: str
    input_size: int
    input_modified: int
    input_changed: int
    recipe: str


_TYPES = list(Record.__annotations__.values())


def _line(record: Record) -> bytes:
    return json.dumps(record).encode() + b"\n"


def read_records(folder: str) -> dict[str, Record]:
    """The records of the pictures that are still as a batch left them, by output."""
    with suppress(OSError), open(os.path.join(folder, STATE_NAME), "rb") as file:
        return _standing(folder, _parse(folder, file))
    return {}


def _parse(folder: str, file: BinaryIO) -> list[Record]:
    """A damaged line is passed over, which at worst has its picture made again."""
    records = []
    for line in file:
        try:
            fields = json.loads(line.decode("utf-8-sig"))
        except (ValueError, RecursionError):
            continue
        if isinstance(fields, list) and list(map(type, fields)) == _TYPES:
            records.append(Record(*fields))
        elif isinstance(fields, dict) and fields.get("version", _VERSION) != _VERSION:
            raise OutputError(
                f"{os.path.join(folder, STATE_NAME)}: it is of version {fields['version']}, "
                "which needs a newer isp; or delete it, to develop everything again"
            )
    return records


def _standing(folder: str, records: list[Record]) -> dict[str, Record]:
    standing = {}
    for record in records:
        try:
            status = os.stat(f"{folder}/{record.output}")
        except (OSError, ValueError):
            continue
        if (status.st_size, status.st_mtime_ns) == (record.output_size, record.output_modified):
            standing[record.output] = record
    return standing


class State:
    """The state of a folder that this process has to itself."""

    def __init__(self, folder: str, file: BinaryIO) -> None:
        self._file = file
        file.seek(0)
        with open(file.fileno(), "rb", closefd=False) as buffered:
            found = _parse(folder, buffered)
        self.records = _standing(folder, found)
        self._lines = len(found)
        if not (size := file.seek(0, os.SEEK_END)):
            self._append(_HEADER)
        else:
            file.seek(size - 1)
            if file.read(1) != b"\n":
                self._append(b"\n" if found else b"\n" + _HEADER)

    def add(self, record: Record) -> None:
        """Call it before the picture is renamed."""
        try:
            self._append(_line(record))
        except OSError as error:
            raise OutputError(f"{self._file.name}: cannot write: {error.strerror}") from error
        self._lines += 1

    def _append(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]

    def compact(self) -> None:
        """Drop dead lines once they are the most. This replaces the locked file: do it last."""
        if self._lines > 2 * len(self.records):
            with suppress(OSError):
                with open(shorter := f"{self._file.name}.new", "wb") as file:
                    file.writelines([_HEADER, *map(_line, self.records.values())])
                os.replace(shorter, self._file.name)


@contextmanager
def open_state(folder: str) -> Iterator[State]:
    """Make the folder, and wait until no other batch is writing to it."""
    path = os.path.join(folder, STATE_NAME)
    file = None
    try:
        try:
            os.makedirs(folder, exist_ok=True)
            while file is None or not os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                if file is not None:  # compacted by the batch that we waited for
                    file.close()
                file = open(path, "a+b", 0)  # noqa: SIM115
                _lock(folder, file)
            state = State(folder, file)
        except OSError as error:
            raise OutputError(f"{folder}: cannot write: {error.strerror or error}") from error
        yield state
    finally:
        if file is not None:
            file.close()


def _lock(folder: str, file: BinaryIO) -> None:
    """A POSIX lock ends with its process, and forked workers do not inherit it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            warnings.warn(f"{folder}: waiting for another batch to end", IspWarning, stacklevel=2)
            fcntl.lockf(file, fcntl.LOCK_EX)
        except OSError:
            pass  # a file system that has no locks
