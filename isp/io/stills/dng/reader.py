"""A DNG as a frame. LibRaw at most decompresses: it rounds or ignores many of the tags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, UsageError
from isp.base.limits import check_size
from isp.base.region import Region
from isp.color.camera import color_fields
from isp.formats.cfa import Pattern
from isp.formats.metadata import BRACKET_STOPS, Calibration, Metadata, Response, as_rows
from isp.formats.tiff import Directory, Tiff
from isp.formats.tiff_tags import (
    COLOR_FILTER_ARRAY,
    FILTER_LETTERS,
    LOSSY_JPEG,
    VC5,
    Tag,
    bytes_needed,
    holds_sensor_data,
)
from isp.frames.frame import Frame
from isp.io.stills.dng.bad_pixels import MAX_BAD_PIXELS, mend
from isp.io.stills.dng.levels import Levels, settle_levels
from isp.io.stills.dng.opcodes import Corrections
from isp.io.stills.dng.samples import interleaving, linearization, read_samples
from isp.io.stills.exif.record import read_orientation, read_record
from isp.io.stills.raw_frame import Shot, crop_within, sensor_format
from isp.io.stills.raw_library import unpack
from isp.profiles.dng_profile import read_calibration, read_gains, read_rendering

_PLANE_LETTERS = dict(enumerate(FILTER_LETTERS))
_REMEDY = "convert it to a DNG with lossless JPEG compression"


def read_dng(tiff: Tiff) -> Shot:
    main, raw = tiff.first, _raw_directory(tiff)
    pattern, plane_letters = _pattern(raw)
    stored, rescaled = _stored_pixels(raw)
    area = _active_area(raw, stored)

    corrections = Corrections(area.height, area.width)
    corrections.skipped += [f"a damaged {tag.name}" for tag in Tag if tag in main.lost + raw.lost]
    corrections.add_list(1, raw.data(Tag.OpcodeList1))
    done = ("MapPolynomial",) if rescaled else ()
    corrections.add_list(2, raw.data(Tag.OpcodeList2), done=done)
    corrections.add_list(3, raw.data(Tag.OpcodeList3))
    _mend(raw, stored, pattern, corrections)
    inside = np.s_[area.top : area.top + area.height, area.left : area.left + area.width]
    black, white = rescaled or settle_levels(raw, stored[inside], corrections.polynomials)
    if stored.shape[2] == 1:
        stored = stored[..., 0]

    format = sensor_format(stored[inside], pattern).replace(
        crop=_default_crop(raw, area.height, area.width),
        orientation=read_orientation(main),
        pixel_aspect=_pixel_aspect(raw),
    )
    exposure = main.numbers(Tag.BaselineExposure)[:1] + main.numbers(Tag.BaselineExposureOffset)[:1]
    record = read_record(main)
    if model := main.text(Tag.UniqueCameraModel):
        record.setdefault("Model", model)
    if len(lens := main.numbers(Tag.LensInfo)) == 4:
        record.setdefault("LensSpecification", lens)
    # The tags list colours by plane, and a frame lists them as its pattern does.
    colors = pattern.colors if pattern else plane_letters
    order = [plane_letters.index(letter) for letter in colors]
    metadata = Metadata(
        black=as_rows(black),
        white=white,
        baseline_exposure=float(np.clip(sum(exposure), -16, 16)),
        noise_profile=_noise_profile(raw, order),
        rendering=read_rendering(main, raw, corrections.skipped),
        gain_maps=tuple(corrections.gain_maps),
        warp=corrections.warp,
        exif=record,
    )
    if stored.dtype.kind == "f" and metadata.baseline_exposure >= 1:  # as brackets are stored
        metadata = metadata.replace(extra={BRACKET_STOPS: metadata.baseline_exposure})
    if len(order) > 1:
        metadata = _with_color(metadata, main, order)
    return Shot(Frame(format, (stored[inside],), metadata), stored, area, corrections.skipped)


def _raw_directory(tiff: Tiff) -> Directory:
    for raw in tiff.directories():
        if holds_sensor_data(raw) and raw.integer(Tag.NewSubfileType) == 0:
            break
    else:
        raise InputError("the DNG is truncated or damaged: it holds no sensor data")
    check_size(raw.integer(Tag.ImageWidth), raw.integer(Tag.ImageLength))
    if raw.integer(Tag.Compression) == VC5:
        raise InputError(f"VC-5 (GoPro) compression is not supported; {_REMEDY}")
    if raw.integer(Tag.CFALayout, 1) != 1:
        raise InputError("sensors with staggered rows or columns are not supported")
    if max(raw.integers(Tag.SubTileBlockSize), default=1) > 1:
        raise InputError(f"pixels stored in blocks (SubTileBlockSize) are not supported; {_REMEDY}")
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


def _stored_pixels(raw: Directory) -> tuple[NDArray[Any], Levels | None]:
    """Linear samples on a last axis; with their levels when LibRaw has put them on a new scale."""
    if (samples := read_samples(raw)) is not None:
        return samples, None
    height, width = raw.integer(Tag.ImageLength), raw.integer(Tag.ImageWidth)
    count = raw.integer(Tag.SamplesPerPixel, 1)
    decoded = unpack(raw.tiff.file)
    pixels = np.atleast_3d(decoded.raw_image[:height, :width])
    if pixels.shape[:2] != (height, width) or pixels.shape[2] < count or max(interleaving(raw)) > 1:
        raise InputError(f"this layout of DNG is not supported; {_REMEDY}")
    if count == 1 and pixels.shape[2] > 1:
        pixels = np.ascontiguousarray(pixels[..., :1])
    if raw.integer(Tag.Compression) == LOSSY_JPEG:
        black = np.array([decoded.black_level_per_channel[:count]])
        return pixels, (black, float(decoded.white_level))
    return pixels, None


def _mend(
    raw: Directory, stored: NDArray[Any], pattern: Pattern | None, corrections: Corrections
) -> None:
    values, curve = corrections.bad_values, linearization(raw)
    if not values and not len(corrections.bad_areas):
        return
    if len(curve):
        values = set(curve.take(list(values), mode="clip").tolist())
    for plane in np.moveaxis(stored, 2, 0):
        if not mend(plane, pattern.period if pattern else (1, 1), values, corrections.bad_areas):
            corrections.skipped.append(f"its bad pixels, which are more than {MAX_BAD_PIXELS:,}")


def _active_area(raw: Directory, stored: NDArray[Any]) -> Region:
    area = raw.integers(Tag.ActiveArea)
    top, left, bottom, right = area if len(area) == 4 else (0, 0, *stored.shape[:2])
    if not (0 <= top < bottom <= stored.shape[0] and 0 <= left < right <= stored.shape[1]):
        raise InputError("the DNG's ActiveArea lies outside its pixels")
    return Region(top, left, bottom - top, right - left)


def _default_crop(raw: Directory, height: int, width: int) -> Region | None:
    origin, size = raw.integers(Tag.DefaultCropOrigin) or (0, 0), raw.integers(Tag.DefaultCropSize)
    if len(origin) != 2 or len(size) != 2:
        origin, size = (0, 0), (width, height)
    # The photographer's own crop, such as another aspect ratio, as shares of the sensor's.
    shares = raw.numbers(Tag.DefaultUserCrop)
    if len(shares) != 4 or not 0 <= min(shares) <= max(shares) <= 1:
        shares = (0, 0, 1, 1)
    top, left, bottom, right = (
        round(share * size[axis]) for share, axis in zip(shares, (1, 0, 1, 0), strict=True)
    )
    crop = Region(origin[1] + top, origin[0] + left, bottom - top, right - left)
    return crop_within(crop, height, width)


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
    fields = color_fields(_reordered(calibration, order), gains) if calibration else {}
    return metadata.replace(gains=gains, **fields)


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
