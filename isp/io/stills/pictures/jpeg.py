"""JPEG, encoded a strip at a time.

Pillow copies what it encodes, at four bytes a pixel; strips keep that copy small and in cache. They
share the standard tables, so restart markers join them into the stream that one call would give.
"""

import io
import os
import struct
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from importlib.util import find_spec
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspWarning
from isp.io.stills.exif.fields import serialize
from isp.io.stills.exif.record import for_jpeg
from isp.io.stills.exif.xmp import pack, with_description
from isp.io.stills.pictures import gain_map
from isp.io.stills.pictures.picture import Decoded, Outgoing, map_strips

FULL_CHROMA_QUALITY = 95  # from here up, halved chroma would be the largest error
STRIP_ROWS = 48  # whole blocks, and few enough for a restart interval at the greatest width
_LARGEST_SEGMENT = 0xFFFF - 2
_FRAME, _SCAN, _RESTART_INTERVAL, _APP0, _APP1, _APP2 = 0xC0, 0xDA, 0xDD, 0xE0, 0xE1, 0xE2
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_START, _END, _FIRST_RESTART = b"\xff\xd8", b"\xff\xd9", 0xD0


def read(file: BinaryIO) -> Decoded:
    from isp.io.stills.pictures import pillow

    return pillow.read(file, "jpeg")


def write(file: BinaryIO, picture: Outgoing) -> None:
    if picture.gain_map is None:
        file.write(_START + _descriptions(picture))
        file.writelines(_coded(picture.pixels, picture.quality, picture.begun))
        return
    second = _START + _segment(_APP1, _XMP + gain_map.MAP_XMP) + _segment(_APP2, gain_map.MAP_ISO)
    second += b"".join(_coded(picture.gain_map, picture.quality))
    head = _START + _descriptions(picture, gain_map.directory(len(second)))
    head += _segment(_APP2, gain_map.ISO_VERSION)
    body = b"".join(_coded(picture.pixels, picture.quality))
    length = len(head) + len(_segment(_APP2, bytes(gain_map.INDEX_BYTES))) + len(body)
    index = _segment(_APP2, gain_map.index(length, len(second), len(head)))
    file.writelines((head, index, body, second))


def _coded(
    pixels: NDArray[Any], quality: int, begun: Sequence[Future[bytes]] = ()
) -> Iterator[bytes | memoryview]:
    """All of a JPEG that comes after its descriptions."""
    height, width = pixels.shape[:2]
    block = 16 if _is_halved(pixels, quality) else 8
    interval = -(-width // block) * (STRIP_ROWS // block)
    encode = strip_encoder(quality)

    def encoded(rows: slice) -> bytes:
        number = rows.start // STRIP_ROWS
        return begun[number].result() if number < len(begun) else encode(pixels[rows])

    for index, (segments, scan) in enumerate(map(_parted, map_strips(encoded, height, STRIP_ROWS))):
        if index:
            yield bytes((0xFF, _FIRST_RESTART + (index - 1) % 8))
        else:
            yield _headers(segments, height, interval)
        yield scan
    yield _END


def strip_encoder(quality: int) -> Callable[[NDArray[Any]], bytes]:
    """What makes a JPEG of some rows alone."""
    encode = _by_imagecodecs if find_spec("imagecodecs") else _by_pillow
    return lambda pixels: encode(pixels, quality, _is_halved(pixels, quality))


def _is_halved(pixels: NDArray[Any], quality: int) -> bool:
    return pixels.ndim == 3 and quality < FULL_CHROMA_QUALITY


def _by_imagecodecs(pixels: NDArray[Any], quality: int, halved: bool) -> bytes:
    """Pillow's bytes in half its time, since it needs no copy and lets other threads run."""
    import imagecodecs

    subsampling = "420" if halved else "444"
    pixels = np.ascontiguousarray(pixels)
    return bytes(imagecodecs.jpeg8_encode(pixels, quality, subsampling=subsampling, optimize=False))


def _by_pillow(pixels: NDArray[Any], quality: int, halved: bool) -> bytes:
    from PIL import Image, JpegImagePlugin

    format = JpegImagePlugin.JpegImageFile.format
    with _memory_file() as file:
        Image.fromarray(pixels).save(file, format, quality=quality, subsampling=2 * halved)
        file.seek(0)
        return file.read()


def _parted(data: bytes) -> tuple[list[tuple[int, bytes]], memoryview]:
    """A strip's header segments, and its coded blocks."""
    position = len(_START)
    segments: list[tuple[int, bytes]] = []
    while not segments or segments[-1][0] != _SCAN:
        marker, length = struct.unpack_from(">xBH", data, position)
        segments.append((marker, data[position + 4 : position + 2 + length]))
        position += 2 + length
    return segments, memoryview(data)[position : -len(_END)]


def _memory_file() -> BinaryIO:
    """Pillow lets other threads run only while it encodes to a file that has a descriptor."""
    try:
        return open(os.memfd_create("isp-jpeg"), "w+b")
    except (AttributeError, OSError):
        return io.BytesIO()


def _headers(segments: list[tuple[int, bytes]], height: int, interval: int) -> bytes:
    """The first strip's headers, made to describe the whole picture."""
    headers = b""
    for marker, data in segments:
        if marker == _FRAME:
            data = data[:1] + struct.pack(">H", height) + data[3:]
        elif marker == _SCAN:
            headers += _segment(_RESTART_INTERVAL, struct.pack(">H", interval))
        if marker != _APP0:  # Exif takes the place of JFIF
            headers += _segment(marker, data)
    return headers


def _descriptions(picture: Outgoing, directory: str = "") -> bytes:
    segments = _segment(
        _APP1, b"Exif\0\0" + serialize(for_jpeg(picture.tags, picture.pixels.shape))
    )
    packets = {"": picture.xmp, "the pipeline": pack(picture.record, None), "its XMP": b""}
    if directory:
        packets = {lack: with_description(xmp, directory) for lack, xmp in packets.items()}
    left_out = next(lack for lack, xmp in packets.items() if len(_XMP + xmp) <= _LARGEST_SEGMENT)
    xmp = packets[left_out]
    if left_out:
        message = f"{left_out} is too long for a JPEG to carry (64 KiB), and is left out"
        warnings.warn(message, IspWarning, stacklevel=2)
    if xmp:
        segments += _segment(_APP1, _XMP + xmp)
    if picture.profile:
        segments += _segment(_APP2, b"ICC_PROFILE\0\1\1" + picture.profile)
    return segments


def _segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data
