"""ICC profiles of the matrix and curve kind: made for our spaces, and read from pictures."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.color.spaces import D50, SPACES, adaptation, xyz_of
from isp.color.transfer import POWER_CURVES, Transfer

Array = NDArray[np.float64]

_CONNECTION_WHITE = np.array([0.9642, 1.0, 0.8249])  # D50 as the ICC rounds it
_PARAMETERS = {0: 1, 1: 3, 2: 4, 3: 5, 4: 7}  # by kind of parametric curve
_MAX_TAGS = 200


@cache
def make_profile(primaries: str | None, transfer: str) -> bytes:
    """A version 4 display profile; a grey one without `primaries`."""
    space = SPACES[primaries or "srgb"]
    title = space.title if primaries else "Grey"
    if transfer != space.transfer or not primaries:
        title += ", linear" if transfer == "linear" else f", {transfer} curve"
    to_connection = np.diag(_CONNECTION_WHITE / xyz_of(D50)) @ adaptation(space.white, D50)
    curve = _curve(POWER_CURVES[transfer])
    tags = {
        b"desc": _text(title),
        b"cprt": _text("No copyright, use freely"),
        b"wtpt": _typed(b"XYZ ", _fixed(_CONNECTION_WHITE)),
        b"chad": _typed(b"sf32", _fixed(to_connection)),
    }
    if primaries:
        for letter, column in zip(
            (b"r", b"g", b"b"), (to_connection @ space.to_xyz).T, strict=True
        ):
            tags |= {letter + b"XYZ": _typed(b"XYZ ", _fixed(column)), letter + b"TRC": curve}
    else:
        tags[b"kTRC"] = curve
    table, body = struct.pack(">I", len(tags)), b""
    start = 128 + 4 + 12 * len(tags)
    for name, data in tags.items():
        table += struct.pack(">4sII", name, start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    header = struct.pack(
        ">I4xI4s4s4s6H4s28x12s48x",
        *(start + len(body), 0x04300000, b"mntr", b"RGB " if primaries else b"GRAY", b"XYZ "),
        *(2025, 1, 1, 0, 0, 0),  # a fixed date, so that equal pictures make equal files
        *(b"acsp", _fixed(_CONNECTION_WHITE)),
    )
    return header + table + body


def _fixed(values: ArrayLike) -> bytes:
    return bytes(np.rint(np.asarray(values) * 65536).astype(">i4").tobytes())


def _typed(kind: bytes, data: bytes) -> bytes:
    return kind + bytes(4) + data


def _text(text: str) -> bytes:
    encoded = text.encode("utf-16-be")
    return _typed(b"mluc", struct.pack(">II4sII", 1, 12, b"enUS", len(encoded), 28) + encoded)


def _curve(transfer: Transfer) -> bytes:
    gamma, offset, slope, threshold = transfer
    if not threshold:
        return _typed(b"para", struct.pack(">H2x", 0) + _fixed([gamma]))
    parameters = [gamma, 1 / (1 + offset), offset / (1 + offset), 1 / slope, slope * threshold]
    return _typed(b"para", struct.pack(">H2x", 3) + _fixed(parameters))


@dataclass(frozen=True, eq=False)
class Profile:
    """A curve to linear light for each channel, and for colour a matrix to XYZ under D50."""

    curves: tuple[Callable[[Array], Array], ...]
    to_xyz: Array | None

    @property
    def primaries(self) -> str | None:
        """The name of our space with these primaries, if there is one."""
        if self.to_xyz is None:
            return "srgb"
        near = (
            name
            for name, space in SPACES.items()
            if np.abs(space.to_xyz_under(D50) - self.to_xyz).max() < 0.002
        )
        return next(near, None)

    @property
    def transfer(self) -> str | None:
        """The name of our curve that is within a third of an 8-bit step of these, if any."""
        stored = np.linspace(0.05, 1, 64)  # tables are too coarse to compare nearer to black
        linear = np.array([curve(stored) for curve in self.curves])
        near = (
            name
            for name, transfer in POWER_CURVES.items()
            if np.abs(transfer.encode(linear) - stored).max() < 1 / 765
        )
        return next(near, None)


def parse_profile(data: bytes) -> Profile | None:
    """None for a profile that is damaged, or that only has look-up tables."""
    try:
        count = min(struct.unpack_from(">I", data, 128)[0], _MAX_TAGS)
        entries = struct.iter_unpack(">4sII", data[132 : 132 + 12 * count])
        tags = {name: memoryview(data)[start : start + size] for name, start, size in entries}
        if data[16:20] == b"GRAY":
            return Profile((_parse_curve(tags[b"kTRC"]),), None)
        letters = (b"r", b"g", b"b")
        columns = [struct.unpack_from(">8x3i", tags[letter + b"XYZ"]) for letter in letters]
        curves = tuple(_parse_curve(tags[letter + b"TRC"]) for letter in letters)
        return Profile(curves, np.array(columns).T / 65536)
    except (struct.error, KeyError, ValueError):
        return None


def _parse_curve(data: memoryview) -> Callable[[Array], Array]:
    if bytes(data[:4]) == b"curv":
        table = np.frombuffer(data, ">u2", struct.unpack_from(">8xI", data)[0], 12).astype(float)
        if len(table) > 1:
            return lambda x: np.interp(x, np.linspace(0, 1, len(table)), table / 65535)
        kind, values = 0, [table[0] / 256 if len(table) else 1.0]
    else:
        (kind,) = struct.unpack_from(">8xH", data)
        values = (np.frombuffer(data, ">i4", _PARAMETERS[kind], 12) / 65536).tolist()
    # The letters are the ICC's. Its simpler kinds are special cases of the last.
    g, a, b, c, d, e, f = values + [1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0][len(values) :]
    if kind == 2:
        c, e, f = 0.0, c, c
    if not (0.1 <= g <= 10 and 0 < a <= 10 and abs(b) <= 10):
        raise ValueError("not a usable curve")
    return lambda x: np.where(x >= d, np.maximum(a * x + b, 0) ** g + e, c * x + f)
