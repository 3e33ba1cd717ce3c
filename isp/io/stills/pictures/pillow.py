"""The file types that Pillow decodes for us, and the two that it encodes whole."""

import io
from importlib import import_module
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageFile

from isp.base.errors import InputError
from isp.base.limits import check_size
from isp.color.icc import parse_profile
from isp.formats.tiff import Tiff
from isp.io.stills.exif.fields import serialize
from isp.io.stills.exif.record import read_orientation, read_record, says_adobe_rgb
from isp.io.stills.exif.xmp import unpack_pipeline
from isp.io.stills.pictures.picture import LATER_FRAMES, Decoded, Outgoing

_AS_THEY_ARE = ("L", "LA", "RGB", "RGBA", "I;16", "I;16B", "F")
_PLUGINS = {
    "jpeg": "Jpeg",
    "png": "Png",
    "tiff": "Tiff",
    "webp": "WebP",
    "avif": "Avif",
    "bmp": "Bmp",
}


def open_image(file: BinaryIO, kind: str) -> ImageFile.ImageFile:
    """Open by the plugin's class, so that our limit on size holds in place of Pillow's."""
    name = _PLUGINS[kind]
    file.seek(0)
    plugin = import_module(f"PIL.{name}ImagePlugin")
    image: ImageFile.ImageFile = getattr(plugin, f"{name}ImageFile")(file)
    check_size(*image.size)
    return image


def read(file: BinaryIO, kind: str) -> Decoded:
    try:
        image = open_image(file, kind)
        decoded = decode(image)
    except Image.DecompressionBombError:  # some of its decoders keep to its own limit
        raise InputError(f"the picture is too large to decode as {kind.upper()}") from None
    if getattr(image, "is_animated", False) and kind in ("webp", "avif"):
        decoded.skipped.append(LATER_FRAMES)
    return decoded


def decode(image: Image.Image) -> Decoded:
    image.load()
    info = image.info
    profile = info.get("icc_profile") or b""
    if profile and parse_profile(profile) is None and (converted := _by_tables(image, profile)):
        image, profile = converted, b""
    elif image.mode not in _AS_THEY_ARE:
        plain = "RGBA" if image.has_transparency_data else "RGB"
        image = image.convert("L" if image.mode == "1" else plain)
    main = Tiff(io.BytesIO(info.get("exif", b"").removeprefix(b"Exif\0\0"))).first
    xmp = info.get("xmp")
    space = "adobe_rgb" if says_adobe_rgb(main) and "icc_profile" not in info else "srgb"
    return Decoded(
        np.array(image),
        profile,
        read_record(main),
        read_orientation(main),
        unpack_pipeline(xmp) if isinstance(xmp, bytes) else None,
        primaries=space,
        transfer=space,
    )


def _by_tables(image: Image.Image, profile: bytes) -> Image.Image | None:
    """To sRGB through LittleCMS, for CMYK and other profiles that are look-up tables."""
    from PIL import ImageCms

    try:
        source, target = io.BytesIO(profile), ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, source, target, outputMode="RGB")
    except ImageCms.PyCMSError:
        return None


def write_webp(file: BinaryIO, picture: Outgoing) -> None:
    save(file, picture, "WEBP", lossless=picture.quality == 100, method=3)


def save(file: BinaryIO, picture: Outgoing, format: str, **options: object) -> None:
    Image.fromarray(picture.pixels).save(
        file,
        format,
        quality=picture.quality,
        icc_profile=picture.profile,
        exif=b"Exif\0\0" + serialize(picture.tags),
        xmp=picture.xmp,
        **options,
    )
