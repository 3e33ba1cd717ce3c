"""The geometry of resampling: which source pixels each output pixel weighs, along one axis.

Pixel centres lie at half-integers, and the edges of the two pictures coincide.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

_NEGLIGIBLE = 1e-9


class Axis(NamedTuple):
    """Where output pixels lie among the source's, counted from the first one's centre."""

    source_size: int
    size: int
    start: float
    step: float  # also an output pixel's footprint

    @classmethod
    def between(cls, source_size: int, size: int) -> "Axis":
        step = source_size / size
        return cls(source_size, size, (step - 1) / 2, step)

    @property
    def centres(self) -> Floats:
        return self.start + self.step * np.arange(self.size, dtype=np.float64)

    @property
    def is_unchanged(self) -> bool:
        return (self.size, self.start, self.step) == (self.source_size, 0, 1)


Axes: TypeAlias = tuple[Axis, Axis]  # down, then across


class Taps(NamedTuple):
    """Output pixel `i` is the sum of `weights[i]` times the source's pixels from `first[i]` on."""

    first: Indices
    weights: NDArray[np.float32]


class Filter(Protocol):
    """A weight for each distance in source pixels, given the width of an output pixel."""

    def reach(self, footprint: float) -> float: ...
    def weigh(self, distance: Floats, footprint: float) -> Floats: ...


@dataclass(frozen=True)
class Widened:
    """A function of distance that is stretched to the output's pixels where those are larger."""

    function: Callable[[Floats], Floats]
    radius: float

    def reach(self, footprint: float) -> float:
        return self.radius * max(footprint, 1)

    def weigh(self, distance: Floats, footprint: float) -> Floats:
        distance = np.abs(distance) / max(footprint, 1)
        return np.where(distance < self.radius, self.function(distance), 0)


@dataclass(frozen=True)
class Averaged:
    """The exact mean over the footprint, of a surface that is given by its kernel's integral."""

    integral: Callable[[Floats], Floats]
    radius: float

    def reach(self, footprint: float) -> float:
        return self.radius + footprint / 2

    def weigh(self, distance: Floats, footprint: float) -> Floats:
        return self.integral(distance + footprint / 2) - self.integral(distance - footprint / 2)


@dataclass(frozen=True)
class Centred:
    """A filter that was cut short, tilted just enough that it shifts nothing."""

    filter: Filter

    def reach(self, footprint: float) -> float:
        return self.filter.reach(footprint)

    def weigh(self, distance: Floats, footprint: float) -> Floats:
        weights = self.filter.weigh(distance, footprint)
        tilt = np.abs(weights) * distance
        shift = (weights * distance).sum(axis=-1, keepdims=True)
        spread = (tilt * distance).sum(axis=-1, keepdims=True)
        return np.asarray(weights - tilt * shift / np.maximum(spread, _NEGLIGIBLE))


def taps_for(axis: Axis, filter: Filter) -> Taps:
    """Weights that sum to one."""
    centres, reach = axis.centres[:, None], filter.reach(axis.step)
    count = int(np.ceil(2 * reach)) + 1
    pixels = np.floor(centres - reach).astype(np.int64) + np.arange(count + 1)
    weights = filter.weigh(pixels - centres, axis.step)
    return folded(pixels, weights / weights.sum(axis=1, keepdims=True), axis.source_size)


def folded(pixels: Indices, weights: Floats, size: int) -> Taps:
    """The fewest taps that do the same, with the source mirrored about its outer edges."""
    pixels = pixels % (2 * size)
    pixels = np.minimum(pixels, 2 * size - 1 - pixels)
    used = np.abs(weights) > _NEGLIGIBLE
    # The engine finds a tile's source from its first and last pixel, so `first` must never fall.
    first = np.minimum.accumulate(np.where(used, pixels, size - 1).min(axis=1)[::-1])[::-1]
    count = int((np.where(used, pixels, 0).max(axis=1) - first).max()) + 1
    first = np.minimum(first, size - count)
    places = pixels + (np.arange(len(first)) * count - first)[:, None]
    table = np.bincount(places[used], weights[used], len(first) * count)
    return Taps(first, table.reshape(-1, count).astype(np.float32))
