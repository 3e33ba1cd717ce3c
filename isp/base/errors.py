"""The errors that a user can cause, and help in wording them."""

import difflib
from collections.abc import Iterable


class IspError(Exception):
    """The base of every error that a user can cause."""


class InputError(IspError):
    """A file, stream or buffer cannot be read."""


class OutputError(IspError):
    """A result cannot be written."""


class UsageError(IspError):
    """The call is wrong, whatever the input. The command line exits with 2."""


class PipelineError(UsageError):
    """A pipeline, or a stage in it, is wrong."""


class FormatError(PipelineError):
    """A stage cannot work on the format that it was given."""


class IspWarning(UserWarning):
    """Work went on, with a guess or without something that the input asked for."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the nearest ones that do."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    shown = str(name)[:80]
    close = difflib.get_close_matches(shown.casefold(), by_folded, n=8, cutoff=0.6)
    # People mistype the end of a name more often than its start.
    nearest = sorted(close, key=lambda each: each[:3] != shown.casefold()[:3])[:3]
    problem = f"unknown {kind} {shown!r}"
    if nearest:
        return f"{problem}; did you mean {' or '.join(repr(by_folded[n]) for n in nearest)}?"
    if not by_folded:
        return f"{problem}; there are none"
    names = list(by_folded.values())
    return f"{problem}; choose from {', '.join(names[:30])}{', ...' * (len(names) > 30)}"
