"""Text files that name inputs, one on each line."""

import os
import re
from collections.abc import Sequence
from urllib.parse import unquote

from isp.base.errors import InputError
from isp.base.text import read_text

_SUFFIXES = (".txt", ".lst", ".list")
_MAX_BYTES = 256 << 20
_QUOTED = re.compile("\"(.*)\"|'(.*)'|\u201c(.*)\u201d")


def list_files(names: Sequence[str]) -> dict[str, str]:
    """The names that stand for a list, and its file. Text among pictures is only a note."""
    if all(name.lower().endswith(_SUFFIXES) and not os.path.isdir(name) for name in names):
        plain = {name: name for name in names}
    else:
        plain = {}
    marked = [name for name in names if name.startswith("@") and not os.path.lexists(name)]
    return plain | {name: name[1:] for name in marked}


def with_lists_read(names: Sequence[str]) -> list[str]:
    """The names, with each list's lines in its place."""
    lists = list_files(names)
    return [each for name in names for each in (_read(lists[name]) if name in lists else [name])]


def _read(path: str) -> list[str]:
    folder, names = os.path.dirname(path), []
    for line in read_text(path, _MAX_BYTES, InputError).split("\n"):
        if text := line.replace("\ufeff", "").strip():
            spellings = _spellings(text)
            places = (os.path.join(start, name) for start in (folder, "") for name in spellings)
            if found := next(filter(os.path.lexists, places), None):
                names.append(found)
            elif not text.startswith("#"):
                names.append(os.path.join(folder, spellings[-1]))
    if not names:
        raise InputError(f"{path}: the list is empty")
    return names


def _spellings(text: str) -> list[str]:
    """As it is, then as file managers and spreadsheets copy a path."""
    plain = text.rstrip(",;") or text
    if quoted := _QUOTED.fullmatch(plain):
        plain = quoted[quoted.lastindex or 0]
    if plain.lower().startswith("file://"):
        plain = unquote(re.sub(r"(?i)^file://(localhost)?(/(?=[a-z]:))?", "", plain))
    return list(dict.fromkeys([text, plain, os.path.expanduser(plain.replace("\\", "/"))]))
