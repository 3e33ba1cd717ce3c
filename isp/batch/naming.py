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
from isp.batch.state import Record
from isp.io.stills.files import RAW_SUFFIXES


class Job(NamedTuple):
    input: Shot
    source: str  # the input, as its record has it
    output: str  # from the output folder
    earlier: Record | None  # of the picture that is there now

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
    """A job for each input, in order. No output replaces an input, or a file in `also_read`."""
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
        self._read = {each.identity for each in inputs}
        self._read |= {identity(os.stat(path)) for path in also_read}
        self._input_folders = {each.path.rpartition(os.sep)[0] or os.sep for each in inputs}
        self._taken = {_folded(each.path) for each in inputs}
        self._records = {_folded(self._path(name)): record for name, record in records.items()}
        self._given = {
            (record.input, name.rpartition("/")[0]): name
            for name, record in records.items()
            if name.endswith(suffix)
        }

    def job(self, input: Shot) -> Job:
        folder, _, file = input.path.rpartition(os.sep)
        source = self._way_to(folder) + file
        for output in self._candidates(input.place, file, source):
            path = self._path(output)
            if (key := _folded(path)) in self._taken:
                continue
            record = self._records.get(key)
            if self._is_free(path, record, input, source):
                self._taken.add(key)
                return Job(input, source, output, record)
        raise AssertionError("the candidates have no end")

    def _candidates(self, place: str, file: str, source: str) -> Iterator[str]:
        if earlier := self._given.get((source, place[:-1])):
            yield earlier
        stem, ending = os.path.splitext(file)
        yield f"{place}{stem}{self._suffix}"
        stem += ending.replace(".", "_")
        yield f"{place}{stem}{self._suffix}"
        for number in itertools.count(2):
            yield f"{place}{stem}_{number}{self._suffix}"

    def _is_free(self, path: str, record: Record | None, input: Shot, source: str) -> bool:
        if record is not None and record.input != source:
            gone = not os.path.lexists(os.path.join(self._folder, record.input))
            if not (gone and _has_stamp(input, record)):  # else it is this input, moved
                return False
        try:
            status = os.stat(path)
        except OSError:
            return True
        if identity(status) in self._read or not stat.S_ISREG(status.st_mode):
            return False
        # Among the originals, a picture that we did not make is likely to be the camera's.
        return record is not None or os.path.dirname(path) not in self._input_folders

    def _path(self, output: str) -> str:
        place, _, file = output.rpartition("/")
        return f"{self._real_place(place)}{os.sep}{file}"

    def _relative(self, folder: str) -> str:
        with suppress(ValueError):  # on another drive
            folder = os.path.relpath(folder or os.sep, self._folder)
        return "" if folder == os.curdir else f"{PurePath(folder).as_posix()}/"
