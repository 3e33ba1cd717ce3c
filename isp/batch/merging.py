"""A source's frames through a pipeline that merges them, into one file."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from isp.base.errors import IspWarning, UsageError
from isp.batch.choosing import middle_first, sharpest_first
from isp.config.description import Node
from isp.frames.frame import Frame
from isp.io.sinks import FRAME_SUFFIXES, open_sink, refuse_to_overwrite
from isp.io.source import Source, first_frame
from isp.pipeline import Pipeline, description_of
from isp.stages._shared.light import HEADROOM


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
            frames, count = sharpest_first(source, opener, sharpest, limit)
        else:
            frames = middle_first(frames)
        first = first_frame(frames, source.name)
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
