"""Several frames of one subject, averaged, and the sites of the pattern within them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.formats.format import Format, color_count
from isp.frames.frame import Frame
from isp.io.stills.sensor_samples import sensor_samples
from isp.profiles.camera_profile import CameraProfile, layout_of

Array = NDArray[Any]

_LEAST_PERIODS = 8


class Site(NamedTuple):
    """All the samples at one place of the pattern, or in one channel."""

    color: int
    plane: int
    rows: slice
    columns: slice

    def of(self, planes: Array) -> Array:
        return planes[self.plane, self.rows, self.columns]

    def positions(self, found: Array) -> Array:
        """Sensor (x, y) for a mask over this site's samples."""
        rows, columns = np.nonzero(found)
        x, y = self.columns, self.rows
        return np.column_stack([x.start + columns * x.step, y.start + rows * y.step])


@dataclass(frozen=True)
class Average:
    """Planes are (channels, height, width), in stored levels."""

    format: Format
    mean: Array
    first: Array
    count: int
    black: Array  # as the frames state it
    white: float
    name: str

    @staticmethod
    def of(frames: Iterable[Frame]) -> "Average":
        frames = iter(frames)
        frame = next(frames, None)
        if frame is None:
            raise InputError("there are no frames to measure")
        format, metadata, name = frame.format, frame.metadata, frame.metadata.name or "the frame"
        first = _planes(frame, name)
        total, count = first.astype(np.float64), 1
        for other in frames:
            if other.format.replace(orientation=format.orientation) != format:
                raise InputError(
                    f"{other.metadata.name or 'a frame'} is {other.format}, but {name} is {format}"
                )
            total += _planes(other, other.metadata.name or name)
            count += 1
        assert format.storage is not None
        white = metadata.white or format.storage.largest
        mean = (total / count).astype(np.float32)
        return Average(format, mean, first, count, np.array(metadata.black), white, name)

    @property
    def colors(self) -> int:
        return color_count(self.format)

    def sites(self) -> Iterator[Site]:
        """In reading order."""
        if self.format.cfa is None:
            for plane in range(self.format.channels):
                yield Site(plane, plane, slice(0, None, 1), slice(0, None, 1))
            return
        rows, columns = self.format.cfa.period
        for (y, x), color in np.ndenumerate(self.format.cfa.channels()):
            yield Site(int(color), 0, slice(y, None, rows), slice(x, None, columns))

    def profile(self, earlier: CameraProfile | None) -> CameraProfile:
        """The profile that a measurement of these frames adds to."""
        size = self.format.width, self.format.height
        if earlier is None:
            return CameraProfile(layout_of(self.format), size, self.white)
        if problem := earlier.mismatch(self.format, self.white):
            raise InputError(f"{self.name}: the profile {problem}; start a new one")
        return earlier.replace(size=size, white=self.white)

    def signal(self, planes: Array, profile: CameraProfile) -> Array:
        """Levels from 0 at black to 1 at white, by the profile's black if it has one."""
        black = np.array(profile.black or self.black, np.float32)
        if self.format.channels > 1:
            black = black.reshape(-1, 1, 1)
        else:
            rows, columns = np.ogrid[: self.format.height, : self.format.width]
            black = black[rows % black.shape[0], columns % black.shape[1]]
        return np.asarray((planes - black) / (np.float32(self.white) - black))


def neighbour_median(samples: Array, border: Literal["edge", "reflect"] = "edge") -> Array:
    """The median of the four samples beside each."""
    padded = np.pad(samples, 1, border)
    up, down, left, right = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    lower = np.maximum(np.minimum(up, down), np.minimum(left, right))
    upper = np.minimum(np.maximum(up, down), np.maximum(left, right))
    return np.asarray((lower + upper) / 2)


def without_outliers(values: Array) -> Array:
    """Leave out bad pixels and dust. Percentiles would bias the mean of coarse integers."""
    low, high = np.percentile(values, (5, 95))
    margin = high - low
    return np.asarray(values[(values >= low - margin) & (values <= high + margin)])


def cell_means(samples: Array, rows: int, columns: int) -> tuple[Array, Array, Array]:
    """Means over at most so many cells, and the row and column at the cells' centres."""
    centres = []
    for axis, cells in enumerate((rows, columns)):
        size = samples.shape[axis]
        edges = np.linspace(0, size, min(cells, size) + 1).astype(np.intp)
        sums = np.add.reduceat(samples, edges[:-1], axis, np.float64)
        samples = sums / np.expand_dims(np.diff(edges), 1 - axis)
        centres.append((edges[:-1] + edges[1:] - 1) / 2)
    return samples, centres[0], centres[1]


def as_pixels(found: list[Array]) -> tuple[tuple[int, int], ...]:
    """Positions as a profile lists them: once each, in reading order."""
    return tuple((x, y) for y, x in np.unique(np.concatenate(found)[:, ::-1], axis=0).tolist())


def _planes(frame: Frame, name: str) -> Array:
    format, pixels = frame.format, sensor_samples(frame)
    if pixels is None:
        raise InputError(f"{name}: calibration needs raw sensor data, but this is {format}")
    rows, columns = format.period
    if format.height < _LEAST_PERIODS * rows or format.width < _LEAST_PERIODS * columns:
        raise InputError(f"{name}: {format.width}x{format.height} is too small to calibrate from")
    planes = np.moveaxis(np.atleast_3d(pixels), 2, 0).astype(np.float32)
    if not np.isfinite(planes).all():
        raise InputError(f"{name}: some samples are not finite numbers")
    return planes
