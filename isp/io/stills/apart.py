"""Raw files read in helper processes, so that a crash in LibRaw costs one file and no more."""

import os
import signal
import warnings
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from isp.base import helpers
from isp.base.errors import InputError, IspWarning
from isp.frames.frame import Frame
from isp.io import read

Result = TypeVar("Result")


class Helpers:
    """Each thread that reads takes an idle helper, or starts one. They end with this object."""

    def __init__(self) -> None:
        self._idle: list[helpers.Helper] = []
        weakref.finalize(self, _end_all, self._idle)

    def read(self, path: str, options: Mapping[str, Any]) -> Frame:
        return self.call(path, partial(read, path, **options))

    def call(self, path: str | None, task: Callable[[], Result]) -> Result:
        """What `task` gives in a helper. It must pickle, and `path` is the file that it reads."""
        try:
            helper: helpers.Helper | None = self._idle.pop()
        except IndexError:
            helper = helpers.start(call_there)
        if helper is None:
            return task()
        try:
            result, messages = helpers.ask(helper, os.getcwd(), task)
        except helpers.LOST:
            how = _cause(helpers.end(helper))
            raise InputError(f"{path}: LibRaw crashed on it ({how}); it may be damaged") from None
        except BaseException:
            helpers.end(helper)
            raise
        self._idle.append(helper)
        for message in messages:
            warnings.warn(message, IspWarning, stacklevel=2)
        if isinstance(result, Exception):
            raise result
        return cast(Result, result)


def _end_all(idle: list[helpers.Helper]) -> None:
    for helper in idle:
        helper.kill()  # a fork of ours may be holding its pipe open
        helpers.end(helper)


def _cause(status: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"status {status}"


def call_there(folder: str, task: Callable[[], object]) -> tuple[object, list[str]]:
    """In a helper: the result or the error, and the warnings."""
    with warnings.catch_warnings(record=True, action="always", category=IspWarning) as heard:
        try:
            os.chdir(folder)
            result = task()
        except Exception as error:
            result = error
    return result, [str(each.message) for each in heard or () if each.category is IspWarning]
