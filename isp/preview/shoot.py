"""A folder of photographs, which are shown one at a time."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

from isp.base.errors import IspWarning
from isp.io.clips.sequence import NUMBER, _natural
from isp.io.source import Source
from isp.io.sources import is_sequence
from isp.io.stills.files import STILL_SUFFIXES

OpenSource = Callable[[str], Source]


def photographs(name: str, open_source: OpenSource) -> list[Path]:
    """Those of a folder or a pattern. Frames that are numbered, or have a rate, are a clip."""
    if not is_sequence(name) or (NUMBER.search(name) and not os.path.isdir(name)):
        return []
    with open_source(name) as source:
        if source.rate:
            return []
        files = source._files
    if os.path.isdir(name):  # as a clip it would have left out the JPEGs beside its DNGs
        entries = [each for each in Path(name).iterdir() if not each.name.startswith(".")]
        files = [str(each) for each in entries if each.suffix.lower() in STILL_SUFFIXES]
        if folders := sorted(each.name for each in entries if each.is_dir()):
            message = f"{name}: the folders in it, such as {folders[0]}, are left out; open each"
            warnings.warn(message, IspWarning, stacklevel=2)
    return [Path(file) for file in sorted(files, key=_natural)]
