"""The folders below one, without what is hidden."""

import os
from collections import deque
from collections.abc import Callable, Collection, Iterator
from pathlib import PurePath

_THUMBNAIL_FOLDERS = ("@eaDir", "__MACOSX")


def folders_below(
    top: str,
    left_out: Collection[str] = (),  # real paths
    refuse: Callable[[str, str], object] = lambda folder, problem: None,
) -> Iterator[tuple[str, list[str]]]:
    """Each with its files. Links come last, so a folder reached twice keeps its own name."""
    real_top = PurePath(os.path.realpath(top))
    seen = {*left_out, *map(str, real_top.parents)} - {str(real_top)}
    waiting = deque([top])
    while waiting:
        if (real := os.path.realpath(folder := waiting.popleft())) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder or os.curdir) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            refuse(folder, f"cannot read: {error.strerror}")
            continue
        below, files = [], []
        for entry in entries:
            if entry.name.startswith(".") or entry.name in _THUMBNAIL_FOLDERS:
                continue
            path = os.path.join(folder, entry.name)
            if entry.is_dir(follow_symlinks=False):
                below.append(path)
            elif entry.is_symlink() and os.path.isdir(path):
                waiting.append(path)
            else:
                files.append(path)
        yield folder, files
        waiting.extendleft(reversed(below))
