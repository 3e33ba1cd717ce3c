"""Which frames of a burst are merged, and which of them comes first."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from fractions import Fraction
from statistics import median_high, median_low
from typing import Any

import numpy as np

from isp.base.errors import UsageError
from isp.base.progress import progress
from isp.frames.frame import Frame
from isp.io.byte_streams import PIPE
from isp.io.source import Source
from isp.pipeline import Pipeline
from isp.stages.merge._exposure import relative_exposure

_HALF_SIZE = [
    {"isp.demosaic": {"method": "bilinear"}},
    {"isp.resize": {"scale": 0.5, "method": "area"}},
]


_LONGEST_BRACKET = 9
_LEAST_STEP = 0.25  # stops between a bracket's first two frames


def middle_first(frames: Iterator[Frame]) -> Iterator[Frame]:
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


def sharpest_first(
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
    count = math.ceil(Fraction(str(share)) * len(scores))  # in floats, 0.28 of 25 is above 7
    chosen = set(np.argsort(scores, kind="stable")[::-1][:count].tolist())

    def frames() -> Iterator[Frame]:
        if best is not None:
            yield best[1]
            with closing(opener()) as again:
                for number, frame in enumerate(itertools.islice(again, max(chosen) + 1)):
                    if number in chosen and number != best[0]:
                        yield frame

    return frames(), count


def _sharpness(picture: Any) -> float:
    """The mean squared slope over the squared mean, so that haze and flicker do not count."""
    grey = picture.reshape(*picture.shape[:2], -1).mean(axis=2)
    if min(grey.shape) < 3:
        return 0.0
    slopes = np.square(grey[2:] - grey[:-2]).mean() + np.square(grey[:, 2:] - grey[:, :-2]).mean()
    return float(slopes / max(float(grey.mean()) ** 2, 1e-12))
