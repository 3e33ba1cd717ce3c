"""HEIC, for reading (ISO 23008-12). PyAV decodes the tiles, but cannot put them together."""

import io
import math
import struct
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.base.extras import import_extra
from isp.base.limits import MAX_PIXELS, check_size
from isp.io.stills.exif.containers import boxes, exif_item
from isp.io.stills.exif.record import read_record
from isp.io.stills.pictures.picture import Decoded, map_strips

MAX_ITEMS = 4096
_MATRICES = {1: "ITU709", 9: "BT2020"}  # by H.273's numbers; the others are taken as BT.601


class _Fields:
    """Big-endian numbers in turn, after a box's version and flags."""

    def __init__(self, data: bytes) -> None:
        self.version, self.flags, self._file = data[0], data[3], io.BytesIO(data[4:])

    def take(self, size: int) -> int:
        return int.from_bytes(self._file.read(size))

    def times(self, size: int) -> range:
        return range(min(self.take(size), MAX_ITEMS))


def _children(data: bytes) -> list[tuple[bytes, bytes]]:
    found = boxes(io.BytesIO(data), 0, len(data), MAX_ITEMS)
    return [(name, data[start:end]) for name, start, end in found]


class Items:
    """The numbered pictures, tiles and records of a file."""

    def __init__(self, data: bytes) -> None:
        meta = dict(_children(dict(_children(data))[b"meta"][4:]))
        self.primary = int.from_bytes(meta[b"pitm"][4:])
        self.kinds: dict[int, bytes] = {}
        for _, entry in _children(meta[b"iinf"][8 if meta[b"iinf"][0] else 6 :]):
            item, kind = struct.unpack_from(">4xI2x4s" if entry[0] > 2 else ">4xH2x4s", entry)
            self.kinds[item] = kind
        self.tiles: tuple[int, ...] = ()
        references = meta.get(b"iref", bytes(4))
        letter = "I" if references[0] else "H"
        for name, entry in _children(references[4:]):
            owner, count = struct.unpack_from(f">{letter}H", entry)
            if (name, owner) == (b"dimg", self.primary):
                self.tiles = struct.unpack_from(f">{letter}H{count}{letter}", entry)[2:]
        self._read_places(_Fields(meta[b"iloc"]), data, meta.get(b"idat", b""))
        self._read_properties(dict(_children(meta[b"iprp"])))

    def _read_places(self, fields: _Fields, in_file: bytes, in_box: bytes) -> None:
        offset, length, base, index = (*divmod(fields.take(1), 16), *divmod(fields.take(1), 16))
        wide, room = 4 if fields.version > 1 else 2, MAX_ITEMS
        self._places: dict[int, list[memoryview]] = {}
        for _ in fields.times(wide):
            item, method = fields.take(wide), fields.take(2) & 15 if fields.version else 0
            fields.take(2)
            whole = memoryview(in_box if method else in_file)[fields.take(base) :]
            self._places[item] = []
            for _ in fields.times(2)[:room]:
                fields.take(index if fields.version else 0)
                self._places[item].append(
                    whole[fields.take(offset) :][: fields.take(length) or None]
                )
                room -= 1
            if sum(map(len, self._places[item])) > len(in_file):
                raise ValueError("an item is longer than the file")

    def _read_properties(self, parts: dict[bytes, bytes]) -> None:
        listed, fields = [(b"", b""), *_children(parts[b"ipco"])], _Fields(parts[b"ipma"])
        size = 1 + (fields.flags & 1)
        self.properties: dict[int, list[tuple[bytes, bytes]]] = {}
        for _ in fields.times(4):
            item = fields.take(4 if fields.version else 2)
            numbers = [fields.take(size) & (1 << 8 * size - 1) - 1 for _ in fields.times(1)]
            self.properties[item] = [listed[number] for number in numbers]

    def content(self, item: int) -> bytes:
        return b"".join(self._places[item])


def read(file: BinaryIO) -> Decoded:
    av = import_extra("av", "video", "reading HEIC")
    file.seek(0)
    items, decoded = Items(file.read()), Decoded(np.empty(0))
    tiles = items.tiles or (items.primary,)
    if any(items.kinds[tile] != b"hvc1" for tile in tiles):
        raise InputError("only a HEIF that holds HEVC can be read; convert it to JPEG or TIFF")
    own = items.properties[items.primary]
    width, height = struct.unpack(">4x2I", dict(own)[b"ispe"])
    check_size(width, height)
    colors = {
        data[:4]: data[4:] for name, data in items.properties[tiles[0]] + own if name == b"colr"
    }
    codes = struct.unpack_from(">3HB", colors[b"nclx"]) if b"nclx" in colors else None
    decoded.profile = colors.get(b"prof") or colors.get(b"rICC", b"")
    if codes and not decoded.profile:
        decoded.follow_codes(*codes[:2])

    try:
        first = _decoded(av, items, tiles[0], codes, MAX_PIXELS)
        rows, columns = first.shape[:2]
        across = math.ceil(width / columns)
        if len(tiles) != across * math.ceil(height / rows):
            raise ValueError("its tiles do not cover the picture")
        pixels = np.empty((height, width, 3), first.dtype)

        def place(run: slice) -> None:
            number, most = run.start, 4 * (rows + 64) * (columns + 64)
            tile = _decoded(av, items, tiles[number], codes, most) if number else first
            target = pixels[number // across * rows :, number % across * columns :][:rows, :columns]
            target[...] = tile[: len(target), : target.shape[1]]

        list(map_strips(place, len(tiles), 1))
    except av.FFmpegError as error:
        raise ValueError(error.strerror) from error
    decoded.pixels = _as_shown(pixels, own)
    for item, kind in items.kinds.items():
        if kind == b"Exif" and not decoded.record:
            decoded.record = read_record(exif_item(items.content(item)))
    if any(name == b"auxC" for each in items.properties.values() for name, _ in each):
        decoded.skipped.append("its transparency, depth or gain map")
    return decoded


def _decoded(av: Any, items: Items, item: int, codes: Any, most_pixels: int) -> NDArray[Any]:
    codec = av.CodecContext.create("hevc", "r")
    codec.extradata, codec.thread_count = dict(items.properties[item])[b"hvcC"], 1
    codec.options = {"max_pixels": str(most_pixels), "err_detect": "explode"}
    frame = [*codec.decode(av.Packet(items.content(item))), *codec.decode(None)][0]
    matrix, is_full = (
        (codes[2], codes[3] >> 7) if codes else (frame.colorspace, frame.color_range != 1)
    )
    pixels = frame.to_ndarray(
        format="rgb48le" if frame.format.components[0].bits > 8 else "rgb24",
        src_colorspace=_MATRICES.get(matrix, "ITU601"),
        src_color_range="JPEG" if is_full else "MPEG",
        dst_color_range="JPEG",
    )
    return np.asarray(pixels)


def _as_shown(pixels: NDArray[Any], properties: list[tuple[bytes, bytes]]) -> NDArray[Any]:
    """Cropped, turned and mirrored, in the file's order. Exif's orientation only repeats these."""
    for name, data in properties:
        if name == b"clap":
            terms = struct.unpack(">4I" + "iI" * 2, data)
            width, height, right, down = (terms[at] / terms[at + 1] for at in range(0, 8, 2))
            top = max(math.floor(down + (pixels.shape[0] - height) / 2 + 0.25), 0)
            left = max(math.floor(right + (pixels.shape[1] - width) / 2 + 0.25), 0)
            pixels = pixels[top : top + round(height), left : left + round(width)]
        elif name == b"irot":
            pixels = np.rot90(pixels, data[0] & 3)
        elif name == b"imir":
            pixels = np.flip(pixels, data[0] & 1)
    return pixels
