"""JPEG XL, for reading. imagecodecs gives only the samples, so we read the header (ISO 18181-1)."""

import io
from typing import Any, BinaryIO

import numpy as np

from isp.base.cores import core_count
from isp.base.extras import import_extra
from isp.base.limits import check_size
from isp.io.stills.exif.containers import boxes, exif_item
from isp.io.stills.exif.record import read_record
from isp.io.stills.pictures.picture import LATER_FRAMES, Decoded

_HEADER_BYTES = 4096
_RATIOS = (1, 1.2, 4 / 3, 1.5, 16 / 9, 1.25, 2)  # of width to height
_ALPHA, _GREY, _D65 = 0, 1, 1


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
        value, self._rest = self._rest & (1 << count) - 1, self._rest >> count
        return value

    def number(self, *codings: tuple[int, int]) -> int:
        """Two bits choose among four pairs of an offset and a count of bits."""
        offset, count = codings[self.take(2)]
        return offset + self.take(count)

    def choice(self) -> int:
        return self.number((0, 0), (1, 0), (2, 4), (18, 6))

    def size(self) -> tuple[int, int]:
        in_eighths, long = self.take(), ((1, 9), (1, 13), (1, 18), (1, 30))
        height = 8 * (self.take(5) + 1) if in_eighths else self.number(*long)
        if ratio := self.take(3):
            return int(height * _RATIOS[ratio - 1]), height
        return 8 * (self.take(5) + 1) if in_eighths else self.number(*long), height

    def white(self) -> float | None:
        """From a bit depth; None for floats."""
        is_float, bits = self.take(), self.number((8, 0), (10, 0), (12, 0), (1, 6))
        self.take(4 * is_float)
        return None if is_float or bits in (8, 16) else 2.0**bits - 1


def read(file: BinaryIO) -> Decoded:
    library = import_extra("imagecodecs", "codecs", "reading JPEG XL")
    file.seek(0)
    data, start, decoded = file.read(), 0, Decoded(np.empty(0))
    if data[0] == 0:  # a container
        for name, first, end in boxes(io.BytesIO(data), 0, len(data)):
            if name in (b"jxlc", b"jxlp") and not start:
                start = first + (4 if name == b"jxlp" else 0)
            elif name == b"Exif":
                decoded.record = read_record(exif_item(data[first:end]))
    header = _Bits(data[start + 2 : start + _HEADER_BYTES])
    check_size(*header.size())
    if not header.take():  # unless all is as usual
        _read_metadata(header, decoded)
    decoded.pixels = np.asarray(library.jpegxl_decode(data, index=0, numthreads=core_count()))
    return decoded


def _read_metadata(header: _Bits, decoded: Decoded) -> None:
    if header.take():
        _pass_extra_fields(header, decoded)
    decoded.white = header.white()
    header.take()
    for _ in range(header.number((0, 0), (1, 0), (2, 4), (1, 12))):
        if not header.take():  # other than plain alpha
            if header.choice() != _ALPHA:
                raise ValueError("it has channels other than colour and alpha")
            header.white()
            header.number((0, 0), (3, 0), (4, 0), (1, 3))
            header.take(8 * header.number((0, 0), (0, 4), (16, 5), (48, 10)) + 1)
    header.take()
    if not header.take():  # other than sRGB
        decoded.follow_codes(*_color_codes(header))


def _pass_extra_fields(header: _Bits, decoded: Decoded) -> None:
    header.take(3)  # the orientation, which the decoder applies
    if header.take():
        header.size()
    if header.take():  # a preview's size
        codings: Any = ((1, 6), (65, 8), (321, 10), (1345, 12))
        if header.take():
            codings = ((16, 0), (32, 0), (1, 5), (33, 9))
        header.number(*codings)
        if not header.take(3):
            header.number(*codings)
    if header.take():
        decoded.skipped.append(LATER_FRAMES)
        header.number((100, 0), (1000, 0), (1, 10), (1, 30))
        header.number((1, 0), (1001, 0), (1, 8), (1, 10))
        header.number((0, 0), (0, 3), (0, 16), (0, 32))
        header.take()


def _color_codes(header: _Bits) -> tuple[int, int]:
    """Primaries and transfer as H.273 numbers them; 0 for an ICC profile or a custom space."""
    has_profile, model = header.take(), header.choice()
    if has_profile or header.choice() != _D65:
        return 0, 0
    primaries = {1: 1, 9: 9, 11: 12}.get(1 if model == _GREY else header.choice(), 0)
    return (0, 0) if not primaries or header.take() else (primaries, header.choice())
