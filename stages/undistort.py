"""The `undistort` stage. The symbols are those of OpenCV's documentation.

Along a row, a run of 16 pixels takes its source places from a parabola. Gathering each pixel's
four samples would be slow, so every whole-pixel shift that occurs in the run is loaded for all 16,
and weighs nothing for those that it is not next to.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError, warn_about
from isp.base.region import Region
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, broadcast, lane_numbers, load, maximum, splat, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.stages._shared.chroma import full_chroma
from isp.stages._shared.math import clamp

Array = NDArray[np.float64]
Numbers = tuple[float, ...]
Camera = Numbers | tuple[Numbers, ...]
Model = Literal["pinhole", "fisheye"]

_RUN = 16
_DOWN, _ACROSS = 0, 1
_COUNTS = {"pinhole": (4, 5, 8, 12, 14), "fisheye": (4,)}
_WIDEST = 8 * _RUN  # shifts in one run. Past this a polynomial has left its lens far behind


@dataclass(frozen=True, eq=False)
class _Runs:
    """By row, run and direction. As a region map, it says which input a tile needs."""

    parabolas: NDArray[np.float32]  # the displacement's three coefficients
    shifts: NDArray[np.int32]  # the first and one past the last; both 0 outside the picture

    def __call__(self, out: Region) -> Region:
        first, end = out.left // _RUN, -(-(out.left + out.width) // _RUN)
        shifts = self.shifts[out.top : out.top + out.height, first:end]
        rows, runs = np.nonzero(shifts[:, :, _DOWN, 1] > shifts[:, :, _DOWN, 0])
        if not len(rows):
            return Region(0, 0, 1, 1)
        down = shifts[rows, runs, _DOWN] + (out.top + rows)[:, None]
        across = shifts[rows, runs, _ACROSS] + ((first + runs) * _RUN)[:, None]
        top, left = int(down.min()), int(across.min())
        return Region(top, left, int(down.max()) - top, int(across.max()) + _RUN - 1 - left)


def _moved(parabolas: NDArray[np.float32], y: int, run: int, way: int, along: Lanes) -> Lanes:
    slope = broadcast(parabolas, y, run, way, 1) + broadcast(parabolas, y, run, way, 2) * along
    return broadcast(parabolas, y, run, way, 0) + slope * along


def _inside(place: Lanes, size: int) -> Lanes:
    """Beyond the edge lies black."""
    return clamp(place + 1.0, 0.0, 1.0) * clamp(size - place, 0.0, 1.0)


@wide_kernel
def _remap(
    out: Planes,
    source: Planes,
    place: Region,
    source_place: Region,
    parabolas: NDArray[np.float32],
    shifts: NDArray[np.int32],
    width: int,
) -> None:
    """Bilinear, for up to three channels."""
    green, blue = min(1, out.shape[0] - 1), min(2, out.shape[0] - 1)
    for y in range(place.top, place.top + out.shape[1]):
        for x in range(place.left, place.left + out.shape[2], LANES):
            run, along = x // _RUN, lane_numbers() + x % _RUN
            down, across = (
                _moved(parabolas, y, run, _DOWN, along),
                _moved(parabolas, y, run, _ACROSS, along),
            )
            first = second = third = splat(0)
            for rows in range(shifts[y, run, _DOWN, 0], shifts[y, run, _DOWN, 1]):
                row, near = y + rows - source_place.top, maximum(1.0 - abs(down - rows), 0.0)
                for columns in range(shifts[y, run, _ACROSS, 0], shifts[y, run, _ACROSS, 1]):
                    column = x + columns - source_place.left
                    weight = maximum(near - near * abs(across - columns), 0.0)
                    first += load(source, 0, row, column) * weight
                    second += load(source, green, row, column) * weight
                    third += load(source, blue, row, column) * weight
            seen = _inside(down + y, len(shifts)) * _inside(across + lane_numbers() + x, width)
            store(out, 0, y - place.top, x - place.left, first * seen)
            store(out, green, y - place.top, x - place.left, second * seen)
            store(out, blue, y - place.top, x - place.left, third * seen)


def _pinhole(x: Array, y: Array, coefficients: Numbers) -> tuple[Array, Array]:
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tau_x, tau_y = (*coefficients, *[0.0] * 10)[:14]
    r2 = x * x + y * y
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    x, y = (
        x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2),
        y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y) + r2 * (s3 + r2 * s4),
    )
    if not (tau_x or tau_y):
        return x, y
    (cos_x, cos_y), (sin_x, sin_y) = np.cos([tau_x, tau_y]), np.sin([tau_x, tau_y])
    depth = sin_y * x - cos_y * sin_x * y + cos_y * cos_x
    return cos_x * x / depth, (cos_y * y - sin_x * sin_y * x) / depth


def _fisheye(x: Array, y: Array, coefficients: Numbers) -> tuple[Array, Array]:
    radius = np.maximum(np.hypot(x, y), 1e-12)
    angle = np.arctan(radius)
    scale = angle * np.polyval((*coefficients[::-1], 1.0), angle * angle) / radius
    return x * scale, y * scale


@lru_cache(maxsize=2)
def _runs(
    size: tuple[int, int],
    calibrated: tuple[int, int],
    matrices: tuple[Numbers, Numbers],
    coefficients: Numbers,
    model: Model,
) -> _Runs:
    width, height = size
    scale_x, scale_y = np.divide(size, calibrated)
    resized = np.array(
        [[scale_x, 0, (scale_x - 1) / 2], [0, scale_y, (scale_y - 1) / 2], [0, 0, 1]]
    )
    old, new = (resized @ np.reshape(each, (3, 3)) for each in matrices)
    rows, columns = np.ogrid[:height, : -(-width // _RUN) * _RUN + 1 : _RUN // 2]
    y = (rows - new[1, 2]) / new[1, 1]
    x = (columns - new[0, 2] - new[0, 1] * y) / new[0, 0]
    with np.errstate(all="ignore"):
        x, y = (_fisheye if model == "fisheye" else _pinhole)(x, y, coefficients)
    # OpenCV's maps leave the old matrix's skew out.
    places = np.stack([old[1, 1] * y + old[1, 2], old[0, 0] * x + old[0, 2]], axis=-1)
    places = np.nan_to_num(places, nan=1e6).clip(-1e6, 1e6)
    moves = (places - np.stack(np.broadcast_arrays(rows, columns), axis=-1)).astype(np.float32)
    start, middle, end = moves[:, :-1:2], moves[:, 1::2], moves[:, 2::2]
    bow = (start + end) / 2 - middle
    parabolas = np.stack([start, (end - start - 4 * bow) / _RUN, 4 * bow / _RUN**2], axis=-1)
    least = np.floor(np.minimum(start, end) - np.maximum(bow, 0))
    most = np.ceil(np.maximum(start, end) - np.minimum(bow, 0))
    origin = np.stack(np.broadcast_arrays(rows, columns[:, :-1:2]), axis=-1)
    is_seen = (origin + most + (0, _RUN) > -1) & (origin + least < (height, width))
    is_used = (is_seen & (most - least < _WIDEST)).all(axis=-1)
    shifts = np.stack([least, most + 1], axis=-1) * is_used[..., None, None]
    return _Runs(parabolas, shifts.astype(np.int32))


def _flat(values: Any) -> Any:
    """OpenCV's arrays come as rows, and its coefficients as one row or one column."""
    if values is None or not any(isinstance(each, tuple) for each in values):
        return values
    return tuple(value for row in values for value in row)


def _checked_matrix(matrix: Any) -> Any:
    values = _flat(matrix)
    if values is not None and not (
        len(values) == 9 and min(values[0], values[4]) > 0 and values[6:] == (0, 0, 1)
    ):
        raise PipelineError("a camera's matrix is [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
    return values


@stage(role="geometry")
def undistort(
    source: Format,
    *,
    matrix: Annotated[
        Camera | None, Param("[[fx, 0, cx], [0, fy, cy], [0, 0, 1]].", check=_checked_matrix)
    ] = None,
    coefficients: Annotated[
        Camera | None, Param("k1, k2, p1, p2, k3...; for a fisheye, k1 to k4.", check=_flat)
    ] = None,
    model: Annotated[Model, Param("`fisheye` is that of `cv2.fisheye`.")] = "pinhole",
    new_matrix: Annotated[
        Camera | None, Param("Of the result; by default, the same.", check=_checked_matrix)
    ] = None,
    size: Annotated[
        tuple[int, int] | None,
        Param("The width and height that were calibrated, if not the frame's.", min=1),
    ] = None,
) -> Operand:
    """Straighten a lens's distortion, by what OpenCV's calibration gives."""
    if matrix is None or coefficients is None:
        if matrix or coefficients or new_matrix:  # no error, since they may be set one by one
            warn_about("undistort", "it does nothing until it has `matrix` and `coefficients`")
        return source
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    if len(coefficients) not in _COUNTS[model]:
        counts = " or ".join(map(str, _COUNTS[model]))
        raise PipelineError(f"a {model} lens has {counts} coefficients, not {len(coefficients)}")
    whole = source.width, source.height
    runs = _runs(whole, size or whole, (matrix, new_matrix or matrix), coefficients, model)
    picture = full_chroma(source)
    return Tiled(
        format_of(picture).replace(moved=True),
        _remap,
        inputs=(picture,),
        args=(runs.parabolas, runs.shifts, source.width),
        region=runs,
        align=(1, _RUN),
        effort=3,
    )
