"""The camera as a filter from the fine picture to the coarse one, and the ways back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isp.design._observation import observation_rows
from isp.design._spots import Spot
from isp.stages._shared.resampling.kernels import find_kernel
from isp.stages._shared.resampling.taps import Axes, Axis, Floats, Indices, Taps, folded, taps_for

_CORRECTIONS = 4  # enough for a box; a blurrier camera is left partly undone, as its noise asks
_SLIGHT = 1e-3


@dataclass(frozen=True)
class Observation:
    """Along one axis."""

    axis: Axis
    camera: str | float
    spot: Spot

    @cached_property
    def forward(self) -> Taps:
        """The thesis' H."""
        axis = self.axis
        centres = (np.arange(axis.source_size) - axis.start) / axis.step
        return _trimmed(
            *observation_rows(self.camera, self.spot, 1 / axis.step, centres), axis.size
        )

    @cached_property
    def transposed(self) -> Taps:
        first, weights = self.forward
        count, fine = weights.shape[1], np.arange(self.axis.size)
        lowest, end = (np.searchsorted(first, last, "right") for last in (fine - count, fine))
        pixels = lowest[:, None] + np.arange(max((end - lowest).max(), 1))
        inside = pixels < end[:, None]
        pixels = np.minimum(pixels, len(first) - 1)
        taken = weights[pixels, np.clip(fine[:, None] - first[pixels], 0, count - 1)]
        return folded(pixels, np.where(inside, taken, 0.0), len(first))

    @property
    def gain(self) -> float:
        """A bound on the largest eigenvalue of H'H."""
        sums = (np.abs(taps.weights).sum(axis=1).max() for taps in (self.forward, self.transposed))
        return float(next(sums) * next(sums))

    def plain(self, name: str) -> Taps:
        return taps_for(self.axis, find_kernel(name))

    def faithful(self, name: str) -> Taps:
        """This enlargement, sharpened until the camera would see its input again in the result."""
        size, plain = self.axis.source_size, self.plain(name)
        round_trip = _trimmed(*_after(self.forward, plain), size)
        taps = plain
        for _ in range(_CORRECTIONS):
            pixels, weights = _after(taps, round_trip)
            pixels = np.hstack([_pixels(plain), _pixels(taps), pixels])
            taps = _trimmed(pixels, np.hstack([plain.weights, taps.weights, -weights]), size)
        return taps


@dataclass(frozen=True)
class Model:
    """Both axes. Each filter is a pair: down, then across."""

    rows: Observation
    columns: Observation

    @classmethod
    def of(cls, axes: Axes, camera: str | float, spot: Spot) -> "Model":
        rows, columns = spot.along(vertical=True), spot.along(vertical=False)
        return cls(Observation(axes[0], camera, rows), Observation(axes[1], camera, columns))

    @property
    def forward(self) -> tuple[Taps, Taps]:
        return self.rows.forward, self.columns.forward

    @property
    def transposed(self) -> tuple[Taps, Taps]:
        return self.rows.transposed, self.columns.transposed

    def plain(self, name: str) -> tuple[Taps, Taps]:
        return self.rows.plain(name), self.columns.plain(name)

    def faithful(self, name: str) -> tuple[Taps, Taps]:
        return self.rows.faithful(name), self.columns.faithful(name)


def _pixels(taps: Taps) -> Indices:
    return taps.first[:, None] + np.arange(taps.weights.shape[1])


def _after(second: Taps, first: Taps) -> tuple[Indices, Floats]:
    """One filter after another, as pixels and weights in which a pixel may come many times."""
    between, count = _pixels(second), len(second.first)
    weights = second.weights[..., None].astype(np.float64) * first.weights[between]
    return _pixels(first)[between].reshape(count, -1), weights.reshape(count, -1)


def _trimmed(pixels: Indices, weights: Floats, size: int) -> Taps:
    """Without the slight weights, each of which would cost a tap and widen every tile."""
    taps = folded(pixels, weights, size)
    sizes = np.abs(taps.weights)
    kept = np.where(sizes > _SLIGHT * sizes.max(axis=1, keepdims=True), taps.weights, 0.0)
    return folded(_pixels(taps), kept / kept.sum(axis=1, keepdims=True, dtype=np.float64), size)
