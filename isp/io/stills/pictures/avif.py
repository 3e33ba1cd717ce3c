"""AVIF: eight bits through Pillow, and more through imagecodecs.

imagecodecs writes no profile, Exif or XMP, so its coded picture goes into boxes of our own
(ISO 23008-12).
"""

import struct
from importlib.util import find_spec
from typing import BinaryIO

import numpy as np

from isp.base.cores import core_count
from isp.base.extras import import_extra
from isp.io.stills.exif.fields import serialize
from isp.io.stills.pictures import pillow
from isp.io.stills.pictures.heif import Items
from isp.io.stills.pictures.picture import LATER_FRAMES, Decoded, Outgoing

_HEAD_BYTES = 1 << 14
_DEEP, _TWELVE_BITS = 0x40, 0x20  # flags of the codec's configuration
_BT601, _BT2020 = 6, 9  # matrices, by H.273's numbers
_SPEED = 8


def read(file: BinaryIO) -> Decoded:
    decoded = pillow.read(file, "avif")
    file.seek(0)
    head = file.read(_HEAD_BYTES)  # Pillow tells neither the depth, nor a space given by number
    has_profile = b"colrprof" in head or b"colrrICC" in head
    if len(codes := head.partition(b"colrnclx")[2][:4]) == 4 and not has_profile:
        decoded.follow_codes(codes[1], codes[3])
    if (flags := int.from_bytes(head.partition(b"av1C")[2][2:3])) & _DEEP:
        is_converted = has_profile and not decoded.profile
        if find_spec("imagecodecs") and not is_converted and LATER_FRAMES not in decoded.skipped:
            library = import_extra("imagecodecs", "codecs", "reading deep AVIF")
            decoded.pixels = library.avif_decode(head + file.read(), numthreads=core_count())
            decoded.white = 4095 if flags & _TWELVE_BITS else 1023
        else:
            decoded.skipped.append("its bits beyond eight")
    return decoded


def write(file: BinaryIO, picture: Outgoing) -> None:
    subsampling = "4:4:4" if picture.quality >= 95 else "4:2:0"
    if picture.pixels.itemsize == 1:
        pillow.save(file, picture, "AVIF", subsampling=subsampling, speed=_SPEED)
        return
    primaries, transfer = picture.codes or (2, 2)  # unspecified, which leaves it to the profile
    coded = import_extra("imagecodecs", "codecs", "writing 10-bit AVIF").avif_encode(
        np.ascontiguousarray(picture.pixels),
        min(picture.quality, 99),  # 100 would store RGB, which few screens take as HDR
        speed=_SPEED,
        bitspersample=10,
        pixelformat="yuv" + subsampling.replace(":", ""),
        primaries=primaries,
        transfer=transfer,
        matrix=_BT2020 if picture.codes else _BT601,
        numthreads=core_count(),
    )
    items = Items(bytes(coded))
    properties = items.properties[items.primary]
    if picture.profile:
        properties.append((b"colr", b"prof" + picture.profile))
    contents = {
        b"av01\0": items.content(items.primary),
        b"Exif\0": bytes(4) + serialize(picture.tags),
    }
    if picture.xmp:
        contents[b"mime\0application/rdf+xml\0"] = picture.xmp
    brands = bytes(coded[: int.from_bytes(coded[:4])])
    start = len(brands + _meta(contents, properties, 0)) + 8
    file.writelines([brands, _meta(contents, properties, start), _box(b"mdat", *contents.values())])


def _box(name: bytes, *parts: bytes) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), name), *parts])


def _meta(contents: dict[bytes, bytes], properties: list[tuple[bytes, bytes]], start: int) -> bytes:
    """Item 1 is the picture, and the others describe it. Their contents follow from `start`."""
    places, kinds, references = [], [], []
    for item, (kind, content) in enumerate(contents.items(), 1):
        places.append(struct.pack(">3H2I", item, 0, 1, start, len(content)))
        kinds.append(_box(b"infe", struct.pack(">B3x2H", 2, item, 0), kind))
        references.append(_box(b"cdsc", struct.pack(">3H", item, 1, 1)))
        start += len(content)
    essential = 0x80
    uses = [n | (essential if name == b"av1C" else 0) for n, (name, _) in enumerate(properties, 1)]
    return _box(
        b"meta",
        bytes(4),
        _box(b"hdlr", bytes(8), b"pict", bytes(13)),
        _box(b"pitm", struct.pack(">4xH", 1)),
        _box(b"iloc", struct.pack(">4xBxH", 0x44, len(places)), *places),
        _box(b"iinf", struct.pack(">4xH", len(kinds)), *kinds),
        _box(b"iref", bytes(4), *references[1:]),
        _box(
            b"iprp",
            _box(b"ipco", *(_box(*each) for each in properties)),
            _box(b"ipma", struct.pack(">4xIHB", 1, 1, len(uses)), bytes(uses)),
        ),
    )
