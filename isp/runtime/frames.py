"""What a caller may hand to a pipeline: a frame, one for each source, or a burst of either."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from isp.base.errors import InputError, UsageError, unknown
from isp.config.description import Description
from isp.frames.frame import Frame

BySource: TypeAlias = Mapping[str, Frame]
Frames: TypeAlias = Frame | BySource | Iterable[Frame | BySource]

_NO_BURST = (Frame, Mapping, np.ndarray, str, bytes, os.PathLike)


def is_burst(given: object) -> bool:
    return not isinstance(given, _NO_BURST) and isinstance(given, Iterable)


def by_source(description: Description, given: Any) -> BySource:
    """One frame for each of the pipeline's sources, in their order."""
    sources = description.sources
    if isinstance(given, Frame) and len(sources) == 1:
        return {sources[0]: given}
    named = given if isinstance(given, Mapping) else {sources[0]: given}
    for id, frame in named.items():
        if id not in sources:
            raise UsageError(unknown("source", id, sources))
        if not isinstance(frame, Frame):
            kind = type(frame).__name__
            raise UsageError(f"expected a Frame, not {kind}; see isp.read and isp.Frame.from_array")
    if missing := [id for id in sources if id not in named]:
        example = ", ".join(f"{id!r}: frame" for id in sources)
        raise UsageError(f"the source {missing[0]} has no frame; give process({{{example}}})")
    return {id: named[id] for id in sources}


def burst_of(description: Description, given: Any) -> Iterator[BySource]:
    """Each moment's frames, as they are needed, all in the first one's formats."""
    formats = None
    for number, each in enumerate(given, 1):
        frames = by_source(description, each)
        formats = formats or {id: frame.format for id, frame in frames.items()}
        for id, frame in frames.items():
            # A camera that is held near 45 degrees may tag some frames as turned.
            if frame.format.replace(orientation=formats[id].orientation) != formats[id]:
                name = f" ({frame.metadata.name})" if frame.metadata.name else ""
                raise InputError(
                    f"frame {number}{name} is {frame.format}, but the burst's first is "
                    f"{formats[id]}; a burst needs one size and format"
                )
        yield {id: Frame(formats[id], each.planes, each.metadata) for id, each in frames.items()}
    if formats is None:
        raise UsageError("the burst holds no frames")


def first_of(description: Description, given: Any) -> BySource:
    return next(burst_of(description, given)) if is_burst(given) else by_source(description, given)
