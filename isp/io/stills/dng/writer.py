"""Sensor data to an uncompressed DNG, after Adobe's Digital Negative Specification 1.4."""

import os
import struct
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.atomic import atomic
from isp.base.errors import IspWarning, OutputError
from isp.color.rendering import hue_table_for
from isp.color.spaces import D65, SPACES, xyz_of
from isp.formats.cfa import Pattern
from isp.formats.format import color_count
from isp.formats.metadata import Metadata
from isp.formats.tiff import Tiff, Type
from isp.formats.tiff_tags import COLOR_FILTER_ARRAY, FILTER_LETTERS, LINEAR_RAW, Tag
from isp.frames.frame import Frame
from isp.io.stills.exif.fields import ratio
from isp.io.stills.exif.xmp import pack
from isp.io.stills.sensor_samples import sensor_samples

Entry = tuple[int, int | str, int, Any]  # code, TIFF type, count, value

_D65 = 21
_OPCODE_LISTS = {Tag.OpcodeList2, Tag.OpcodeList3}


def write_dng(
    path: str | os.PathLike[str], frame: Frame, extra_tags: Iterable[Entry] = (), title: str = ""
) -> None:
    """Save a mosaic, linear RGB or monochrome frame with its levels, colour and geometry.

    An extra tag replaces ours of the same code, and drops it if its value is None. Messages call
    the file `title`, or else by its path.
    """
    with atomic(path) as temporary, temporary.open("w+b") as file:
        encode_dng(file, title or os.fspath(path), frame, extra_tags)


def encode_dng(file: BinaryIO, name: str, frame: Frame, extra_tags: Iterable[Entry] = ()) -> None:
    """As `write_dng`, into an empty file that can also be read."""
    import tifffile

    if frame.format.cfa and frame.format.cfa.needs_separating:
        raise OutputError(f"{name}: a DNG cannot hold the pattern {frame.format.cfa}; use .ser")
    pixels, white = _samples(name, frame)
    is_float = pixels.dtype.kind == "f"
    ours = [
        *_identity(frame, is_float),
        *_levels(frame, white, is_float),
        *_geometry(frame),
        *_color(frame),
        *_rendering(frame.metadata),
        *(_pattern(frame.format.cfa) if frame.format.cfa else ()),
    ]
    tags = {tag[0]: tag[:4] for tag in (*ours, *extra_tags)}
    if (frame.metadata.gain_maps or frame.metadata.warp) and not tags.keys() & _OPCODE_LISTS:
        problem = "lens corrections are not written; `lens_shading` and `warp` apply them first"
        warnings.warn(f"{name}: {problem}", IspWarning, stacklevel=2)
    written: list[Any] = [(*tag, True) for tag in tags.values() if tag[3] is not None]
    tifffile.imwrite(
        file,
        pixels,
        photometric="minisblack" if pixels.ndim == 2 else LINEAR_RAW,
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=(),
        byteorder="<",
        subfiletype=0,
        software="isp",
        metadata=None,
        extratags=written,
    )
    if pixels.ndim == 2:  # tifffile refuses to write linear raw data of one channel
        file.seek(Tiff(file).first.place(Tag.PhotometricInterpretation))
        file.write((COLOR_FILTER_ARRAY if frame.format.cfa else LINEAR_RAW).to_bytes(2, "little"))


def _samples(name: str, frame: Frame) -> tuple[NDArray[Any], float]:
    """Sixteen-bit or float samples, and their white."""
    storage, pixels = frame.format.storage, sensor_samples(frame)
    if storage is None or pixels is None:
        raise OutputError(
            f"{name}: a DNG holds linear sensor data, but this frame is {frame.format}; "
            "write a TIFF, or use the `linear` pipeline"
        )
    white = frame.metadata.white or storage.largest
    if pixels.itemsize > 2:  # as floats, for which WhiteLevel is 1
        return (pixels / white if white != 1 else pixels).astype(np.float32, copy=False), white
    return pixels.astype(np.uint16, copy=False), white


def _identity(frame: Frame, is_float: bool) -> list[Entry]:
    make, model = (
        str(frame.metadata.exif.get(name, default)).encode("ascii", "replace").decode()
        for name, default in (("Make", "isp"), ("Model", "Camera"))
    )
    notes = pack(frame.metadata.exif, None)
    return [
        _integers(Tag.DNGVersion, Type.BYTE, (1, 4, 0, 0)),
        _integers(Tag.DNGBackwardVersion, Type.BYTE, (1, 4 if is_float else 1, 0, 0)),
        (Tag.Make, Type.ASCII, 0, make),
        (Tag.Model, Type.ASCII, 0, model),
        (Tag.UniqueCameraModel, Type.ASCII, 0, f"{make} {model}"),
        (Tag.XMP, Type.BYTE, len(notes), notes or None),
    ]


def _pattern(pattern: Pattern) -> list[Entry]:
    if "E" in pattern.colors:
        raise OutputError(f"DNG has no code for the emerald filter of pattern {pattern}")
    codes = [FILTER_LETTERS.index(letter) for letter in "".join(pattern.rows)]
    return [
        _integers(Tag.CFARepeatPatternDim, Type.SHORT, pattern.period),
        _integers(Tag.CFAPattern, Type.BYTE, codes),
        _integers(Tag.CFAPlaneColor, Type.BYTE, [FILTER_LETTERS.index(c) for c in pattern.colors]),
    ]


def _levels(frame: Frame, white: float, is_float: bool) -> list[Entry]:
    samples, black = frame.format.channels, np.array(frame.metadata.black, float)
    if is_float:
        black, white = black / white, 1
    repeat: Sequence[int] = black.shape
    if samples > 1:
        repeat, black = (1, 1), np.broadcast_to(black, (1, samples))
    tags = [
        _integers(Tag.BlackLevelRepeatDim, Type.SHORT, repeat),
        _fractions(Tag.BlackLevel, Type.RATIONAL, black),
        _integers(Tag.WhiteLevel, Type.LONG, [round(white)] * samples),
    ]
    if noise := frame.metadata.noise_profile:
        tags.append((Tag.NoiseProfile, Type.DOUBLE, np.size(noise), np.ravel(noise).tolist()))
    if seconds := frame.metadata.exposure_time:  # a bracket is known by these two
        tags.append(_fractions(Tag.ExposureTime, Type.RATIONAL, seconds))
    if gain := frame.metadata.gain:
        tags.append(
            _integers(Tag.ISOSpeedRatings, Type.SHORT, [min(max(round(100 * gain), 1), 0xFFFF)])
        )
    if frame.metadata.baseline_exposure:
        stops = frame.metadata.baseline_exposure
        tags.append(_fractions(Tag.BaselineExposure, Type.SRATIONAL, stops))
    return tags


def _geometry(frame: Frame) -> list[Entry]:
    tags = [_integers(Tag.Orientation, Type.SHORT, [frame.format.orientation])]
    if crop := frame.format.crop:
        tags.append(_integers(Tag.DefaultCropOrigin, Type.LONG, (crop.left, crop.top)))
        tags.append(_integers(Tag.DefaultCropSize, Type.LONG, (crop.width, crop.height)))
    if (aspect := frame.format.pixel_aspect) != 1:
        tags.append(
            _fractions(Tag.DefaultScale, Type.RATIONAL, (max(aspect, 1), max(1 / aspect, 1)))
        )
    return tags


def _color(frame: Frame) -> list[Entry]:
    """One calibration, which takes the white of sRGB to the as-shot neutral."""
    if frame.format.model == "grey":
        return []
    colors = color_count(frame.format)
    gains, matrix = frame.metadata.gains, frame.metadata.camera_matrix
    neutral = 1 / np.array(gains or [1.0] * colors)
    neutral /= neutral.max()
    tags = [_fractions(Tag.AsShotNeutral, Type.RATIONAL, neutral)] if gains else []
    if matrix is None and colors != 3:
        raise OutputError("a DNG of four colours needs the frame's camera matrix")
    # The format requires a matrix, so a frame without one is taken as sRGB.
    camera_to_xyz = SPACES["srgb"].to_xyz @ np.array(matrix or np.eye(3))
    xyz_to_camera = np.linalg.pinv(camera_to_xyz)
    if colors == 4:  # the pseudo-inverse alone does not take white to four equal values
        xyz_to_camera /= (xyz_to_camera @ xyz_of(D65))[:, None]
    return [
        *tags,
        _fractions(Tag.ColorMatrix1, Type.SRATIONAL, neutral[:, None] * xyz_to_camera),
        _integers(Tag.CalibrationIlluminant1, Type.SHORT, [_D65]),
    ]


def _rendering(metadata: Metadata) -> list[Entry]:
    """The profile's tables, without which its matrix would give pale colours."""
    if (rendering := metadata.rendering) is None:
        return []
    tags: list[Entry] = []
    for table, name, data in (
        (hue_table_for(rendering, metadata.kelvin), "ProfileHueSatMap", "Data1"),
        (rendering.look_table, "ProfileLookTable", "Data"),
    ):
        if table:
            values, hues, saturations = table.shape
            tags += [
                _integers(Tag[name + "Dims"], Type.LONG, (hues, saturations, values)),
                _integers(Tag[name + "Encoding"], Type.LONG, [table.encoded]),
                _floats(Tag[name + data], table.samples),
            ]
    if rendering.curve:
        tags.append(_floats(Tag.ProfileToneCurve, rendering.curve))
    if gains := rendering.gain_table:
        rows, columns, levels = gains.shape
        head = (rows, columns, *gains.spacing, *gains.origin, levels, *gains.weights)
        content = struct.pack("<2I4dI5fI3f", *head, 3, gains.gamma, 0, 0) + gains.samples
        tags.append((Tag.ProfileGainTableMap2, Type.UNDEFINED, len(content), content))
    return tags


def _floats(tag: Tag, samples: bytes) -> Entry:
    return tag, Type.FLOAT, len(samples) // 4, np.frombuffer(samples, np.float32).tolist()


def _integers(tag: Tag, kind: Type, values: Sequence[int]) -> Entry:
    return tag, kind, len(values), tuple(map(int, values))


def _fractions(tag: Tag, kind: Type, values: ArrayLike) -> Entry:
    terms = [term for value in np.ravel(values) for term in ratio(value)]
    return tag, kind, len(terms) // 2, terms
