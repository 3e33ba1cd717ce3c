"""From folders, patterns and lists to the files that they stand for."""

import glob
import os
import re
import stat
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

from isp.base.errors import InputError
from isp.batch.lists import with_lists_read
from isp.batch.state import read_records

_WILDCARD = re.compile(r"[*?\[]")
# What `shoot/*` brings along when the shell expands it.
_SIDECARS = (".xmp", ".pp3", ".dop", ".aae", ".thm", ".arp", ".txt", ".xml", ".json", ".db", ".ini")
_THUMBNAIL_FOLDERS = ("@eaDir", "__MACOSX")


class Shot(NamedTuple):
    name: str  # as the user would write it
    path: str  # absolute, with the links among its folders resolved
    place: str  # the sub-folder of its output: empty, or ending in a slash
    identity: tuple[int, int]
    size: int
    modified: int
    changed: int


def identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def find_inputs(
    names: Sequence[str], output: str, suffixes: Collection[str]
) -> tuple[list[Shot], dict[str, InputError]]:
    """The files, each once, and the fault of each name that gave none."""
    search = _Search(output, tuple(suffixes))
    for name in with_lists_read(names):
        search.add(name, among_others=len(names) > 1)
    if names and not search.files and not search.faults:
        search.refuse(names[0], "no raw files or pictures are there")
    real_folder = cache(os.path.realpath)
    top = _common_folder(search.tops)
    place = cache(lambda folder: _place(os.path.abspath(folder), top))
    inputs: dict[str, Shot] = {}
    for name in search.files:
        try:
            status = os.stat(name)
        except OSError as error:
            search.refuse(name, f"cannot read: {error.strerror}")
            continue
        if not stat.S_ISREG(status.st_mode):
            search.refuse(name, "it is a pipe or a device, and a batch takes only files")
            continue
        folder, file = os.path.split(name)
        path = os.path.join(real_folder(folder), file)
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        inputs.setdefault(path, Shot(name, path, place(folder), identity(status), *stamp))
    for path in _earlier_results(inputs, set(map(real_folder, map(os.path.dirname, search.files)))):
        del inputs[path]
    return list(inputs.values()), search.faults


class _Search:
    def __init__(self, output: str, suffixes: tuple[str, ...]) -> None:
        self.files: list[str] = []
        self.tops: set[str] = set()  # outputs keep the folders below what these share
        self.faults: dict[str, InputError] = {}
        self._suffixes = suffixes
        self._output = os.path.realpath(output)

    def refuse(self, name: str, problem: str) -> None:
        self.faults[name] = InputError(f"{name}: {problem}")

    def add(self, name: str, among_others: bool) -> None:
        if os.path.isdir(name):
            found, top = list(self._walk(name)), name
        elif os.path.lexists(name):
            if not (among_others and name.lower().endswith(_SIDECARS)):
                self.files.append(name)
                self.tops.add(os.path.dirname(name))
            return
        elif _WILDCARD.search(name):
            top = name
            while top and not os.path.isdir(top) and _WILDCARD.search(top):
                top = os.path.dirname(top)
            found = list(self._match(glob.escape(top) + name[len(top) :]))
        else:
            self.refuse(name, "cannot read: there is no such file or folder")
            return
        if found:
            self.files += found
            self.tops.add(top)
        elif name not in self.faults and not (among_others and top == name):
            self.refuse(name, "no raw files or pictures are there")

    def _match(self, pattern: str) -> Iterator[str]:
        """The last part matches in any letter case, since cameras write both."""
        folder, name = os.path.split(pattern)
        if "[" not in name:
            name = re.sub("[A-Za-z]", lambda letter: f"[{letter[0]}{letter[0].swapcase()}]", name)
        matches = sorted(glob.glob(os.path.join(folder, name), recursive=True))
        for match in matches:
            if not os.path.isdir(match):
                names_a_type = pattern[-1] not in "*?"
                if names_a_type or match.lower().endswith(self._suffixes):
                    yield match
            elif name != "**" and os.path.realpath(match) != self._output:
                yield from self._walk(match)

    def _walk(self, top: str) -> Iterator[str]:
        """Linked folders come last, so that a folder which is reached twice keeps its own name."""
        real_top = PurePath(os.path.realpath(top))
        seen = {self._output, *map(str, real_top.parents)} - {str(real_top)}
        waiting = deque([top])
        while waiting:
            if (real := os.path.realpath(folder := waiting.popleft())) in seen:
                continue
            seen.add(real)
            try:
                with os.scandir(folder) as listing:
                    entries = sorted(listing, key=lambda entry: entry.name)
            except OSError as error:
                self.refuse(folder, f"cannot read: {error.strerror}")
                continue
            below = []
            for entry in entries:
                if entry.name.startswith(".") or entry.name in _THUMBNAIL_FOLDERS:
                    continue
                if entry.is_dir(follow_symlinks=False):
                    below.append(entry.path)
                elif entry.is_symlink() and os.path.isdir(entry.path):
                    waiting.append(entry.path)
                elif entry.name.lower().endswith(self._suffixes):
                    yield entry.path
            waiting.extendleft(reversed(below))


def _common_folder(folders: Collection[str]) -> str:
    with suppress(ValueError):  # there are none, or they are on several drives
        return os.path.commonpath([os.path.abspath(folder) for folder in folders])
    return ""


def _place(folder: str, top: str) -> str:
    """`..` in a pattern must not lead out of the output folder."""
    parts = PurePath(os.path.relpath(folder, top)).parts if top else PurePath(folder).parts[1:]
    return "".join(f"{part}/" for part in parts if part != os.pardir)


def _earlier_results(inputs: Collection[str], folders: set[str]) -> set[str]:
    """Those of the inputs that a batch made from another of them."""
    made = set()
    for folder in folders | {str(above) for each in folders for above in PurePath(each).parents}:
        for record in read_records(folder).values():
            output, source = (
                os.path.normpath(os.path.join(folder, name))
                for name in (record.output, record.input)
            )
            if output in inputs and source in inputs:
                made.add(output)
    return made
