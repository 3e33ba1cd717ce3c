"""A recording never replaces or joins an earlier one."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def set_aside(files: list[Path], name: Path, numbered: bool) -> Iterator[Path | None]:
    """Move a take to the first free `name-1`, and give that. If the block fails, it moves back.

    A take of `numbered` files goes into a folder.
    """
    if not files:
        yield None
        return
    stem, suffix = (name.name, "") if numbered else (name.stem, name.suffix)
    names = (name.with_name(f"{stem}-{number}{suffix}") for number in itertools.count(1))
    place = next(each for each in names if not os.path.lexists(each))
    if numbered:
        place.mkdir()
    moved = []
    try:
        for file in files:
            moved.append((file, file.rename(place / file.name if numbered else place)))
        yield place
    except BaseException:
        with suppress(OSError):
            for file, there in moved:
                there.replace(file)
            if numbered:
                place.rmdir()
        raise
