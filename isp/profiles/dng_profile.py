"""The camera profile in a DNG's tags. A DCP file is the same tags, alone."""

import math
import struct
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from isp.color.camera import DAYLIGHT_KELVIN, gains_for_white
from isp.formats.metadata import (
    Calibration,
    ColorMatrix,
    GainTable,
    HueTable,
    Rendering,
    Response,
    as_rows,
)
from isp.formats.tiff import Directory
from isp.formats.tiff_tags import Tag

T = TypeVar("T")

MAX_TABLE_ENTRIES = 1 << 20
MAX_GAIN_TABLE_ENTRIES = 1 << 24
MAX_CURVE_POINTS = 1 << 16
MAX_FACTOR = 1000.0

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
        camera, kelvin = camera if same_reference else None, _kelvin(main, number)
        if color:
            response = Response(kelvin or DAYLIGHT_KELVIN, color, forward, camera)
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


def read_rendering(main: Directory, raw: Directory, skipped: list[str]) -> Rendering | None:
    """The profile's tables and curve. Those that cannot be used are named in `skipped`."""

    def usable(home: Directory, tag: Tag, read: Callable[..., T], *more: Any) -> T | None:
        try:
            return read(home, tag, *more) if tag in home else None
        except (struct.error, ValueError, LookupError):
            skipped.append(f"an unusable {tag.name}")
            return None

    hue_tags = Tag.ProfileHueSatMapDims, Tag.ProfileHueSatMapEncoding
    look_tags = Tag.ProfileLookTableDims, Tag.ProfileLookTableEncoding
    by_kelvin: dict[float, HueTable] = {}
    for number in "123":
        if table := usable(main, Tag["ProfileHueSatMapData" + number], _hue_table, *hue_tags):
            by_kelvin.setdefault(_kelvin(main, number) or DAYLIGHT_KELVIN, table)
    gain_tables = (
        usable(home, tag, _gain_table)
        for tag in (Tag.ProfileGainTableMap2, Tag.ProfileGainTableMap)
        for home in dict.fromkeys((main, raw))
    )
    rendering = Rendering(
        tuple(sorted(by_kelvin.items())),
        next(filter(None, gain_tables), None),
        usable(main, Tag.ProfileLookTableData, _hue_table, *look_tags),
        usable(main, Tag.ProfileToneCurve, _curve) or b"",
        float(np.clip(sum(main.numbers(Tag.BaselineExposureOffset)[:1]), -16, 16)),
    )
    unused = [Tag.RGBTables, Tag.ProfileDynamicRange]
    unused += [Tag["IlluminantData" + number] for number in "123"]
    skipped += [tag.name for tag in unused if tag in main]
    return None if rendering == Rendering() else rendering


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("a table is out of range")


def _hue_table(main: Directory, tag: Tag, dimensions: Tag, encoding: Tag) -> HueTable:
    hues, saturations, values = (*main.integers(dimensions), 1)[:3]
    values = max(values, 1)
    _require(hues >= 1 and saturations >= 2 and hues * saturations * values <= MAX_TABLE_ENTRIES)
    entries = main.array(tag).reshape(values, hues, -1, 3)
    if entries.shape[2] == saturations - 1:  # early profiles leave grey out
        entries = np.concatenate([entries[:, :, :1], entries], axis=2)
        entries[:, :, 0, 2] = 1
    _require(entries.shape[2] == saturations and np.abs(entries).max() < MAX_FACTOR)
    encoded = main.integer(encoding) == 1 and values > 1
    return HueTable((values, hues, saturations), entries.tobytes(), encoded)


def _curve(main: Directory, tag: Tag) -> bytes:
    """Nothing for a straight line, which profiles hold when they leave the tones to us."""
    points = main.array(tag).reshape(-1, 2)
    _require(2 <= len(points) <= MAX_CURVE_POINTS and np.abs(points - 0.5).max() <= 0.501)
    _require(np.diff(points[:, 0]).min() > 1e-12)
    return b"" if np.allclose(points[:, 0], points[:, 1], atol=1e-4) else points.tobytes()


def _gain_table(home: Directory, tag: Tag) -> GainTable:
    data, order = home.data(tag), home.tiff.order
    rows, columns, *grid, levels = struct.unpack_from(order + "2I4dI", data)
    weights = struct.unpack_from(order + "5f", data, 44)
    start, kind, gamma, least, most = 64, 3, 1.0, 0.0, 1.0
    if tag == Tag.ProfileGainTableMap2:
        start, kind, gamma, least, most = 80, *struct.unpack_from(order + "I3f", data, 64)
    _require(0 < rows * columns * levels <= MAX_GAIN_TABLE_ENTRIES)
    # Along a side of one point, the spacing means nothing and files put anything there.
    spacing = (grid[0] if rows > 1 else 1.0, grid[1] if columns > 1 else 1.0)
    _require(all(1e-6 < step < 1e6 for step in spacing) and 0.125 <= gamma <= 8)
    _require(all(abs(each) < MAX_FACTOR for each in (*grid[2:], *weights, least, most)))
    stored = np.frombuffer(data, order + ("u1", "u2", "f2", "f4")[kind], offset=start)
    gains = stored.astype(np.float32)
    if stored.dtype.kind == "u":
        gains = gains * np.float32((most - least) / np.iinfo(stored.dtype).max) + np.float32(least)
    shape = rows, columns, levels
    _require(gains.size == math.prod(shape) and 0 <= gains.min() <= gains.max() < MAX_FACTOR)
    return GainTable((grid[2], grid[3]), spacing, shape, weights, gamma, gains.tobytes())


def _kelvin(main: Directory, number: str) -> int:
    """Of a calibration's light; 0 if it is unknown."""
    return _KELVIN.get(main.integer(Tag["CalibrationIlluminant" + number]), 0)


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
