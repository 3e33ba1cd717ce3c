"""A source's frames through a pipeline that merges them, into one file."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from statistics import median_high, median_low
from typing import Any, NamedTuple

import numpy as np

from isp.base.errors import InputError, IspWarning, UsageError
from isp.base.progress import progress
from isp.config.description import Node
from isp.frames.frame import Frame
from isp.io.byte_streams import PIPE
from isp.io.sinks import FRAME_SUFFIXES, open_sink, refuse_to_overwrite
from isp.io.source import Source
from isp.pipeline import Pipeline, description_of
from isp.stages._shared.light import HEADROOM
from isp.stages.merge._exposure import relative_exposure

_HALF_SIZE = [
    {"isp.demosaic": {"method": "bilinear"}},
    {"isp.resize": {"scale": 0.5, "method": "area"}},
]


_LONGEST_BRACKET = 9
_LEAST_STEP = 0.25  # stops between a bracket's first two frames


class Merged(NamedTuple):
    """What became of the frames."""

    frames: int
    left_out: int  # of another scene
    skipped: int  # unreadable


class _Frames:
    """An iterator that says how long it is, for the progress bar, and counts what it gave."""

    def __init__(
        self, frames: Iterator[Frame], expected: int | None, was_left_out: Callable[[], bool]
    ) -> None:
        self._frames, self._expected, self._was_left_out = frames, expected, was_left_out
        self.count = self.left_out = 0

    def __iter__(self) -> "_Frames":
        return self

    def __next__(self) -> Frame:
        self.left_out += self.count > 1 and self._was_left_out()
        frame = next(self._frames)
        self.count += 1
        return frame

    def __length_hint__(self) -> int:
        return self._expected or 0


def merge_into(
    output: str,
    opener: Callable[[], Source],
    pipeline: Pipeline,
    *,
    scale: int | None,
    sharpest: float | None,
    limit: int | None,
    writing: Mapping[str, Any],
) -> Merged:
    if not output.lower().endswith(FRAME_SUFFIXES):
        raise UsageError(f"{output}: a merge gives one picture: {' '.join(FRAME_SUFFIXES)}")
    stays_raw = output.lower().endswith(".dng")
    node = _merging_node(pipeline)
    if scale is not None:
        pipeline.set({f"{node.id}.scale": scale})
    if stays_raw:
        pipeline.load(replace(description_of(pipeline), outputs=(node.id,)))
    with opener() as source, open_sink(output, numbered=False, **writing) as sink:
        refuse_to_overwrite(source, sink)
        if source.live and limit is None:
            raise UsageError(
                f"{source.name} has no end; say how many frames to take, as --frames 8"
            )
        frames: Iterator[Frame] = itertools.islice(source, limit)
        count = min(filter(None, (source.count, limit)), default=None)
        if sharpest is not None and sharpest < 1:
            frames, count = _sharpest(source, opener, sharpest, limit)
        else:
            frames = _middle_first(frames)
        if (first := next(frames, None)) is None:
            raise InputError(f"{source.name}: it holds no frames")
        if stays_raw and first.format.rendered:
            raise UsageError(
                f"{output}: a DNG holds sensor data, and {source.name} is not; use .tif"
            )
        if stays_raw and first.format.transfer != "linear":
            raise UsageError(f"{output}: a DNG is linear, and {source.name} is not; use .tif")
        pipeline.agree(sink, first)
        burst = _Frames(
            itertools.chain([first], frames),
            count,
            lambda: pipeline.statistics().get(node.id, {}).get("left_out", False),
        )
        picture = pipeline.process(burst)
        sink.write(_within_white(picture) if stays_raw else picture)
    if burst.count == 1:
        message = f"{source.name}: one frame has nothing to be merged with; give several, or a clip"
        warnings.warn(message, IspWarning, stacklevel=2)
    return Merged(burst.count - burst.left_out, burst.left_out, source.skipped)


def _merging_node(pipeline: Pipeline) -> Node:
    for node in description_of(pipeline).nodes:
        if node.stage.burst:
            return node
    raise UsageError("this pipeline has no `merge`; let it extend `burst`")


def _within_white(picture: Frame) -> Frame:
    """Converters clip at white, so a bracket is stored darker, and says by how much."""
    headroom = picture.metadata.extra.get(HEADROOM, 1.0)
    stops = picture.metadata.baseline_exposure + math.log2(headroom)
    return picture.replace(white=headroom, baseline_exposure=stops)


def _middle_first(frames: Iterator[Frame]) -> Iterator[Frame]:
    """The first frame sets the brightness, and many cameras start a bracket with the darkest."""
    held = list(itertools.islice(frames, 2))

    def stops() -> list[float]:
        return [math.log2(relative_exposure(each.metadata, held[0].metadata)) for each in held]

    if held and abs(stops()[-1]) > _LEAST_STEP:
        held += itertools.islice(frames, _LONGEST_BRACKET - 2)
        found = stops()
        middle = min(found.index(each(found)) for each in (median_low, median_high))
        held.insert(0, held.pop(middle))
    while held:
        yield held.pop(0)
    yield from frames


def _sharpest(
    source: Source, opener: Callable[[], Source], share: float, limit: int | None
) -> tuple[Iterator[Frame], int]:
    """The sharpest frame, and then the others of that share in their order. It reads twice."""
    if source.live or PIPE in source._files:
        raise UsageError(f"--sharpest reads {source.name} twice; record it to a file first")
    small, scores, best = Pipeline(_HALF_SIZE), [], None
    with progress("sharpness", source.count) as show:
        for frame in itertools.islice(source, limit):
            scores.append(_sharpness(np.asarray(small.process(frame))))
            if scores[-1] >= max(scores):
                best = len(scores) - 1, frame
            show(len(scores))
    chosen = set(np.argsort(scores, kind="stable")[::-1][: math.ceil(share * len(scores))].tolist())

    def frames() -> Iterator[Frame]:
        if best is not None:
            yield best[1]
            with closing(opener()) as again:
                for number, frame in enumerate(itertools.islice(again, max(chosen) + 1)):
                    if number in chosen and number != best[0]:
                        yield frame

    return frames(), len(chosen)


def _sharpness(picture: Any) -> float:
    """The mean squared slope over the squared mean, so that haze and flicker do not count."""
    grey = picture.reshape(*picture.shape[:2], -1).mean(axis=2)
    if min(grey.shape) < 3:
        return 0.0
    slopes = np.square(grey[2:] - grey[:-2]).mean() + np.square(grey[:, 2:] - grey[:, :-2]).mean()
    return float(slopes / max(float(grey.mean()) ** 2, 1e-12))
