"""PNG, with the sixteen-bit colour that Pillow neither writes nor keeps."""

import struct
import zlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.color.spaces import SPACES
from isp.io.stills.exif.fields import serialize
from isp.io.stills.pictures import pillow
from isp.io.stills.pictures.picture import LATER_FRAMES, Decoded, Outgoing, map_strips

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB, _GREY_ALPHA, _RGBA = 0, 2, 4, 6
_UP_FILTER = 2
_HEAD_BYTES = 1 << 16
_STRIP_BYTES = 1 << 20
# Pillow keeps the high bytes of big-endian samples. Told the other order, it keeps the low ones.
_LOW_BYTES = {_RGB: "RGB;16L", _RGBA: "RGBA;16L"}


def read(file: BinaryIO) -> Decoded:
    file.seek(24)
    depth, color_type = file.read(2)
    image = pillow.open_image(file, "png")
    if depth == 16 and color_type == _GREY_ALPHA:  # its four bytes a pixel, as they are
        image.tile = [tile._replace(args="RGBA") for tile in image.tile]
    decoded = pillow.decode(image)
    converted = "icc_profile" in image.info and not decoded.profile
    file.seek(0)
    head = file.read(_HEAD_BYTES).partition(b"IDAT")[0]
    if len(codes := head.partition(b"\0\0\0\4cICP")[2][:2]) == 2 and not converted:
        decoded.follow_codes(*codes)
        decoded.profile = b""  # which is there only for older programs
    elif not {"srgb", "icc_profile"} & image.info.keys():
        _follow_color_chunks(image.info, decoded)
    if getattr(image, "is_animated", False):
        decoded.skipped.append(LATER_FRAMES)
    if depth == 16 and color_type == _GREY_ALPHA:
        decoded.pixels = decoded.pixels.view(">u2")
    elif depth == 16 and color_type in _LOW_BYTES and not converted:
        low = pillow.open_image(file, "png")
        low.tile = [tile._replace(args=_LOW_BYTES[color_type]) for tile in low.tile]
        decoded.pixels = np.stack([np.asarray(low), decoded.pixels], axis=-1).view("<u2")[..., 0]
    return decoded


def _follow_color_chunks(info: dict[Any, Any], decoded: Decoded) -> None:
    gamma = info.get("gamma", 1 / 2.2)
    if abs(gamma - 1) < 0.01:
        decoded.transfer = "linear"
    elif abs(gamma - 1 / 2.2) > 0.01:  # which writers put for sRGB
        decoded.skipped.append(f"its gamma of {gamma:.3g} (see --transfer)")
    if len(stated := info.get("chromaticity", ())) == 8:
        for name, space in SPACES.items():
            if np.allclose(stated, np.ravel([space.white, *space.primaries]), atol=0.002):
                decoded.primaries = name
                return
        decoded.skipped.append("its chromaticities, so it is taken as sRGB")


def write(file: BinaryIO, picture: Outgoing) -> None:
    pixels = picture.pixels
    height, width = pixels.shape[:2]
    color_type = _RGB if pixels.ndim == 3 else _GREY

    def chunk(name: bytes, data: bytes) -> None:
        check = zlib.crc32(data, zlib.crc32(name))
        file.writelines((struct.pack(">I4s", len(data), name), data, struct.pack(">I", check)))

    file.write(_SIGNATURE)
    chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, color_type))
    if picture.codes:
        chunk(b"cICP", bytes((*picture.codes, 0, 1)))  # RGB, in full range
    if picture.profile:
        chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.profile))
    chunk(b"eXIf", serialize(picture.tags))
    if picture.xmp:
        chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + picture.xmp)
    # One zlib stream: a header, each strip's blocks, an empty last block and the checksum.
    rows, checksum = max(1, _STRIP_BYTES // pixels[0].nbytes), zlib.adler32(b"")
    chunk(b"IDAT", b"\x78\x01")
    for blocks, strip in map_strips(lambda rows: _deflate(pixels, rows), height, rows):
        checksum = zlib.adler32(strip.data, checksum)
        chunk(b"IDAT", blocks)
    chunk(b"IDAT", b"\x03\x00" + struct.pack(">I", checksum))
    chunk(b"IEND", b"")


def _deflate(pixels: NDArray[Any], rows: slice) -> tuple[bytes, NDArray[np.uint8]]:
    """A strip's compressed blocks, and its filtered rows: each byte less the one above it."""
    part = pixels[max(rows.start - 1, 0) : rows.stop]
    stored = np.ascontiguousarray(part, part.dtype.newbyteorder(">"))
    lines = stored.reshape(len(part), -1).view(np.uint8)
    if rows.start == 0:
        lines = np.vstack([np.zeros_like(lines[0]), lines])
    filtered = np.full((len(lines) - 1, 1 + lines.shape[1]), _UP_FILTER, np.uint8)
    np.subtract(lines[1:], lines[:-1], out=filtered[:, 1:])
    # Photographs have few long repeats, so looking only for runs is quicker and no larger.
    compressor = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
    return compressor.compress(filtered.data) + compressor.flush(zlib.Z_SYNC_FLUSH), filtered
