"""What an output folder remembers: a line of JSON for each picture.

A line is appended before its picture gets its name. So whenever a run is killed, the file under a
name has a line that describes it, and a file that no line describes has been changed by somebody.
"""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from isp.base.errors import OutputError
from isp.batch.locking import locked

STATE_NAME = ".isp-batch.jsonl"
_VERSION = 2
_HEADER = json.dumps({"version": _VERSION}).encode() + b"\n"
_NO_CHECKSUM = -1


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
    # Version 1 has neither of these.
    output_checksum: int = _NO_CHECKSUM
    shot: str = ""  # the input's fingerprint

    def has_stamp_of(self, status: os.stat_result) -> bool:
        return (status.st_size, status.st_mtime_ns) == (self.output_size, self.output_modified)

    def is_retouched(self, path: str, *, by_content: bool = False) -> bool:
        """Whether somebody has changed the picture. An empty file is nobody's work."""
        try:
            if not (status := os.stat(path)).st_size:
                return False
            if by_content and self.output_checksum != _NO_CHECKSUM:
                return checksum(path) != self.output_checksum
        except FileNotFoundError:
            return False
        except OSError:
            return True
        return not self.has_stamp_of(status)


_TYPES = list(Record.__annotations__.values())
_TYPES_BY_VERSION = {1: _TYPES[:8], 2: _TYPES}


def checksum(path: str) -> int:
    """The CRC-32 of a file."""
    value = 0
    with open(path, "rb", 0) as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


def _line(record: Record) -> bytes:
    return json.dumps(record).encode() + b"\n"


def read_records(folder: str) -> dict[str, Record]:
    """The record of each picture that is still there, by output."""
    with suppress(OSError), open(os.path.join(folder, STATE_NAME), "rb") as file:
        return _standing(folder, _parse(folder, file.readlines()))
    return {}


def _parse(folder: str, lines: list[bytes]) -> list[Record]:
    """A damaged line is passed over, which at worst has its picture made again beside it."""
    records = []
    for line in lines:
        try:
            fields = json.loads(line.decode("utf-8-sig"))
        except (ValueError, RecursionError):
            continue
        if isinstance(fields, list) and list(map(type, fields)) in _TYPES_BY_VERSION.values():
            records.append(Record(*fields))
        elif isinstance(fields, dict) and fields.get("version", 1) not in [*_TYPES_BY_VERSION]:
            raise OutputError(
                f"{os.path.join(folder, STATE_NAME)}: it is of version {fields['version']!s:.20}, "
                "which needs a newer isp; or choose another folder"
            )
    return records


def _standing(folder: str, records: list[Record]) -> dict[str, Record]:
    by_output: dict[str, list[Record]] = {}
    for record in reversed(records):
        by_output.setdefault(record.output, []).append(record)
    standing = {}
    for output, newest_first in by_output.items():
        with suppress(OSError, ValueError):
            standing[output] = _describing(f"{folder}/{output}", newest_first)
    return standing


def _describing(path: str, newest_first: list[Record]) -> Record:
    """The one that the file agrees with, or else the newest."""
    status = os.stat(path)
    for record in newest_first:
        if record.has_stamp_of(status):
            return record
    alike = [each for each in newest_first if each.output_size == status.st_size]
    if alike and os.path.isfile(path):  # a copy of the folder has other times
        found = checksum(path)
        for record in alike:
            if record.output_checksum == found:
                return record._replace(output_modified=status.st_mtime_ns)
    return newest_first[0]


class State:
    """The state of a folder that this thread has to itself. The file is never left open."""

    def __init__(self, folder: str) -> None:
        self._path = os.path.join(folder, STATE_NAME)
        with open(self._path, "a+b") as file:
            file.seek(0)
            lines = file.readlines()
        found = _parse(folder, lines)
        self.records = _standing(folder, found)
        self._lines = len(found)
        is_current = lines[:1] == [_HEADER] and lines[-1].endswith(b"\n")
        if not is_current or not set(self.records.values()) <= set(found):
            self._rewrite()

    def add(self, record: Record) -> None:
        """Call it before the picture is renamed."""
        try:
            with open(self._path, "ab") as file:
                file.write(_line(record))
        except OSError as error:
            raise OutputError(f"{self._path}: cannot write: {error.strerror}") from error
        self._lines += 1

    def compact(self) -> None:
        """Drop dead lines once they are the most."""
        if self._lines > 2 * len(self.records):
            with suppress(OSError):
                self._rewrite()

    def _rewrite(self) -> None:
        with open(shorter := f"{self._path}.new", "wb") as file:
            file.writelines([_HEADER, *map(_line, self.records.values())])
            file.flush()
            os.fsync(file.fileno())  # without its state, no picture here counts as ours
        os.replace(shorter, self._path)
        self._lines = len(self.records)


@contextmanager
def open_state(folder: str) -> Iterator[State]:
    """Make the folder, and wait until no other batch is writing to it."""
    with locked(folder):
        try:
            state = State(folder)
        except OSError as error:
            raise OutputError(f"{folder}: cannot write: {error.strerror or error}") from error
        yield state
        state.compact()
