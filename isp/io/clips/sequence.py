"""Stills as a stream: one file, CinemaDNG, or any numbered pictures."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from isp.base.errors import InputError
from isp.formats.format import Format
from isp.formats.pixels import pixel_format
from isp.formats.tiff import Tiff, Type
from isp.formats.tiff_tags import Tag
from isp.frames.frame import Frame
from isp.io.clips.stream_formats import rate_fraction
from isp.io.clips.timestamps import TimesWriter, read_times
from isp.io.sink import Sink
from isp.io.source import DEFAULT_RATE, Source
from isp.io.stills.dng.writer import write_dng
from isp.io.stills.files import STILL_SUFFIXES, read_still, still_format, write_still
from isp.io.stills.pictures.writing import head_start

NUMBER = re.compile(r"%(0?[1-9])?d")


class StillSource(Source):
    """One raw file or picture."""

    still = True

    def __init__(self, path: str, **levels: Any) -> None:
        super().__init__(path)
        self.count, self._files = 1, [path]
        self._unread = [read_still(path, **levels)]

    def _read(self) -> Iterator[Frame]:
        yield self._unread.pop()


class SequenceSource(Source):
    """A folder, a wildcard pattern or a numbered name such as `clip/%04d.dng`, in natural order."""

    def __init__(
        self, pattern: str, more: Sequence[str], rate: float | None, **levels: Any
    ) -> None:
        super().__init__(pattern)
        self._levels = levels
        self._files = [pattern, *more] if more else sorted(matching_files(pattern))
        if self._files == sorted(self._files):  # a shell's order too; any other is the user's own
            self._files.sort(key=natural_order)
        if not self._files:
            raise InputError(f"{pattern}: no raw files or pictures are there")
        if os.path.isdir(pattern) and not more:
            self._name_the_rest(pattern)
        self.rate = rate or _cinema_rate(self._files[0])
        self._times = [] if rate else self._recorded_times()
        self.count = len(self._files)

    def _name_the_rest(self, folder: str) -> None:
        """A folder may hold each shot twice, as a raw and a JPEG, or CinemaDNG's sound."""
        taken = {Path(file).suffix.lower() for file in self._files}
        found = {Path(name).suffix.lower() for name in glob.glob("*", root_dir=folder)}
        if left_out := sorted((found & {*STILL_SUFFIXES, ".wav"}) - taken):
            self._warn(f"its {' and '.join(left_out)} files are left out of the clip")
        elif len({Path(file).stem for file in self._files}) < len(self._files):
            example = os.path.join(folder, f"*{Path(self._files[0]).suffix}")
            self._warn(f"some shots are there twice; for one of each, read '{example}'")

    def _recorded_times(self) -> list[float]:
        first = Path(self._files[0])
        beside = first.with_name(_times_name(re.sub(r"[0-9]+(?=[^0-9]*$)", "%d", first.stem)))
        numbers = [re.findall("[0-9]+", Path(file).stem)[-1:] for file in self._files]
        if first.suffix.lower() != ".dng" or not all(numbers) or not beside.is_file():
            return []
        times = read_times(beside)
        timed = {
            file: times[int(number)]
            for file, (number,) in zip(self._files, numbers, strict=True)
            if int(number) < len(times)
        }
        if timed and (spare := len(self._files) - len(timed)):
            self._warn(f"left out {spare} files that are not in {beside.name}")
            self._files = list(timed)
        return list(timed.values())

    def _read(self) -> Iterator[Frame]:
        for index, file in enumerate(self._files):
            try:
                frame = read_still(file, **self._levels)
            except InputError as error:
                if self.skipped + 1 == len(self._files):
                    raise
                self._skip(f"skipped {error}")
                continue
            time = self._times[index] if self._times else index / (self.rate or DEFAULT_RATE)
            yield frame.replace(timestamp=time)


def matching_files(pattern: str) -> list[str]:
    """The files of a folder or a pattern, in no order."""
    folder, name = os.path.split(pattern)
    if os.path.isdir(pattern):
        files = glob.glob(os.path.join(glob.escape(pattern), "*"))
    elif number := NUMBER.search(name):
        before, after = map(re.escape, (name[: number.start()], name[number.end() :]))
        files = glob.glob(os.path.join(glob.escape(folder), "*"))
        return [file for file in files if re.fullmatch(f"{before} *[0-9]+{after}", Path(file).name)]
    else:
        files = glob.glob(pattern)
    stills = [file for file in files if Path(file).suffix.lower() in STILL_SUFFIXES]
    # A CinemaDNG folder may hold a thumbnail as well.
    negatives = [file for file in stills if file.lower().endswith(".dng")]
    return negatives if len(negatives) >= len(stills) / 2 else stills


def natural_order(path: str) -> list[tuple[str, int]]:
    parts = re.findall("([^0-9]*)([0-9]*)", path)
    return [(text.casefold(), int(number or -1)) for text, number in parts]


def _cinema_rate(path: str) -> float | None:
    if not path.lower().endswith(".dng"):
        return None
    try:
        with open(path, "rb") as file:
            stated = Tiff(file).first.numbers(Tag.FrameRate)
    except (InputError, OSError):
        return None  # reading the frame will name the fault
    return float(stated[0]) if len(stated) and 0.001 <= stated[0] <= 1e6 else None


def _times_name(numbered_stem: str) -> str:
    return "_".join(filter(None, [NUMBER.sub("", numbered_stem).strip("_-. "), "timestamps.txt"]))


class StillSink(Sink):
    """One file, which holds the last frame that it was given."""

    _fixed_format = False

    def __init__(self, path: str, rate: float | None = None, **options: Any) -> None:
        super().__init__(path, rate)
        self._options = options  # those of `write_still`
        self._is_dng = path.lower().endswith(".dng")
        self._asked: str | None = None

    def _wanted(self, offered: Format) -> str | None:
        self._asked = None if self._is_dng else still_format(self.name, offered)
        return self._asked

    def write(self, frame: Frame) -> None:
        super().write(frame)
        # A pipeline gives what it was asked for, unless the user chose a format.
        given = frame.format.storage
        if self._asked and given and (depth := pixel_format(self._asked).depth) < given.depth:
            problem = f"it is written with {depth} bits, and not as {given.name}"
            self._warn(f"{problem}; write TIFF, or leave encode.format unset")

    @contextmanager
    def _head_start(self, threads: int) -> Iterator[Callable[[Frame, int], None] | None]:
        begun = head_start(self.name, self._options.get("quality"), threads)
        with begun or nullcontext():
            self._options["begun"] = begun
            try:
                yield begun.take_rows if begun else None
            finally:
                del self._options["begun"]

    def _follow(self, source: Source) -> None:
        """Nobody expects sound in a picture."""

    def _write(self, frame: Frame) -> None:
        if self._is_dng:
            write_dng(self.name, frame, title=self._title)
        else:
            write_still(self.name, frame, title=self._title, **self._options)


class SequenceSink(StillSink):
    """A file for each frame, numbered from zero. Numbered DNGs are a CinemaDNG recording."""

    def _numbered(self, index: int) -> str:
        folder, name = os.path.split(self.name)
        return os.path.join(folder, NUMBER.sub(lambda number: number[0] % index, name, count=1))

    @property
    def _times_path(self) -> Path:
        return Path(self.name).with_name(_times_name(Path(self.name).stem))

    def _earlier_take(self) -> tuple[list[Path], Path, bool]:
        files, folder = list(map(Path, matching_files(self.name))), Path(self.name).parent.resolve()
        if files and self._times_path.is_file():
            files.append(self._times_path)
        if stem := NUMBER.sub("", Path(self.name).stem).strip("_-. "):
            return files, folder / stem, True
        stays = folder == Path.cwd() or os.path.ismount(folder)
        stays = stays or not os.access(folder.parent, os.W_OK)
        return files, folder / "take" if stays else folder, True

    def _write(self, frame: Frame) -> None:
        path = self._numbered(self.count)
        if not self._is_dng:
            write_still(path, frame, **self._options)
            return
        rate = rate_fraction(self.rate).as_integer_ratio()
        write_dng(path, frame, [(Tag.FrameRate, Type.SRATIONAL, 1, rate)])
        if self.count == 0:
            self._times = TimesWriter(self._times_path)
        timestamp = frame.metadata.timestamp
        self._times.add(self.count / self.rate if timestamp is None else timestamp)

    def _finish(self) -> None:
        if hasattr(self, "_times"):
            self._times.close()
        if self.count and os.path.exists(stale := self._numbered(self.count)):
            self._warn(f"the files from {stale} on are of an earlier run; remove them")


def takes_one(sink: Sink) -> bool:
    return isinstance(sink, StillSink) and not isinstance(sink, SequenceSink)
