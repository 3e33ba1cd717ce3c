"""Other programs' camera profiles, built by hand."""

import struct

import numpy as np


def dcp(tags):
    """From tag numbers to a TIFF type (2, 3, 4, 10 or 11) and values."""
    table, heap = struct.pack("<H", len(tags)), b""
    for code, (kind, values) in sorted(tags.items()):
        values = np.ravel(list(values + b"\0") if kind == 2 else values)
        stored = np.column_stack([values * 10_000, np.full(len(values), 10_000)]).round()
        data = (stored if kind == 10 else values).astype(
            {2: "u1", 3: "<u2", 11: "<f4"}.get(kind, "<i4")
        )
        data = data.tobytes()
        place = data if len(data) <= 4 else struct.pack("<I", 14 + 12 * len(tags) + len(heap))
        table, heap = table + struct.pack("<HHI4s", code, kind, len(values), place), heap + data
    return b"IIRC\x08\0\0\0" + table + bytes(4) + heap


def icc_of_tables(to_xyz, side=17):
    """A version 2 input profile with one 16-bit table, filled from rows of RGB."""
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 3, indexing="ij"), -1).reshape(-1, 3)
    straight = struct.pack(">6H", *[0, 65535] * 3)
    table = struct.pack(
        ">4s4x3Bx9i2H", b"mft2", 3, 3, side, *np.eye(3, dtype=int).flat[:] << 16, 2, 2
    )
    table += straight + (to_xyz(grid) * 32768).round().astype(">u2").tobytes() + straight
    white = struct.pack(">3i", 63190, 65536, 54061)
    head = struct.pack(">I4xI12s12x4s28x", 144 + len(table), 0x02400000, b"scnrRGB XYZ ", b"acsp")
    return (
        (head + white).ljust(128, b"\0")
        + struct.pack(">I4s2I", 1, b"A2B0", 144, len(table))
        + table
    )
