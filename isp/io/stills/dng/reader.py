"""A DNG as a frame. LibRaw only decompresses: it rounds or ignores many of the tags."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, IspWarning, UsageError
from isp.base.limits import MAX_PATTERN_SIDE, check_size
from isp.base.region import Region
from isp.color.camera import gains_for_white, matrix_for
from isp.color.spaces import D65
from isp.formats.cfa import Pattern
from isp.formats.metadata import Calibration, Metadata, Response, as_rows
from isp.frames.frame import Frame
from isp.io.stills.dng.color import read_calibration, read_gains
from isp.io.stills.dng.opcodes import Corrections
from isp.io.stills.dng.tags import (
    COLOR_FILTER_ARRAY,
    FILTER_LETTERS,
    Tag,
    bytes_needed,
    holds_sensor_data,
)
from isp.io.stills.exif.directory import Directory, Tiff
from isp.io.stills.exif.record import read_orientation, read_record
from isp.io.stills.raw_frame import crop_within, sensor_format
from isp.io.stills.raw_library import EmbeddedPreview, unpack

_PLANE_LETTERS = dict(enumerate(FILTER_LETTERS))
_UNCOMPRESSED, _LOSSY_JPEG = 1, 34892
_UNSUPPORTED_COMPRESSIONS = {9: "VC-5 (GoPro)", 52546: "JPEG XL"}
_FLOAT = 3
_REMEDY = "convert it to a DNG with lossless JPEG compression"


def read_dng(path: Path, tiff: Tiff) -> Frame:
    main, raw = tiff.first, _raw_directory(tiff)
    pattern, plane_letters = _pattern(raw)
    stored, rescaled = _stored_pixels(path, raw)
    pixels = _active_area(raw, stored)
    height, width = pixels.shape[:2]
    black, white = rescaled or _levels(raw, pixels)

    corrections = Corrections(height, width)
    lossy = raw.integer(Tag.Compression) == _LOSSY_JPEG
    corrections.add_list(1, raw.data(Tag.OpcodeList1))
    corrections.add_list(2, raw.data(Tag.OpcodeList2), done=("MapPolynomial",) if lossy else ())
    corrections.add_list(3, raw.data(Tag.OpcodeList3))
    if skipped := ", ".join(dict.fromkeys(corrections.skipped)):
        warnings.warn(f"{path}: skipped {skipped}", IspWarning, stacklevel=2)

    format = sensor_format(pixels, pattern).replace(
        crop=_default_crop(raw, height, width),
        orientation=read_orientation(main),
        pixel_aspect=_pixel_aspect(raw),
    )
    exposure = main.numbers(Tag.BaselineExposure)[:1] + main.numbers(Tag.BaselineExposureOffset)[:1]
    record = read_record(main)
    if model := main.text(Tag.UniqueCameraModel):
        record.setdefault("Model", model)
    metadata = Metadata(
        black=as_rows(black),
        white=white,
        baseline_exposure=float(np.clip(sum(exposure), -16, 16)),
        gain_maps=tuple(corrections.gain_maps),
        warp=corrections.warp,
        preview=EmbeddedPreview.of(path),
        exif=record,
    )
    # The tags list colours by plane, and a frame lists them as its pattern does.
    colors = pattern.colors if pattern else plane_letters
    order = [plane_letters.index(letter) for letter in colors]
    metadata = metadata.replace(noise_profile=_noise_profile(raw, order))
    if len(order) > 1:
        metadata = _with_color(metadata, main, order)
    return Frame(format, (pixels,), metadata)


def _raw_directory(tiff: Tiff) -> Directory:
    for raw in tiff.directories():
        if holds_sensor_data(raw) and raw.integer(Tag.NewSubfileType) == 0:
            break
    else:
        raise InputError("the DNG is truncated or damaged: it holds no sensor data")
    check_size(raw.integer(Tag.ImageWidth), raw.integer(Tag.ImageLength))
    if compression := _UNSUPPORTED_COMPRESSIONS.get(raw.integer(Tag.Compression)):
        raise InputError(f"{compression} compression is not supported; {_REMEDY}")
    if raw.integer(Tag.CFALayout, 1) != 1:
        raise InputError("sensors with staggered rows or columns are not supported")
    for tag in (Tag.RowInterleaveFactor, Tag.ColumnInterleaveFactor, Tag.SubTileBlockSize):
        if max(raw.integers(tag), default=1) > 1:
            raise InputError(
                f"pixels stored out of order ({tag.name}) are not supported; {_REMEDY}"
            )
    if (needed := bytes_needed(raw)) > tiff.size:
        raise InputError(f"the file is truncated: it has {tiff.size:,} of {needed:,} bytes")
    return raw


def _pattern(raw: Directory) -> tuple[Pattern | None, str]:
    """The filters from the active area's corner, and the letter of each colour plane."""
    samples = raw.integer(Tag.SamplesPerPixel, 1)
    is_mosaic = raw.integer(Tag.PhotometricInterpretation) == COLOR_FILTER_ARRAY
    if samples != 1 and (is_mosaic or samples != 3):
        raise InputError(f"a DNG with {samples} samples a pixel is not supported")
    if not is_mosaic:
        return None, "RGB" if samples == 3 else "W"
    period = raw.integers(Tag.CFARepeatPatternDim)
    sites = "".join(_PLANE_LETTERS.get(code, "?") for code in raw.integers(Tag.CFAPattern))
    planes = "".join(_PLANE_LETTERS.get(code, "?") for code in raw.integers(Tag.CFAPlaneColor))
    planes = planes or "RGB"
    if len(set(sites)) == 1:  # some monochrome cameras describe a filter of one colour
        return None, "W"
    damaged = InputError("the DNG's colour filter pattern is missing or damaged")
    if len(period) != 2 or min(period) < 1 or len(sites) != period[0] * period[1]:
        raise damaged
    if sorted(set(sites)) != sorted(planes):
        raise damaged
    rows = (sites[start : start + period[1]] for start in range(0, len(sites), period[1]))
    try:
        return Pattern.parse("/".join(rows) + "/"), planes
    except UsageError:
        raise damaged from None


def _stored_pixels(
    path: Path, raw: Directory
) -> tuple[NDArray[Any], tuple[NDArray[Any], float] | None]:
    """The linearised pixels; with their black and white when LibRaw has put them on a new scale."""
    height, width = raw.integer(Tag.ImageLength), raw.integer(Tag.ImageWidth)
    samples = raw.integer(Tag.SamplesPerPixel, 1)
    if (plain := _plain_pixels(raw, height, width, samples)) is not None:
        return plain, None
    decoded = unpack(path)
    pixels = decoded.raw_image[:height, :width]
    if pixels.shape[:2] != (height, width) or (samples == 3 and pixels.ndim == 2):
        raise InputError(f"this layout of DNG is not supported; {_REMEDY}")
    if samples == 1 and pixels.ndim == 3:
        pixels = np.ascontiguousarray(pixels[..., 0])
    if raw.integer(Tag.Compression) == _LOSSY_JPEG or raw.integer(Tag.SampleFormat) == _FLOAT:
        black = np.array([decoded.black_level_per_channel[:samples]])
        return pixels, (black, float(decoded.white_level))
    return pixels, None


def _plain_pixels(raw: Directory, height: int, width: int, samples: int) -> NDArray[Any] | None:
    """Sixteen-bit samples in one run are read straight into place, sparing LibRaw's two copies."""
    offsets, counts = raw.integers(Tag.StripOffsets), raw.integers(Tag.StripByteCounts)
    ends = [offset + count for offset, count in zip(offsets, counts, strict=False)]
    if not (
        raw.integer(Tag.Compression, _UNCOMPRESSED) == _UNCOMPRESSED
        and raw.integer(Tag.BitsPerSample) == 16
        and raw.integer(Tag.SampleFormat, 1) == 1
        and (samples == 1 or raw.integer(Tag.PlanarConfiguration, 1) == 1)
        and len(offsets) == len(counts) > 0
        and offsets[0] > 0
        and list(offsets[1:]) == ends[:-1]
        and sum(counts) == 2 * height * width * samples
    ):
        return None
    raw.tiff.file.seek(offsets[0])
    pixels = np.fromfile(raw.tiff.file, "<u2", height * width * samples)
    if raw.tiff.order == ">":
        pixels.byteswap(inplace=True)
    if table := raw.integers(Tag.LinearizationTable):
        curve = np.clip(table, 0, 0xFFFF).astype("<u2")
        for part in np.array_split(pixels, 1 + pixels.size // 100_000):
            part[:] = curve.take(part, mode="clip")
    return pixels.reshape((height, width, samples)[: 2 + (samples > 1)])


def _active_area(raw: Directory, stored: NDArray[Any]) -> NDArray[Any]:
    area = raw.integers(Tag.ActiveArea)
    if len(area) != 4:
        return stored
    top, left, bottom, right = area
    if not (0 <= top < bottom <= stored.shape[0] and 0 <= left < right <= stored.shape[1]):
        raise InputError("the DNG's ActiveArea lies outside its pixels")
    return stored[top:bottom, left:right]


def _levels(raw: Directory, pixels: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """Black, as `Metadata` holds it, and white."""
    samples = raw.integer(Tag.SamplesPerPixel, 1)
    period, levels = raw.integers(Tag.BlackLevelRepeatDim), raw.numbers(Tag.BlackLevel) or (0.0,)
    if len(period) != 2 or not 1 <= min(period) <= max(period) <= MAX_PATTERN_SIDE:
        period = (1, 1)
    if len(levels) != period[0] * period[1] * samples or len(set(levels)) == 1:
        black = np.array([[np.mean(levels)]])
    elif samples == 1:
        black = np.reshape(levels, period)
    else:
        black = np.reshape(levels, (-1, samples)).mean(axis=0, keepdims=True)
    for tag, lines in (
        (Tag.BlackLevelDeltaV, pixels),
        (Tag.BlackLevelDeltaH, pixels.swapaxes(0, 1)),
    ):
        if len(deltas := raw.numbers(tag)) == len(lines):
            black = black + _level_lines(lines, np.array(deltas, float))
    bits = 16 if Tag.LinearizationTable in raw else raw.integer(Tag.BitsPerSample, 16)
    white = min(raw.numbers(Tag.WhiteLevel) or (2 ** min(bits, 16) - 1,))
    return black, float(white)


def _level_lines(lines: NDArray[Any], deltas: NDArray[np.float64]) -> float:
    """Bring rows or columns with a black level of their own to a common one, which is returned."""
    common = float(deltas.mean())
    for line, step in zip(lines, np.rint(deltas - common), strict=True):
        if step:
            line[:] = np.clip(line - step, 0, 0xFFFF)
    return common


def _default_crop(raw: Directory, height: int, width: int) -> Region | None:
    origin, size = raw.integers(Tag.DefaultCropOrigin) or (0, 0), raw.integers(Tag.DefaultCropSize)
    if len(origin) != 2 or len(size) != 2:
        return None
    return crop_within(Region(origin[1], origin[0], size[1], size[0]), height, width)


def _pixel_aspect(raw: Directory) -> float:
    scale = raw.numbers(Tag.DefaultScale)
    usable = len(scale) == 2 and 0 < max(scale) <= 8 * min(scale)
    return scale[0] / scale[1] if usable else 1.0


def _noise_profile(raw: Directory, order: list[int]) -> tuple[tuple[float, float], ...] | None:
    values = raw.numbers(Tag.NoiseProfile) or raw.tiff.first.numbers(Tag.NoiseProfile)
    if len(values) == 2:
        values *= len(order)
    if len(values) != 2 * len(order) or min(values[::2]) <= 0:
        return None
    return tuple((values[2 * plane], max(values[2 * plane + 1], 0.0)) for plane in order)


def _with_color(metadata: Metadata, main: Directory, order: list[int]) -> Metadata:
    calibration = read_calibration(main, len(order))
    gains = read_gains(main, len(order), calibration)
    gains = gains and tuple(gains[plane] for plane in order)
    if calibration is None:
        return metadata.replace(gains=gains)
    calibration = _reordered(calibration, order)
    with np.errstate(all="ignore"):
        matrix = matrix_for(calibration, gains or gains_for_white(calibration, D65))
    if not np.isfinite(matrix).all():
        return metadata.replace(gains=gains)
    return metadata.replace(gains=gains, camera_matrix=matrix, calibration=calibration)


def _reordered(calibration: Calibration, order: list[int]) -> Calibration:
    responses = tuple(
        Response(
            each.kelvin,
            as_rows(np.array(each.color_matrix)[order]),
            each.forward_matrix and as_rows(np.array(each.forward_matrix)[:, order]),
            each.camera_calibration and as_rows(np.array(each.camera_calibration)[order][:, order]),
        )
        for each in calibration.responses
    )
    analog = calibration.analog_balance
    return Calibration(responses, analog and tuple(analog[plane] for plane in order))
