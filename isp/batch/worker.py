"""One file from its input to its finished pictures, in this process or in another."""

import os
import platform
import threading
import warnings
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from isp.base.closing import Closing
from isp.base.errors import InputError, IspError, IspWarning, lack_of_memory
from isp.batch.outlets import only_output
from isp.batch.recipe import Recipe
from isp.batch.state import checksum
from isp.config.description import Description
from isp.config.sidecar import with_sidecar
from isp.frames.frame import Frame
from isp.io.sinks import STREAM_SUFFIXES, open_sink
from isp.io.source import first_frame
from isp.io.sources import open_source
from isp.io.stills import raw_library
from isp.io.stills.apart import Helpers
from isp.io.stills.exif.xmp import with_notes
from isp.pipeline import Pipeline, description_of


class Report(NamedTuple):
    error: IspError | None = None  # which leaves no results
    results: Mapping[int, int | IspError] = {}  # each picture's checksum or failure, by recipe
    warnings: tuple[str, ...] = ()  # those that the batch's own process could not hear
    cut_short: bool = False  # the results hold only the start of a clip


class Developer(Closing):
    """Many threads read and write at once, and take turns at the pipelines."""

    def __init__(self, pipelines: Sequence[Pipeline], recipes: Sequence[Recipe]) -> None:
        self.recipes = recipes
        self._pipelines = pipelines
        self._descriptions = list(map(description_of, pipelines))
        self._turn = threading.Lock()
        self._helpers = Helpers()
        self._closed = False

    def develop(
        self, input: str, outputs: Mapping[int, str], titles: Mapping[int, str] | None = None
    ) -> Report:
        """Write the outputs, each by the recipe of its number. A still is read only once.

        Warnings call the outputs by their `titles`.
        """
        titles, cut_short = titles or outputs, False
        # A name such as `sim:a.dng` is a file here.
        input = os.path.abspath(input) if ":" in input else input
        results: dict[int, int | IspError] = {}
        try:
            is_clip = any(each.endswith(STREAM_SUFFIXES) for each in outputs.values())
            frame = (
                None
                if is_clip
                else with_notes(self._guarded(self._read(input)), self.recipes[0].notes)
            )
        except Exception as error:
            return Report(plain_error(error))
        for number, output in outputs.items():
            try:
                if frame is None:
                    cut_short |= self._write_clip(number, input, output, titles[number])
                else:
                    with open_sink(output, numbered=False, **self.recipes[number].writing) as sink:
                        sink._title = titles[number]
                        description = self._description(number, input)
                        with self._turn:
                            pipeline = self._afresh(number, description)
                            pipeline.agree(sink, frame)
                            picture = pipeline.process(frame)
                        if len(results) + 1 == len(outputs):
                            del frame  # writing takes long, and a raw is large
                        sink.write(picture)
                        del picture
                results[number] = checksum(output)
            except Exception as error:
                results[number] = plain_error(error)
        return Report(results=results, cut_short=cut_short)

    def close(self) -> None:
        """Give up the clip in hand."""
        self._closed = True

    def _description(self, number: int, input: str) -> Description:
        own = with_sidecar(self._descriptions[number], input)
        return only_output(own, self.recipes[number].output)

    def _afresh(self, number: int, description: Description) -> Pipeline:
        pipeline = self._pipelines[number]
        pipeline.load(description)
        pipeline.reset()  # the last file's automatic values must not stay
        return pipeline

    def _read(self, path: str) -> Frame:
        options = self.recipes[0].reading
        try:
            with raw_library.refused(), open_source(path, **options) as source:
                frame = first_frame(source, path)
                if next(source, None) is not None:
                    raise InputError(f"{path}: it is a clip; give --ext mp4, or run it by itself")
                return frame
        except raw_library.RefusedError:
            return self._helpers.read(path, options)

    def _guarded(self, frame: Frame) -> Frame:
        """LibRaw finds the embedded picture too, when a stage asks for it."""
        if (preview := frame.metadata.preview) is None:
            return frame
        return frame.replace(preview=partial(self._helpers.call, frame.metadata.name, preview))

    def _write_clip(self, number: int, input: str, output: str, title: str) -> bool:
        """Whether the input was cut short."""
        recipe = self.recipes[number]
        with self._turn, open_source(input, **recipe.reading) as source:
            if source.still:
                raise InputError(f"{input}: it is a still, among clips; give it a run of its own")
            pipeline = self._afresh(number, self._description(number, input))
            sink = open_sink(output, rate=source.rate, **recipe.writing)
            sink._title = title
            with sink, pipeline.stream(source, sink=sink) as pictures:
                for _ in pictures:
                    if self._closed:
                        raise IspError("interrupted")
            if not sink.count:
                raise InputError(f"{input}: it holds no frames")
            return source._is_cut_short


def plain_error(error: BaseException) -> IspError:
    """One that pickles, and has no traceback to keep a frame's pixels alive."""
    if isinstance(error, IspError):
        kinds = (kind for kind in type(error).__mro__ if kind.__module__ == IspError.__module__)
        plain: IspError = next(kinds)(str(error))
        return plain
    return IspError(lack_of_memory(error) or f"{type(error).__name__}: {error}".removesuffix(": "))


_developer: Developer | None = None
_choosing = threading.Lock()
_heard = threading.local()


def develop(
    recipes: Sequence[Recipe], input: str, outputs: Mapping[int, str], process: tuple[str, int]
) -> Report:
    """The task of an executor. `process` is the batch's own."""
    global _developer
    heard: list[str] = []
    _heard.warnings = heard
    try:
        with _choosing:
            if process != this_process():
                _collect_warnings()
            digests = [each.digest for each in recipes]
            if _developer is None or [each.digest for each in _developer.recipes] != digests:
                pipelines = [Pipeline(each.description(), threads=each.threads) for each in recipes]
                _developer = Developer(pipelines, recipes)
            developer = _developer
        return developer.develop(input, outputs)._replace(warnings=tuple(heard))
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
