"""A camera maker's raw file as a frame, described by LibRaw."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, UsageError
from isp.base.region import Region
from isp.color.camera import from_camera_matrix, from_color_matrix, matrix_for
from isp.formats.cfa import Pattern
from isp.formats.metadata import Calibration, ColorMatrix, Metadata, as_rows
from isp.frames.frame import Frame
from isp.io.stills.raw_frame import crop_within, sensor_format
from isp.io.stills.raw_library import EmbeddedPreview, UnknownRawError, unpack

# By LibRaw's `flip`, whose bit 2 reverses rows, 1 reverses columns, and 4 then transposes.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
_EARLY_CAMERA_PIXELS = 8_000_000


def read_raw(path: Path, record: dict[str, Any]) -> Frame:
    """`record` is the Exif that the container holds; LibRaw fills its gaps."""
    raw = unpack(path)
    sizes = raw.sizes
    try:
        pixels, sites = raw.raw_image_visible, raw.raw_pattern
    except RuntimeError:
        raise InputError("this kind of sensor is not supported; convert it to DNG") from None
    if pixels.shape[:2] != (sizes.height, sizes.width):
        raise InputError("diagonal sensors (Super CCD) are not supported")
    record = _shot(raw) | record
    # LibRaw takes a file with no header for any old camera whose dumps had the same length.
    bytes_a_pixel = path.stat().st_size / raw.raw_image.size
    if not record and sites is not None and bytes_a_pixel in (1, 2):
        raise UnknownRawError("the file has no header to give its layout")
    letters = raw.color_desc.decode("latin-1").replace("T", "E")
    levels = np.array(raw.black_level_per_channel, float)
    pattern = None
    if raw.num_colors == 1:
        pixels = pixels if pixels.ndim == 2 else np.ascontiguousarray(pixels[..., 0])
        black = levels[:1]
    elif sites is None:
        black = levels[:3]
    else:
        sites = np.roll(sites, (-sizes.top_margin, -sizes.left_margin), axis=(0, 1))
        pattern, black = _pattern(sites, letters), levels[sites]
    crop = Region(
        sizes.crop_top_margin - sizes.top_margin,
        sizes.crop_left_margin - sizes.left_margin,
        sizes.crop_height,
        sizes.crop_width,
    )
    format = sensor_format(pixels, pattern).replace(
        crop=crop_within(crop, sizes.height, sizes.width),
        orientation=_ORIENTATIONS[sizes.flip & 7],
        pixel_aspect=sizes.pixel_aspect,
    )
    metadata = Metadata(
        black=as_rows(black.flat[0] if np.ptp(black) == 0 else black),
        white=float(raw.white_level),
        preview=EmbeddedPreview.of(path),
        exif=record,
    )
    if raw.num_colors > 1:
        order = [letters.index(letter) for letter in pattern.colors] if pattern else [0, 1, 2]
        calibration = _calibration(raw, order)
        gains, unity = _gains(raw.camera_whitebalance, order), (1.0,) * len(order)
        matrix = calibration and matrix_for(calibration, unity)
        if matrix is None and len(order) == raw.num_colors == 3:
            matrix = _stand_in_matrix(path, pixels.shape)
        elif matrix and gains == unity:  # stored already balanced, for a light that is not recorded
            calibration = from_camera_matrix(matrix, unity)
        metadata = metadata.replace(gains=gains, camera_matrix=matrix, calibration=calibration)
    return Frame(format, (pixels,), metadata)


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


def _stand_in_matrix(path: Path, shape: tuple[int, ...]) -> ColorMatrix | None:
    """For some early cameras LibRaw has a rough matrix that rawpy does not show, so measure it.

    Noise takes the place of the pixels, and is developed with the matrix and without.
    """
    import rawpy

    if shape[0] * shape[1] > _EARLY_CAMERA_PIXELS:
        return None
    raw = unpack(path)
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
    matrix = np.linalg.lstsq(camera, srgb)[0].T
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
