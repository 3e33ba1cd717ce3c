"""Raw files read in helper processes, so that a crash in LibRaw costs one file and no more."""

import os
import pickle
import signal
import subprocess
import sys
import warnings
import weakref
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from isp.base.errors import InputError, IspError, IspWarning
from isp.formats.tiff import Tiff
from isp.formats.tiff_tags import Tag, holds_sensor_data
from isp.frames.frame import Frame
from isp.io import read
from isp.io.stills.files import RAW_SUFFIXES

# Not `multiprocessing`, which would run the user's script again in each helper.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def needs_libraw(path: str) -> bool:
    """Whether this is named as a raw file, and is neither a picture nor a DNG of plain words."""
    if os.path.splitext(path)[1].lower() not in RAW_SUFFIXES:
        return False
    try:
        with open(path, "rb") as file:
            if not (head := file.read(4)) or head.startswith((b"\x89PNG", b"\xff\xd8\xff")):
                return False
            tiff = Tiff(file)
            return Tag.DNGVersion not in tiff.first or any(
                each.integer(Tag.Compression, 1) != 1 or each.integer(Tag.BitsPerSample) % 8
                for each in filter(holds_sensor_data, tiff.directories())
            )
    except (OSError, IspError):
        return False  # reading it will name the fault


class Helpers:
    """Each thread that reads takes an idle helper, or starts one. They end with this object."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        weakref.finalize(self, _end_all, self._idle)

    def read(self, path: str, options: Mapping[str, Any]) -> Frame:
        try:
            helper: subprocess.Popen[bytes] | None = self._idle.pop()
        except IndexError:
            helper = _start()
        if helper is None:
            return read(path, **options)
        assert helper.stdin and helper.stdout
        try:
            pickle.dump((os.getcwd(), path, options), helper.stdin)
            helper.stdin.flush()
            result, messages = pickle.load(helper.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            how = _cause(_end(helper))
            raise InputError(f"{path}: LibRaw crashed on it ({how}); it may be damaged") from None
        except BaseException:
            _end(helper)
            raise
        self._idle.append(helper)
        for message in messages:
            warnings.warn(message, IspWarning, stacklevel=2)
        if not isinstance(result, Frame):
            raise result
        return result


def _end_all(helpers: list[subprocess.Popen[bytes]]) -> None:
    for helper in helpers:
        helper.kill()  # a fork of ours may be holding its pipe open
        _end(helper)


def _start() -> subprocess.Popen[bytes] | None:
    """None where Python cannot be started, as in a frozen or an embedded program."""
    if getattr(sys, "frozen", False) or "python" not in os.path.basename(sys.executable or ""):
        return None
    pipe = subprocess.PIPE
    try:
        command = [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)]
        helper = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        return None
    assert helper.stdout
    if helper.stdout.read(1) != b"\0":
        _end(helper)
        return None
    return helper


def _end(helper: subprocess.Popen[bytes]) -> int:
    with suppress(OSError), helper:  # which closes the pipes, and waits
        pass
    return helper.wait()


def _cause(status: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"status {status}"


def serve() -> None:
    """A helper's life. Ctrl-C is its parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the replies
    replies.write(b"\0")
    while True:
        replies.flush()
        try:
            folder, path, options = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)  # there is nothing to save, and the parent waits
        result: Frame | Exception
        with warnings.catch_warnings(record=True, action="always", category=IspWarning) as heard:
            try:
                os.chdir(folder)
                result = read(path, **options)
            except Exception as error:
                result = error
        messages = [str(each.message) for each in heard or () if each.category is IspWarning]
        pickle.dump((result, messages), replies, pickle.HIGHEST_PROTOCOL)
        del result
