"""From what a picture file holds to a frame in one of our colour spaces."""

import struct
import zlib
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.color.icc import Profile, parse_profile
from isp.color.spaces import D50, SPACES
from isp.color.transfer import TRANSFERS
from isp.frames.frame import Frame
from isp.io.stills.pictures.picture import Decoded, map_strips

# What the decoders raise for a file that they cannot follow.
_DAMAGE = (
    *(OSError, SyntaxError, ValueError, RuntimeError, EOFError, LookupError, TypeError),
    *(ArithmeticError, struct.error, zlib.error),
)


def read_picture(file: BinaryIO, kind: str, *, from_sensor: bool) -> tuple[Frame, list[str]]:
    """The frame, and what was skipped."""
    try:
        if kind in ("webp", "bmp"):
            decoded = import_module("isp.io.stills.pictures.pillow").read(file, kind)
        else:
            decoded = import_module(f"isp.io.stills.pictures.{kind}").read(file)
    except _DAMAGE as error:
        detail = str(error).partition("\n")[0][:120]
        raise InputError(f"the {kind.upper()} is truncated or damaged ({detail})") from error
    return as_frame(decoded, from_sensor=from_sensor), decoded.skipped


def as_frame(decoded: Decoded, *, from_sensor: bool = False) -> Frame:
    """With `from_sensor`, the values are a camera's own and any profile is ignored."""
    decoded.pixels = _in_known_type(_without_alpha(decoded))
    if from_sensor:
        decoded.transfer = "linear"
    elif decoded.profile:
        _follow_profile(decoded)
    frame = Frame.from_array(decoded.pixels, white=decoded.white, transfer=decoded.transfer)
    format = frame.format.replace(
        primaries=decoded.primaries, rendered=not from_sensor, orientation=decoded.orientation
    )
    metadata = frame.metadata.replace(exif=decoded.record, pipeline=decoded.pipeline)
    return Frame(format, frame.planes, metadata)


def _without_alpha(decoded: Decoded) -> NDArray[Any]:
    pixels = decoded.pixels
    if pixels.ndim == 2 or pixels.shape[2] == 3:
        return pixels
    colors = 1 if pixels.shape[2] < 3 else 3
    opaque = decoded.white or (1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max)
    if (pixels[..., colors:] < opaque).any():
        decoded.skipped.append("its transparency")
    return pixels[..., 0] if colors == 1 else pixels[..., :3]


def _in_known_type(pixels: NDArray[Any]) -> NDArray[Any]:
    small_integer = pixels.dtype.kind == "u" and pixels.itemsize <= 2
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=") if small_integer else "f4")


def _follow_profile(decoded: Decoded) -> None:
    profile = parse_profile(decoded.profile)
    if profile is None:
        decoded.skipped.append("an ICC profile that cannot be used, so it is taken as sRGB")
        return
    if decoded.pixels.ndim == 2:  # a colour profile on grey pixels still gives their curve
        profile = Profile((profile.curves[len(profile.curves) // 2],), None)
    primaries, transfer = profile.primaries, profile.transfer
    if primaries and transfer:
        decoded.primaries, decoded.transfer = primaries, transfer
    else:
        decoded.primaries = primaries or "srgb"
        decoded.transfer = SPACES[decoded.primaries].transfer
        decoded.pixels, decoded.white = _converted(decoded, profile), None


def _converted(decoded: Decoded, profile: Profile) -> NDArray[np.float32]:
    """The pixels in the space and curve that `decoded` names, unclipped so that none is lost."""
    stored = np.atleast_3d(decoded.pixels)
    white = decoded.white or (1 if stored.dtype.kind == "f" else np.iinfo(stored.dtype).max)
    curves = profile.curves * (stored.shape[2] // len(profile.curves))
    if stored.dtype.kind == "u":
        levels = np.arange(np.iinfo(stored.dtype).max + 1) / white
        tables = [curve(levels).astype(np.float32) for curve in curves]
    matrix: NDArray[Any] = np.eye(stored.shape[2])
    if profile.to_xyz is not None and profile.primaries is None:
        matrix = np.linalg.solve(SPACES[decoded.primaries].to_xyz_under(D50), profile.to_xyz)
    result = np.empty(stored.shape, np.float32)

    def convert(rows: slice) -> None:
        planes = np.moveaxis(stored[rows], 2, 0)
        if stored.dtype.kind == "u":
            linear = [table[plane] for table, plane in zip(tables, planes, strict=True)]
        else:
            linear = [curve(plane / white) for curve, plane in zip(curves, planes, strict=True)]
        mixed = np.einsum("ij,jyx->yxi", matrix.astype(np.float32), linear)
        result[rows] = TRANSFERS[decoded.transfer].encode(mixed)

    list(map_strips(convert, len(stored), 16))
    return result.reshape(decoded.pixels.shape)
