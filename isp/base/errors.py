"""The errors that a user can cause, and help in wording them."""

import difflib
import re
import warnings
from collections.abc import Iterable, Sequence

# How the loader, threads and C++ libraries say it.
_NO_MEMORY = re.compile(
    "failed to map segment|cannot map zero-fill|cannot allocate memory|can't start new thread"
    "|bad_alloc|insufficient memory|paging file is too small",
    re.IGNORECASE,
)
# The name that a message starts with, or a word in it, that is longer than any file's name.
_OVERLONG = re.compile(r"\A[^:]{256,}(?=: )|\S{256,}")


class IspError(Exception):
    """The base of every error that a user can cause."""

    def __str__(self) -> str:
        return _OVERLONG.sub(lambda name: f"{name[0][:40]}...{name[0][-30:]}", super().__str__())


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


def some_of(names: Sequence[str], most: int = 3) -> str:
    """The first few, and how many more there are."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if names[most:] else shown


def lack_of_memory(error: BaseException | None) -> str | None:
    """A message, if that is what lies behind an error, whatever a library made of it."""
    for _ in range(8):  # a chain may be a loop
        if error is None:
            break
        foreign = not isinstance(error, IspError)
        if isinstance(error, MemoryError) or (foreign and _NO_MEMORY.search(str(error))):
            return "out of memory; free some, raise the limit, or lower --jobs and --threads"
        error = error.__cause__ or error.__context__
    return None


def warn_about(name: object, problem: str) -> None:
    """Warn of a file or a frame, which may have no name."""
    warnings.warn(f"{name}: {problem}" if name else problem, IspWarning, stacklevel=2)
