"""A second JPEG inside a JPEG, which tells an HDR screen how much brighter each pixel is.

It is described twice: in XMP, as Ultra HDR has it, and as ISO 21496-1 does. An index in the
Multi-Picture Format (CIPA DC-007) says where it lies.
"""

import math
import struct
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.color.high_range import BEND, KNEE, PEAK, shoulder
from isp.color.transfer import TRANSFERS
from isp.io.stills.exif.xmp import with_description

_STOPS = math.log2(PEAK)
_MILLION = 1_000_000
_GAIN_MAP = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
_DIRECTORY = """<rdf:Description rdf:about="" {gain_map}
 xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/">
<Container:Directory><rdf:Seq>
<rdf:li rdf:parseType="Resource">
<Container:Item Item:Semantic="Primary" Item:Mime="image/jpeg"/></rdf:li>
<rdf:li rdf:parseType="Resource">
<Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="{length}"/></rdf:li>
</rdf:Seq></Container:Directory>
</rdf:Description>"""

MAP_XMP = with_description(
    b"",
    f'<rdf:Description rdf:about="" {_GAIN_MAP} hdrgm:GainMapMin="0" '
    f'hdrgm:GainMapMax="{_STOPS:.6f}" hdrgm:Gamma="1" hdrgm:OffsetSDR="0" hdrgm:OffsetHDR="0" '
    f'hdrgm:HDRCapacityMin="0" hdrgm:HDRCapacityMax="{_STOPS:.6f}" '
    'hdrgm:BaseRenditionIsHDR="False"/>',
)
ISO_VERSION = b"urn:iso:std:iso:ts:21496:-1\0" + bytes(4)
# One channel in the picture's colour space. Then fractions: the headroom of the two renditions,
# the least and the greatest gain, the gamma, and two offsets.
MAP_ISO = (
    ISO_VERSION
    + b"\x40"
    + b"".join(
        struct.pack(">2I", round(value * _MILLION), _MILLION)
        for value in (0, _STOPS, 0, _STOPS, 1, 0, 0)
    )
)


@cache
def _codes() -> NDArray[np.uint8]:
    light = np.maximum(TRANSFERS["srgb"].decode(np.linspace(0, 1, 1 << 16)), KNEE)
    stops = np.log2(shoulder(light, -BEND) / light)
    return np.asarray(np.rint(stops * (255 / _STOPS)), np.uint8)


def gain_codes(ordinary: NDArray[Any]) -> NDArray[np.uint8]:
    """The map that undoes the shoulder of a picture in 16-bit sRGB."""
    red, green, blue = np.moveaxis(ordinary, 2, 0)
    return np.asarray(_codes()[np.maximum(np.maximum(red, green), blue)])


def directory(map_length: int) -> str:
    """What the first picture's XMP says of the second."""
    return _DIRECTORY.format(gain_map=_GAIN_MAP, length=map_length)


def index(first_length: int, map_length: int, position: int) -> bytes:
    """The content of the segment that starts at `position` of the file."""
    tags = (0xB000, 7, 4, int.from_bytes(b"0100")), (0xB001, 4, 1, 2), (0xB002, 7, 32, 50)
    primary, origin = 0x030000, position + 8  # offsets count from after the marker, size and name
    return b"".join(
        [
            b"MPF\0MM\0*" + struct.pack(">IH", 8, len(tags)),
            *(struct.pack(">2H2I", *tag) for tag in tags),
            struct.pack(">4x3I4x", primary, first_length, 0),
            struct.pack(">3I4x", 0, map_length, first_length - origin),
        ]
    )


INDEX_BYTES = len(index(8, 0, 0))
