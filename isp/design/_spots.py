"""The light of one display pixel, and the aperture of one camera pixel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import PipelineError, unknown

Floats: TypeAlias = NDArray[np.float64]

DISPLAYS = ("lcd", "crt", "crt_hold")
CAMERAS = ("box", "gaussian", "disc", "bicubic")
SPOT_STEP = 0.25

_CRT = 0.36  # standard deviation (section 4.7.2)
_HOLD = 4 / 3  # how much sample-and-hold widens it along rows (section 4.7.3)
_GAUSSIAN_CAMERA = 0.44  # what the footnotes of table 4.1 imply
_CELL = 1 / 32
_MAX_CELLS = 512
_MAX_WIDTH = 12


@dataclass(frozen=True, eq=False)
class Spot:
    """Square cells of even brightness, `step` apart, around the pixel's centre. They sum to one."""

    cells: Floats
    step: float

    @property
    def radius(self) -> float:
        return float(max(self.cells.shape) * self.step / 2)

    def along(self, vertical: bool) -> "Spot":
        """As seen by a picture that varies in one direction only, laid along a row."""
        return Spot(self.cells.sum(axis=int(vertical))[None], self.step)

    @cached_property
    def _factors(self) -> list[tuple[Floats, Floats]]:
        """Columns and rows whose products add up to the cells; most spots need one pair."""
        columns, sizes, rows = np.linalg.svd(self.cells, full_matrices=False)
        return [
            (columns[:, n] * sizes[n], rows[n]) for n in np.flatnonzero(sizes > 1e-6 * sizes[0])
        ]

    def spectrum(self, u: ArrayLike, v: ArrayLike = 0.0) -> NDArray[Any]:
        down, across = self._waves(v, self.cells.shape[0]), self._waves(u, self.cells.shape[1])
        return np.asarray(sum((down @ column) * (across @ row) for column, row in self._factors))

    def _waves(self, frequency: ArrayLike, count: int) -> NDArray[Any]:
        turns = np.asarray(frequency, np.float64)[..., None] * self.step
        return np.sinc(turns) * np.exp(-2j * np.pi * turns * (np.arange(count) - (count - 1) / 2))

    def overlap(self, x: Floats, y: Floats) -> Floats:
        """The integral of the spot times its copy at each (x, y)."""
        rows, columns = self.cells.shape
        shape = 2 * rows - 1, 2 * columns - 1
        lagged = np.fft.fftshift(np.fft.irfft2(abs(np.fft.rfft2(self.cells, shape)) ** 2, shape))
        down = np.maximum(1 - abs(y[:, None] / self.step - np.arange(1 - rows, rows)), 0)
        across = np.maximum(1 - abs(x[:, None] / self.step - np.arange(1 - columns, columns)), 0)
        return np.asarray(((down @ lagged) * across).sum(axis=1) / self.step**2)

    def integral(self, x: Floats) -> Floats:
        """The share of the light that lies to the left of each x."""
        count = self.cells.shape[1]
        edges = (np.arange(count + 1) - count / 2) * self.step
        return np.asarray(np.interp(x, edges, np.cumsum([0, *self.cells.sum(axis=0)])))


def _spot(cells: Floats, step: float) -> Spot:
    return Spot(cells / cells.sum(), step)


def _centres(radius: float) -> Floats:
    count = int(np.ceil(radius / _CELL))
    return (np.arange(-count, count, dtype=np.float64) + 0.5) * _CELL


def _gaussian(down: float, across: float) -> Spot:
    if not 0.1 <= down <= 1:
        raise PipelineError(f"a Gaussian's deviation runs from 0.1 to 1 pixel, not {down}")
    column, row = (np.exp(-0.5 * (_centres(5 * each) / each) ** 2) for each in (down, across))
    return _spot(np.outer(column, row), _CELL)


def _measured(samples: ArrayLike, step: float) -> Spot:
    try:
        cells = np.asarray(samples, np.float64)
    except (TypeError, ValueError):
        raise PipelineError("a measured spot must be a list or a table of numbers") from None
    if cells.ndim not in (1, 2) or not np.isfinite(cells).all() or not cells.sum() > 0:
        raise PipelineError("a measured spot must be a list or a table of finite, lit samples")
    if not step > 0 or max(cells.shape) > _MAX_CELLS or max(cells.shape) * step > _MAX_WIDTH:
        raise PipelineError(
            f"a measured spot may have {_MAX_CELLS} samples a side and span {_MAX_WIDTH} pixels, "
            f"not {max(cells.shape)} samples that are {step} apart"
        )
    return _spot(np.outer(cells, cells) if cells.ndim == 1 else cells, step)


def display_spot(display: str | ArrayLike, step: float = SPOT_STEP) -> Spot:
    if isinstance(display, (int, float)):
        return _gaussian(display, display)
    if not isinstance(display, str):
        return _measured(display, step)
    if display not in DISPLAYS:
        raise PipelineError(unknown("display", display, DISPLAYS))
    if display == "lcd":
        return _spot(np.ones((1, 1)), 1)
    return _gaussian(_CRT, _CRT * _HOLD if display == "crt_hold" else _CRT)


def camera_aperture(camera: str | float) -> Spot:
    """In the camera's own pixels."""
    if not isinstance(camera, str):
        return _gaussian(camera, camera)
    if camera == "box":
        return _spot(np.ones((1, 1)), 1)
    if camera == "gaussian":
        return _gaussian(_GAUSSIAN_CAMERA, _GAUSSIAN_CAMERA)
    if camera == "disc":
        distance = np.hypot(_centres(0.5), _centres(0.5)[:, None])
        return _spot(np.clip((0.5 - distance) / _CELL + 0.5, 0, 1), _CELL)
    if camera == "bicubic":
        x = np.abs(_centres(2))
        cubic = np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, -0.5 * (x - 1) * (x - 2) ** 2)
        return _spot(np.outer(cubic, cubic), _CELL)
    raise PipelineError(unknown("camera", camera, CAMERAS))


def sampling_matrix(lattice: ArrayLike | None) -> Floats:
    try:
        matrix = np.eye(2) if lattice is None else np.asarray(lattice, np.float64)
        steps = np.linalg.svd(matrix, compute_uv=False) if matrix.shape == (2, 2) else np.zeros(2)
    except (TypeError, ValueError):
        steps = np.zeros(2)
    if not 0.25 <= steps[1] <= steps[0] <= 8:
        raise PipelineError("a lattice must be a 2x2 matrix that scales lengths by 0.25 to 8")
    return matrix


def points_near(matrix: Floats, centre: Floats, radius: float) -> Floats:
    """The lattice's points in a square about `centre`, as rows of (x, y)."""
    inverse = np.linalg.inv(matrix)
    count = int(radius * np.abs(inverse).sum(axis=1).max()) + 2
    down, across = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    points = (np.stack([across, down], axis=1) + np.round(inverse @ centre)) @ matrix.T
    return np.asarray(points[np.abs(points - centre).max(axis=1) <= radius + 1e-9])
