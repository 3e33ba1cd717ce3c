"""A DNG's opcode lists: corrections that the file asks its reader to make. They are big-endian."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.formats.metadata import GainMap, Warp

_NAMES = dict(
    enumerate(
        (
            *("WarpRectilinear", "WarpFisheye", "FixVignetteRadial", "FixBadPixelsConstant"),
            *("FixBadPixelsList", "TrimBounds", "MapTable", "MapPolynomial", "GainMap"),
            *("DeltaPerRow", "DeltaPerColumn", "ScalePerRow", "ScalePerColumn"),
            "WarpRectilinear2",
        ),
        start=1,
    )
)
_HEADER = struct.Struct(">I8xI")  # the id, a version and flags, the length of the parameters
_GAIN_MAP = struct.Struct(">10I4dI")
_VIGNETTE_POINTS = 129  # a side of the grid on which a radial gain is sampled

MAX_OPCODES = 256
MAX_GAIN_MAPS = 32
MAX_PITCH = 8
MAX_GAIN = 1000.0
MAX_DEGREE = 8


@dataclass
class Corrections:
    """What the three lists come to, for an active area of this size."""

    height: int
    width: int
    gain_maps: list[GainMap] = field(default_factory=list)
    warp: Warp | None = None
    bad_values: set[int] = field(default_factory=set)  # stored values that mark a bad pixel
    # Rows of top, left, bottom and right, among all the stored pixels.
    bad_areas: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 4), np.int64))
    # By plane, the coefficients that take levels from 0 to 1 to linear ones.
    polynomials: dict[int, tuple[float, ...]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    def add_list(self, number: int, data: bytes, *, done: tuple[str, ...] = ()) -> None:
        """Take in OpcodeList1, 2 or 3, but for the opcodes that the decoder has `done`."""
        try:
            for name, parameters in _split(data):
                try:
                    if name not in done and not self._add(number, name, parameters):
                        self.skipped.append(f"{name} in OpcodeList{number}")
                except (struct.error, ValueError):
                    self.skipped.append(f"an unusable {name} in OpcodeList{number}")
        except (struct.error, ValueError):
            self.skipped.append(f"the damaged rest of OpcodeList{number}")

    def _add(self, number: int, name: str, parameters: bytes) -> bool:
        # The first list works on stored values, before the black level is taken off.
        takes_gains = number > 1 and len(self.gain_maps) < MAX_GAIN_MAPS
        if name == "GainMap" and takes_gains:
            self.gain_maps.append(_gain_map(parameters, self.height, self.width, number == 3))
        elif name == "FixVignetteRadial" and takes_gains:
            self.gain_maps.append(_vignette(parameters, self.height, self.width))
        elif name == "WarpRectilinear" and number == 3 and self.warp is None:
            self.warp = _warp(parameters)
        elif name == "FixBadPixelsConstant" and number == 1:
            self.bad_values.add(struct.unpack(">I4x", parameters)[0])
        elif name == "FixBadPixelsList" and number == 1:
            self.bad_areas = np.vstack([self.bad_areas, _bad_areas(parameters)])
        elif name == "MapPolynomial" and number == 2 and not self.gain_maps:
            return self._add_polynomial(parameters)
        else:
            return False
        return True

    def _add_polynomial(self, parameters: bytes) -> bool:
        """Only one for the whole of a plane, which is how lossy files undo their curve."""
        top, left, bottom, right, first, count, *pitch, degree = struct.unpack_from(
            ">9I", parameters
        )
        _require(degree <= MAX_DEGREE)
        coefficients = struct.unpack(f">36x{degree + 1}d", parameters)
        _require(all(abs(each) < 1e6 for each in coefficients))
        planes = range(first, min(first + count, 4))
        is_whole = top == left == 0 and bottom >= self.height and right >= self.width
        if not is_whole or pitch != [1, 1] or self.polynomials.keys() & planes:
            return False
        self.polynomials |= dict.fromkeys(planes, coefficients)
        return True


def _split(data: bytes) -> Iterator[tuple[str, bytes]]:
    count = struct.unpack_from(">I", data)[0] if data else 0
    position = 4
    for index in range(count):
        code, length = _HEADER.unpack_from(data, position)
        start = position + _HEADER.size
        position = start + length
        _require(position <= len(data) and index < MAX_OPCODES)
        yield _NAMES.get(code, f"opcode {code}"), data[start:position]


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("an opcode's parameters are out of range")


def _bad_areas(parameters: bytes) -> NDArray[np.int64]:
    points, rectangles = struct.unpack_from(">4x2I", parameters)
    values = np.frombuffer(parameters, ">u4", offset=12).astype(np.int64)
    _require(len(values) == 2 * points + 4 * rectangles)
    corners = values[: 2 * points].reshape(-1, 2)
    return np.vstack([np.hstack([corners, corners + 1]), values[2 * points :].reshape(-1, 4)])


def _gain_map(parameters: bytes, height: int, width: int, demosaiced: bool) -> GainMap:
    values = _GAIN_MAP.unpack_from(parameters)
    top, left, bottom, right, plane, planes, row_pitch, column_pitch, rows, columns = values[:10]
    row_spacing, column_spacing, row_origin, column_origin, map_planes = values[10:]
    if bottom <= top or right <= left:  # an empty area stands for the whole picture
        top, left, bottom, right = 0, 0, height, width
    # Along a side of one point, the spacing means nothing and files put anything there.
    spacing = (row_spacing if rows > 1 else 1.0, column_spacing if columns > 1 else 1.0)
    gains = np.frombuffer(parameters, ">f4", offset=_GAIN_MAP.size).astype(np.float32)
    _require(gains.size == rows * columns * map_planes > 0 and top < height and left < width)
    _require(1 <= row_pitch <= MAX_PITCH and 1 <= column_pitch <= MAX_PITCH and planes > 0)
    _require(all(1e-6 < step < 1e6 for step in spacing))
    _require(abs(row_origin) < 1e3 and abs(column_origin) < 1e3)
    _require(((gains >= 0) & (gains < MAX_GAIN)).all())
    return GainMap(
        Region(top, left, min(bottom, height) - top, min(right, width) - left),
        (row_pitch, column_pitch),
        range(plane, plane + planes),
        (row_origin, column_origin),
        spacing,
        (rows, columns, map_planes),
        gains.tobytes(),
        demosaiced,
    )


def _vignette(parameters: bytes, height: int, width: int) -> GainMap:
    """The gain 1 + k0 r^2 + ... + k4 r^10, with r at 1 on the farthest pixel, as a grid."""
    *k, center_x, center_y = struct.unpack(">7d", parameters)
    _require(0 <= center_x <= 1 and 0 <= center_y <= 1 and all(abs(each) < 1e6 for each in k))
    steps = np.linspace(0, 1, _VIGNETTE_POINTS)
    # The centre counts from the first pixel to the last, but a map from edge to edge.
    last_y, last_x = max(height - 1, 1), max(width - 1, 1)
    squared = ((steps[:, None] - center_y) * last_y) ** 2 + ((steps - center_x) * last_x) ** 2
    gains = np.polynomial.polynomial.polyval(squared / squared.max(), [1, *k])
    _require(((gains >= 0) & (gains < MAX_GAIN)).all())
    spacing = 1 / (_VIGNETTE_POINTS - 1)
    return GainMap(
        Region(0, 0, height, width),
        (1, 1),
        range(4),
        (0.5 / height, 0.5 / width),
        (spacing * last_y / height, spacing * last_x / width),
        (_VIGNETTE_POINTS, _VIGNETTE_POINTS, 1),
        gains.astype(np.float32).tobytes(),
    )


def _warp(parameters: bytes) -> Warp:
    (planes,) = struct.unpack_from(">I", parameters)
    _require(planes in (1, 3, 4))
    *values, center_x, center_y = struct.unpack(f">4x{6 * planes + 2}d", parameters)
    _require(0 <= center_x <= 1 and 0 <= center_y <= 1)
    _require(all(math.isfinite(value) and abs(value) < 100 for value in values))
    sets = tuple(tuple(values[start : start + 6]) for start in range(0, len(values), 6))
    return Warp(sets, (center_y, center_x))
