"""One file from its input to a finished picture, in this process or in another."""

import os
import platform
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from isp.base.errors import InputError, IspError, IspWarning
from isp.batch.recipe import Recipe
from isp.frames.frame import Frame
from isp.io.sinks import open_sink
from isp.io.sources import open_source
from isp.pipeline import Pipeline


class Report(NamedTuple):
    error: IspError | None = None
    warnings: tuple[str, ...] = ()  # those that the batch's own process could not hear


class Developer:
    """Many threads read and write at once, and take turns at the one pipeline."""

    def __init__(self, pipeline: Pipeline, recipe: Recipe) -> None:
        self.recipe = recipe
        self._pipeline = pipeline
        self._turn = threading.Lock()

    def develop(self, input: str, output: str) -> Report:
        try:
            with open_sink(output, numbered=False, **self.recipe.writing) as sink:
                frame = _read(input, self.recipe.reading)
                with self._turn:
                    self._pipeline.reset()  # the last file's automatic values must not stay
                    self._pipeline.agree(sink, frame)
                    picture = self._pipeline.process(frame)
                del frame
                sink.write(picture)
        except Exception as error:
            return Report(plain_error(error))
        return Report()


def plain_error(error: BaseException) -> IspError:
    """One that pickles, and has no traceback to keep a frame's pixels alive."""
    if isinstance(error, IspError):
        kinds = (kind for kind in type(error).__mro__ if kind.__module__ == IspError.__module__)
        plain: IspError = next(kinds)(str(error))
        return plain
    return IspError(f"{type(error).__name__}: {error}".removesuffix(": "))


def _read(path: str, options: Mapping[str, Any]) -> Frame:
    # A name such as `sim:a.dng` is a file here.
    with open_source(os.path.abspath(path) if ":" in path else path, **options) as source:
        if (frame := next(source, None)) is None:
            raise InputError(f"{path}: it holds no frames")
        if next(source, None) is not None:
            raise InputError(f"{path}: it is a clip, and a batch takes stills; run it by itself")
        return frame


_developer: Developer | None = None
_choosing = threading.Lock()
_heard = threading.local()


def develop(recipe: Recipe, input: str, output: str, process: tuple[str, int]) -> Report:
    """The task of an executor. `process` is the batch's own."""
    global _developer
    heard: list[str] = []
    _heard.warnings = heard
    try:
        with _choosing:
            if process != this_process():
                _collect_warnings()
            if _developer is None or _developer.recipe.digest != recipe.digest:
                pipeline = Pipeline(recipe.description(), threads=recipe.threads)
                _developer = Developer(pipeline, recipe)
            developer = _developer
        return developer.develop(input, output)._replace(warnings=tuple(heard))
    except IspError as error:
        return Report(plain_error(error))
    finally:
        _heard.warnings = None


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


@cache
def _collect_warnings() -> None:
    """For good, since `warnings.catch_warnings` is not safe among a worker's threads."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        heard = getattr(_heard, "warnings", None)
        if heard is not None and issubclass(category, IspWarning):
            heard.append(str(message))
        else:
            usual(message, category, *more, **named)

    warnings.simplefilter("always", IspWarning)
    warnings.showwarning = show
