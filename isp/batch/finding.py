"""From folders, patterns and lists to the files that they stand for."""

import glob
import os
import re
import stat
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

from isp.base.errors import InputError, OutputError, warn_about
from isp.batch.lists import with_lists_read
from isp.batch.state import read_records
from isp.batch.walking import folders_below
from isp.io.clips import dump
from isp.io.sources import VIDEO_SUFFIXES
from isp.io.stills.files import STILL_SUFFIXES

_WILDCARD = re.compile(r"[*?\[]")
_ANY_DEPTH = re.compile(r"(?<![^/\\])\*\*([/\\]+|$)")
# What `shoot/*` brings along when the shell expands it.
SIDECARS = (
    *(".xmp", ".yaml", ".pp3", ".dop", ".aae", ".thm", ".arp"),
    *(".txt", ".xml", ".json", ".db", ".ini"),
)


class Kind(NamedTuple):
    """The files that a batch takes from folders and patterns."""

    name: str
    suffixes: tuple[str, ...]
    remedy: str  # for those that it leaves out


STILLS = Kind(
    "raw files or pictures",
    tuple(STILL_SUFFIXES),
    "run one by itself, or clips with --ext mp4",
)
CLIPS = Kind("clips", (*VIDEO_SUFFIXES, ".y4m", ".ser"), "stills need a run with --ext jpg")
DUMPS = Kind("headerless frames", tuple(dump.SUFFIXES), "other files need a run without --size")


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
    names: Sequence[str], outputs: Collection[str], kind: Kind
) -> tuple[list[Shot], dict[str, InputError], list[str]]:
    """The files, each once; the fault of each name that gave none; and files of other kinds."""
    search = _Search(outputs, kind)
    for name in with_lists_read(names):
        search.add(name, among_others=len(names) > 1)
    if names and not search.files and not search.faults:
        search.refuse(names[0], f"no {kind.name} are there")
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
    made = _earlier_results(inputs, set(map(real_folder, map(os.path.dirname, search.files))))
    left_out = [name for path, name in search.left_out.items() if path not in inputs]
    return [each for each in inputs.values() if each.path not in made], search.faults, left_out


class _Search:
    def __init__(self, outputs: Collection[str], kind: Kind) -> None:
        self.files: list[str] = []
        self.tops: set[str] = set()  # outputs keep the folders below what these share
        self.faults: dict[str, InputError] = {}
        self.left_out: dict[str, str] = {}  # names, by real path
        self._kind = kind
        self._outputs = set(map(os.path.realpath, outputs))

    def refuse(self, name: str, problem: str) -> None:
        self.faults[name] = InputError(f"{name}: {problem}")

    def add(self, name: str, among_others: bool) -> None:
        if os.path.isdir(name):
            found, top = list(self._walk(name)), name
        elif os.path.lexists(name):
            if not (among_others and name.lower().endswith(SIDECARS)):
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
            self.refuse(name, f"no {self._kind.name} are there")

    def _match(self, pattern: str) -> Iterator[str]:
        """The last part matches in any letter case, since cameras write both."""
        if any_depth := _ANY_DEPTH.search(pattern):  # `glob` would follow loops of links for ever
            above, below = pattern[: any_depth.start()], pattern[any_depth.end() :]
            for top in sorted(filter(os.path.isdir, glob.glob(above))) if above else [""]:
                for folder, files in folders_below(top, self._outputs, self.refuse):
                    if below:
                        yield from self._match(os.path.join(glob.escape(folder), below))
                    else:
                        yield from filter(self._takes, files)
            return
        folder, name = os.path.split(pattern)
        if "[" not in name:
            name = re.sub("[A-Za-z]", lambda letter: f"[{letter[0]}{letter[0].swapcase()}]", name)
        for match in sorted(glob.glob(os.path.join(folder, name))):
            if not os.path.isdir(match):
                names_a_type = pattern[-1] not in "*?"
                if names_a_type or self._takes(match):
                    yield match
            elif os.path.realpath(match) not in self._outputs:
                yield from self._walk(match)

    def _takes(self, file: str) -> bool:
        if file.lower().endswith(self._kind.suffixes):
            return True
        if not file.lower().endswith(SIDECARS):
            self.left_out.setdefault(os.path.realpath(file), file)
        return False

    def _walk(self, top: str) -> Iterator[str]:
        for _, files in folders_below(top, self._outputs, self.refuse):
            yield from filter(self._takes, files)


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
        try:
            records = read_records(folder)
        except OutputError:  # which matters only to a batch that writes there
            warn_about(folder, "a newer isp has written there, so its results count as inputs")
            continue
        for record in records.values():
            output, source = (
                os.path.normpath(os.path.join(folder, name))
                for name in (record.output, record.input)
            )
            if output in inputs and source in inputs:
                made.add(output)
    return made
