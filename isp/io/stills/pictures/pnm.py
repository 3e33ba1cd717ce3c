"""PGM and PPM. Values are kept as stored, since a sensor's levels are given in those."""

import math
import re
from typing import BinaryIO

import numpy as np

from isp.base.errors import InputError
from isp.base.limits import check_size
from isp.io.stills.pictures.picture import Decoded, Outgoing

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,9})"
HEADER = re.compile(rb"P([2356])" + _NUMBER * 3 + rb"\s")
MAX_HEADER_BYTES = 1 << 16


def read(file: BinaryIO) -> Decoded:
    file.seek(0)
    header = HEADER.match(file.read(MAX_HEADER_BYTES))
    if not header:
        raise InputError("the PGM or PPM header is damaged")
    kind, width, height, white = map(int, header.groups())
    check_size(width, height)
    if not 0 < white <= 0xFFFF:
        raise InputError(f"its largest value is given as {white}; it must be 1 to 65535")
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    count, dtype = math.prod(shape), np.dtype(">u2" if white > 0xFF else "u1")
    file.seek(header.end())
    if kind in (5, 6):
        data = bytearray(file.read(count * dtype.itemsize))
        values = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
    else:
        words = re.sub(rb"#[^\r\n]*", b"", file.read()).split()
        values = np.array([min(max(int(word), 0), white) for word in words[:count]], dtype)
    if len(values) < count:
        raise InputError(f"the file is truncated: it has {len(values):,} of {count:,} samples")
    return Decoded(values[:count].reshape(shape), white=None if white in (0xFF, 0xFFFF) else white)


def write(file: BinaryIO, picture: Outgoing) -> None:
    pixels = picture.pixels
    height, width = pixels.shape[:2]
    kind, white = 6 if pixels.ndim == 3 else 5, np.iinfo(pixels.dtype).max
    file.write(f"P{kind}\n{width} {height}\n{white}\n".encode())
    for row in pixels:
        file.write(np.ascontiguousarray(row, pixels.dtype.newbyteorder(">")).data)
