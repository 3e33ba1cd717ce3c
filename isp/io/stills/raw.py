"""A camera maker's raw file as a frame, described by LibRaw."""

import dataclasses
import io
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, UsageError
from isp.base.region import Region
from isp.color.camera import from_camera_matrix, from_color_matrix, matrix_for
from isp.formats.cfa import Pattern
from isp.formats.metadata import Calibration, ColorMatrix, Metadata, as_rows
from isp.frames.frame import Frame
from isp.io.stills.exif.containers import container_notes
from isp.io.stills.exif.maker_notes import Notes
from isp.io.stills.raw_frame import Shot, crop_within, sensor_format
from isp.io.stills.raw_library import UnknownRawError, orientation_of, unpack

_EARLY_CAMERA_PIXELS = 8_000_000
_COMMON_PERIOD = 48  # of all the patterns that LibRaw knows: 2, 6, 8 and 16
_MOST_PIXELS_A_BYTE = 100


def read_raw(file: BinaryIO) -> Shot:
    """LibRaw fills the gaps in the Exif that the container holds."""
    notes, length = container_notes(file), file.seek(0, io.SEEK_END)
    if notes.bytes_needed > length:
        raise InputError(
            f"the file is truncated: it has {length:,} of {notes.bytes_needed:,} bytes"
        )
    raw = unpack(file)
    sizes = raw.sizes
    try:
        stored = raw.raw_image
    except RuntimeError:
        raise InputError("this kind of sensor is not supported; convert it to DNG") from None
    if raw.raw_image_visible.shape[:2] != (sizes.height, sizes.width):
        raise InputError("diagonal sensors (Super CCD) are not supported")
    if length * _MOST_PIXELS_A_BYTE < sizes.height * sizes.width:  # LibRaw reads on past the end
        raise InputError("the file is truncated: it holds tags, but hardly any pixels")
    record = _shot(raw) | notes.record
    # LibRaw takes a file with no header for any old camera whose dumps had the same length.
    if not record and stored.ndim == 2 and length / stored.size in (1, 2):
        raise UnknownRawError("the file has no header to give its layout")
    _add_line_offsets(stored, notes)
    letters = raw.color_desc.decode("latin-1").replace("T", "E")
    levels = np.array(raw.black_level_per_channel, float) + notes.black
    pattern = None
    if raw.num_colors == 1:
        stored = stored if stored.ndim == 2 else np.ascontiguousarray(stored[..., 0])
        black = levels[:1]
    elif stored.ndim == 3:
        black = levels[:3]
    else:
        sites = _sites(raw)
        pattern, black = _pattern(sites, letters), levels[sites]
    area = Region(sizes.top_margin, sizes.left_margin, sizes.height, sizes.width)
    pixels = stored[area.top : area.top + area.height, area.left : area.left + area.width]
    crop = Region(
        sizes.crop_top_margin - area.top,
        sizes.crop_left_margin - area.left,
        sizes.crop_height,
        sizes.crop_width,
    )
    format = sensor_format(pixels, pattern).replace(
        crop=crop_within(crop, area.height, area.width),
        orientation=orientation_of(raw),
        pixel_aspect=sizes.pixel_aspect,
    )
    metadata = Metadata(
        black=as_rows(black.flat[0] if np.ptp(black) == 0 else black),
        white=float(raw.white_level + notes.black),
        baseline_exposure=notes.stops,
        exif=record,
    )
    if raw.num_colors > 1:
        order = [letters.index(letter) for letter in pattern.colors] if pattern else [0, 1, 2]
        metadata = metadata.replace(**_color(file, raw, order, _is_balanced(record, stored)))
    return Shot(Frame(format, (pixels,), metadata), stored, area, notes.skipped)


def _add_line_offsets(stored: NDArray[Any], notes: Notes) -> None:
    for lines, (split, offsets) in zip((stored, stored.T), notes.line_offsets, strict=False):
        if stored.ndim == 2 and len(offsets) == len(lines):
            halves = (np.arange(lines.shape[1]) >= split).astype(np.intp)
            for line, pair in zip(lines, offsets.astype(np.int32), strict=True):
                line[:] = np.clip(line + pair[halves], 0, 0xFFFF)


def _sites(raw: Any) -> NDArray[np.uint8]:
    """One period from the visible corner. `raw_pattern` is wrong when the margins are wide."""
    top, left, span = raw.sizes.top_margin, raw.sizes.left_margin, range(_COMMON_PERIOD)
    sites = np.array([[raw.raw_color(top + y, left + x) for x in span] for y in span], np.uint8)
    rows, columns = (
        next(n for n in (2, 4, 6, 8, 16, 48) if np.array_equal(np.roll(sites, n, axis), sites))
        for axis in (0, 1)
    )
    return sites[:rows, :columns]


def _is_balanced(record: dict[str, Any], stored: NDArray[Any]) -> bool:
    """Nikon's and Sony's smaller raws are. Sony's pixel shift, with its fourth plane, is not."""
    by_maker = str(record.get("Make", "")).upper().startswith(("NIKON", "SONY"))
    return by_maker and stored.ndim == 3 and not stored[::16, ::16, 3:].any()


def _color(file: BinaryIO, raw: Any, order: list[int], is_balanced: bool) -> dict[str, Any]:
    calibration = _calibration(raw, order)
    gains, unity = _gains(raw.camera_whitebalance, order), (1.0,) * len(order)
    matrix = calibration and matrix_for(calibration, unity)
    if matrix is None and len(order) == raw.num_colors == 3:
        matrix = _stand_in_matrix(file, raw.raw_image.shape)
    elif matrix and gains == unity:  # stored already balanced, for a light that is not recorded
        calibration = from_camera_matrix(matrix, unity)
    elif calibration and is_balanced:
        calibration = dataclasses.replace(calibration, analog_balance=gains)
    gains = unity if is_balanced else gains
    return {"gains": gains, "camera_matrix": matrix, "calibration": calibration}


def _pattern(sites: NDArray[np.uint8], letters: str) -> Pattern:
    try:
        return Pattern.parse("/".join("".join(letters[site] for site in row) for row in sites))
    except (UsageError, IndexError):
        raise InputError(f"its colour filters ({letters}) are not supported") from None


def _gains(multipliers: list[float], order: list[int]) -> tuple[float, ...] | None:
    gains = np.array(multipliers)[order]
    return as_rows(gains / gains.min())[0] if np.isfinite(gains).all() and gains.min() > 0 else None


def _calibration(raw: Any, order: list[int]) -> Calibration | None:
    """From LibRaw's table of cameras, or else from a matrix in the file."""
    xyz_to_camera, camera_to_srgb = raw.rgb_xyz_matrix[order], raw.color_matrix[:, order]
    if np.linalg.matrix_rank(xyz_to_camera) == 3:
        return from_color_matrix(xyz_to_camera)
    if np.linalg.matrix_rank(camera_to_srgb) == 3:
        daylight = _gains(raw.daylight_whitebalance, order) or [1.0] * len(order)
        return from_camera_matrix(camera_to_srgb, daylight)
    return None


def _stand_in_matrix(file: BinaryIO, shape: tuple[int, ...]) -> ColorMatrix | None:
    """For some early cameras LibRaw has a rough matrix that rawpy does not show, so measure it.

    Noise takes the place of the pixels, and is developed with the matrix and without.
    """
    import rawpy

    if shape[0] * shape[1] > _EARLY_CAMERA_PIXELS:
        return None
    raw = unpack(file)
    black, white = max(raw.black_level_per_channel), raw.white_level
    levels = np.random.default_rng(0).uniform(0.4, 0.5, raw.raw_image.shape)
    raw.raw_image[...] = black + (white - black) * levels
    plain = {"gamma": (1, 1), "user_wb": [1] * 4, "no_auto_bright": True, "adjust_maximum_thr": 0}
    try:
        camera, srgb = (
            raw.postprocess(output_color=space, half_size=True, output_bps=16, **plain)
            .reshape(-1, 3)[::37]
            .astype(float)
            for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
        )
    except rawpy.LibRawError:
        return None
    matrix = np.linalg.lstsq(camera, srgb, rcond=None)[0].T
    keeps_grey = np.allclose(matrix.sum(axis=1), 1, atol=0.01)
    if not keeps_grey or np.allclose(matrix, np.eye(3), atol=0.01):
        return None
    return as_rows(matrix / matrix.sum(axis=1, keepdims=True))


def _shot(raw: Any) -> dict[str, Any]:
    """What LibRaw has found in maker notes and in containers that have no Exif."""
    other, lens = raw.other, raw.lens
    found = {
        "ExposureTime": float(f"{other.shutter_speed:.5g}"),
        "FNumber": round(other.aperture, 1),
        "FocalLength": round(other.focal_length, 2),
        "ISOSpeedRatings": round(other.iso_speed),
        "DateTimeOriginal": other.timestamp.year > 1970 and f"{other.timestamp:%Y:%m:%d %H:%M:%S}",
        "Artist": other.artist.strip(),
        "LensMake": lens.make.strip(),
        "LensModel": lens.model.strip(),
    }
    return {name: value for name, value in found.items() if value}
