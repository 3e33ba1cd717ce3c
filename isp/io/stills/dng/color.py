"""A DNG's colour tags."""

import numpy as np

from isp.color.camera import gains_for_white
from isp.formats.metadata import Calibration, ColorMatrix, Response, as_rows
from isp.io.stills.dng.tags import Tag
from isp.io.stills.exif.directory import Directory

# Exif's LightSource codes. A class of fluorescent lamp stands at the middle of its range.
_KELVIN = {
    1: 5500,  # daylight
    2: 4200,  # fluorescent
    3: 2856,  # tungsten
    4: 5500,  # flash
    9: 5500,  # fine weather
    10: 6504,  # cloudy
    11: 7504,  # shade
    12: 6400,  # daylight fluorescent
    13: 5050,  # day white fluorescent
    14: 4150,  # cool white fluorescent
    15: 3525,  # white fluorescent
    16: 2925,  # warm white fluorescent
    17: 2856,  # standard light A
    18: 4874,  # standard light B
    19: 6774,  # standard light C
    20: 5503,  # D55
    21: 6504,  # D65
    22: 7504,  # D75
    23: 5003,  # D50
    24: 3200,  # ISO studio tungsten
}
_LARGEST_RATIO = 1000  # between gains, or a matrix's singular values; more is a damaged tag


def read_calibration(main: Directory, colors: int) -> Calibration | None:
    """The file's usable matrices, by the temperature of their lights."""
    signature = main.text(Tag.CameraCalibrationSignature)
    same_reference = signature == main.text(Tag.ProfileCalibrationSignature)
    by_kelvin: dict[int, Response] = {}
    for number in "123":
        color = _matrix(main, Tag["ColorMatrix" + number], colors, 3)
        forward = _matrix(main, Tag["ForwardMatrix" + number], 3, colors)
        camera = _matrix(main, Tag["CameraCalibration" + number], colors, colors)
        kelvin = _KELVIN.get(main.integer(Tag["CalibrationIlluminant" + number]), 0)
        if color:
            response = Response(kelvin or 6504, color, forward, camera if same_reference else None)
            by_kelvin.setdefault(kelvin, response)
    if not by_kelvin:
        return None
    # A matrix for an unknown light cannot be blended, so it serves only when it is alone.
    responses = [by_kelvin[kelvin] for kelvin in sorted(by_kelvin) if kelvin] or [by_kelvin[0]]
    return Calibration(tuple(responses), _positive(main, Tag.AnalogBalance, colors))


def read_gains(
    main: Directory, colors: int, calibration: Calibration | None
) -> tuple[float, ...] | None:
    """The as-shot balance, from either of the tags that can hold it."""
    if neutral := _positive(main, Tag.AsShotNeutral, colors):
        return tuple(max(neutral) / level for level in neutral)
    white = _positive(main, Tag.AsShotWhiteXY, 2)
    if white and calibration and sum(white) < 1:
        return gains_for_white(calibration, (white[0], white[1]))
    return None


def _positive(main: Directory, tag: Tag, count: int) -> tuple[float, ...] | None:
    values = main.numbers(tag)
    usable = len(values) == count and 0 < max(values) < _LARGEST_RATIO * min(values)
    return values if usable else None


def _matrix(main: Directory, tag: Tag, rows: int, columns: int) -> ColorMatrix | None:
    values = main.numbers(tag)
    if len(values) != rows * columns:
        return None
    matrix = np.reshape(values, (rows, columns))
    singular = np.linalg.svd(matrix, compute_uv=False)
    return as_rows(matrix) if singular[0] < _LARGEST_RATIO * singular[-1] else None
