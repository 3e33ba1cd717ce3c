"""OpenEXR: linear float, with its colours stated as chromaticities and its shot as attributes."""

from typing import Any, BinaryIO

import numpy as np

from isp.base.errors import InputError, OutputError
from isp.base.extras import import_extra
from isp.base.limits import check_size
from isp.color.spaces import SPACES, ColorSpace
from isp.io.stills.pictures.picture import LATER_FRAMES, Decoded, Outgoing
from isp.io.stills.quiet import quiet_c_stderr

_PIPELINE = "isp:pipeline"
# The standard attributes that mean what an Exif tag does.
_ATTRIBUTES: dict[str, tuple[str, type]] = {
    "Make": ("cameraMake", str),
    "Model": ("cameraModel", str),
    "LensMake": ("lensMake", str),
    "LensModel": ("lensModel", str),
    "Copyright": ("owner", str),
    "DateTimeOriginal": ("capDate", str),
    "ExposureTime": ("expTime", float),
    "FNumber": ("aperture", float),
    "ISOSpeedRatings": ("isoSpeed", float),
    "FocalLength": ("nominalFocalLength", float),
}


def read(file: BinaryIO) -> Decoded:
    library = import_extra("OpenEXR", "exr", "reading EXR")
    file.seek(0)
    low, high = library.File(file, header_only=True).header()["dataWindow"]
    check_size(int(high[0]) - int(low[0]) + 1, int(high[1]) - int(low[1]) + 1)
    file.seek(0)
    with quiet_c_stderr():
        opened = library.File(file)
    if not opened.parts:
        raise InputError("the file is truncated or damaged")
    header, channels = opened.header(), opened.channels()
    name = next((name for name in ("RGB", "RGBA", "Y") if name in channels), None)
    if name is None:
        raise InputError(f"it has no RGB or Y channels, only {', '.join(channels)[:80]}")
    pixels, primaries = channels[name].pixels.astype(np.float32, copy=False), "srgb"
    if name != "Y" and "chromaticities" in header:
        primaries = _into_known_space(pixels, header["chromaticities"])
    skipped = [f"its channel {each[:40]}" for each in list(channels)[:8] if each != name]
    if len(opened.parts) > 1:
        skipped.append(LATER_FRAMES)
    record = {tag: header[name] for tag, (name, _) in _ATTRIBUTES.items() if name in header}
    return Decoded(
        pixels,
        b"",
        record,
        pipeline=header.get(_PIPELINE),
        primaries=primaries,
        transfer="linear",
        skipped=skipped,
    )


def _chromaticities(space: ColorSpace) -> tuple[float, ...]:
    return tuple(value for point in (*space.primaries, space.white) for value in point)


def _into_known_space(pixels: Any, stated: tuple[float, ...]) -> str:
    """Name the space; if it is none of ours, convert to sRGB in place, unclipped."""
    for name, space in SPACES.items():
        if np.allclose(stated, _chromaticities(space), atol=5e-4):
            return name
    red, green, blue, white = zip(stated[::2], stated[1::2], strict=True)
    srgb = SPACES["srgb"]
    to_xyz = ColorSpace("", (red, green, blue), white, "linear").to_xyz_under(srgb.white)
    pixels[..., :3] = pixels[..., :3] @ np.linalg.solve(srgb.to_xyz, to_xyz).T.astype(np.float32)
    return "srgb"


def write(file: BinaryIO, picture: Outgoing) -> None:
    library = import_extra("OpenEXR", "exr", "writing EXR")
    header: dict[str, Any] = {"compression": library.ZIP_COMPRESSION, "type": library.scanlineimage}
    if picture.primaries in SPACES:
        header["chromaticities"] = _chromaticities(SPACES[picture.primaries])
    if picture.pipeline:
        header[_PIPELINE] = picture.pipeline
    for tag, (name, kind) in _ATTRIBUTES.items():
        if isinstance(picture.record.get(tag), str if kind is str else int | float):
            header[name] = kind(picture.record[tag])
    channels = {"RGB" if picture.pixels.ndim == 3 else "Y": np.ascontiguousarray(picture.pixels)}
    try:
        library.File(header, channels).write(file)
    except RuntimeError as error:
        raise OutputError(f"cannot write: {error}") from error
