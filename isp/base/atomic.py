"""Write a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from isp.base.errors import OutputError

TEMPORARY_PREFIX = ".isp-partial-"


def refuse_read_only(path: str | os.PathLike[str]) -> None:
    """A rename would replace such a file all the same, and so would anything that root does."""
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222):
        raise OutputError(f"{path}: cannot write: it is read-only; choose another name")


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give an empty hidden file beside `path`, with its suffix, which replaces it on success.

    On any failure the hidden file is removed and an earlier `path` is untouched. An `OSError`
    becomes an `OutputError`. Missing folders are made.
    """
    temporary = None
    try:
        if os.path.isdir(path):
            raise OutputError(f"{path}: cannot write: it is a folder")
        if os.path.exists(path) and not os.path.isfile(path):
            yield Path(path)  # a device or a named pipe must not be replaced
            return
        refuse_read_only(path)
        target = Path(os.path.realpath(path))  # a link keeps pointing at the file
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        name = f"{TEMPORARY_PREFIX}{os.urandom(6).hex()}{Path(path).suffix[:16]}"
        temporary = target.with_name(name)
        temporary.touch(exist_ok=False)
        yield temporary
        with suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from error
    finally:
        if temporary is not None:
            with suppress(OSError):
                temporary.unlink()
