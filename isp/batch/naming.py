"""Give each input an output of its own, and keep that name from run to run."""

import itertools
import os
import stat
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

from isp.batch.finding import Shot, identity
from isp.batch.fingerprint import fingerprint, is_same_shot
from isp.batch.state import Record
from isp.io.stills.files import RAW_SUFFIXES


class Job(NamedTuple):
    input: Shot
    source: str  # the input, as its record has it
    output: str  # from the output folder
    earlier: Record | None  # of the picture that is there now
    displaced: bool  # it gets a new name, since an older file that is no input has the plain one

    def is_done(self, recipe: str) -> bool:
        if (record := self.earlier) is None or record.recipe != recipe:
            return False
        return _has_stamp(self.input, record) and record.input_changed == self.input.changed


def name_outputs(
    inputs: Sequence[Shot],
    folder: str,
    suffix: str,
    records: Mapping[str, Record],
    also_read: Iterable[str],
) -> list[Job]:
    """A job for each input, in order. Only what was made from the same shot is replaced."""
    names = _Names(inputs, os.path.realpath(folder), suffix, records, also_read)
    # Of a raw file and the camera's JPEG beside it, the raw gets the plain name.
    raws_first = sorted(inputs, key=lambda each: not each.name.lower().endswith(_RAW))
    jobs = {each.path: names.job(each) for each in raws_first}
    return [jobs[each.path] for each in inputs]


_RAW = tuple(RAW_SUFFIXES)


def _has_stamp(input: Shot, record: Record) -> bool:
    return (record.input_size, record.input_modified) == (input.size, input.modified)


def _folded(path: str) -> str:
    """Equal for names that some file system takes as one, so that the folder can be copied."""
    return (path if path.isascii() else unicodedata.normalize("NFC", path)).casefold()


class _Names:
    def __init__(
        self,
        inputs: Sequence[Shot],
        folder: str,
        suffix: str,
        records: Mapping[str, Record],
        also_read: Iterable[str],
    ) -> None:
        self._folder, self._suffix = folder, suffix
        self._real_place = cache(lambda place: os.path.realpath(os.path.join(folder, place)))
        self._way_to = cache(self._relative)
        self._shot = cache(fingerprint)
        self._read = {each.identity for each in inputs}
        self._read |= {identity(os.stat(path)) for path in also_read}
        self._taken = {_folded(each.path) for each in inputs}
        self._records = {_folded(self._path(name)): record for name, record in records.items()}
        self._given: dict[tuple[str, str], list[str]] = {}
        for name, record in records.items():
            if name.endswith(suffix):
                self._given.setdefault((record.input, name.rpartition("/")[0]), []).append(name)

    def job(self, input: Shot) -> Job:
        folder, _, file = input.path.rpartition(os.sep)
        source = self._way_to(folder) + file
        displaced = False
        for output in self._candidates(input.place, file, source):
            path = self._path(output)
            if (key := _folded(path)) in self._taken:
                continue
            record = self._records.get(key)
            if self._is_free(path, record, input, source):
                self._taken.add(key)
                return Job(input, source, output, record, displaced and record is None)
            displaced = True
        raise AssertionError("the candidates have no end")

    def _candidates(self, place: str, file: str, source: str) -> Iterator[str]:
        yield from self._given.get((source, place[:-1]), ())
        stem, ending = os.path.splitext(file)
        yield f"{place}{stem}{self._suffix}"
        stem += ending.replace(".", "_")
        yield f"{place}{stem}{self._suffix}"
        for number in itertools.count(2):
            yield f"{place}{stem}_{number}{self._suffix}"

    def _is_free(self, path: str, record: Record | None, input: Shot, source: str) -> bool:
        try:
            status = os.stat(path)
        except OSError:
            return record is None  # else it has the name in another letter case
        if record is None or identity(status) in self._read or not stat.S_ISREG(status.st_mode):
            return False
        if record.input == source:
            # A copy may bring another shot's size and time along, but not its time of change.
            is_untouched = not record.shot or record.input_changed == input.changed
            if is_untouched and _has_stamp(input, record):
                return True
            return is_same_shot(record.shot, self._shot(input.path))
        if os.path.lexists(os.path.join(self._folder, record.input)):
            return False
        # The input has moved, or the output folder has.
        return _has_stamp(input, record) or record.shot == self._shot(input.path)

    def _path(self, output: str) -> str:
        place, _, file = output.rpartition("/")
        return f"{self._real_place(place)}{os.sep}{file}"

    def _relative(self, folder: str) -> str:
        with suppress(ValueError):  # on another drive
            folder = os.path.relpath(folder or os.sep, self._folder)
        return "" if folder == os.curdir else f"{PurePath(folder).as_posix()}/"
