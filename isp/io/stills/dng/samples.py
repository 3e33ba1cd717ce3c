"""Decode a DNG's strips or tiles, on all cores."""

import itertools
import math
import threading
import zlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.cores import core_count
from isp.base.errors import InputError, warn_about
from isp.base.extras import import_extra
from isp.base.limits import check_size
from isp.formats.tiff import Directory
from isp.formats.tiff_tags import (
    DEFLATE,
    FLOAT,
    JPEG,
    JPEG_XL,
    UNCOMPRESSED,
    Tag,
    chunk_shape,
    chunks,
)
from isp.io.stills import raw_library
from isp.io.stills.dng import lossless

# By Predictor: how many pixels back lies the one that each is stored as a difference from.
_INTEGER_PREDICTORS = {2: 1, 34892: 2, 34893: 4}
_FLOAT_PREDICTORS = {3: 1, 34894: 2, 34895: 4}
_SLACK_BYTES = 1 << 16
_GROUP_BYTES = 1 << 20  # of tiles that a thread decodes at a time


def read_samples(raw: Directory) -> NDArray[Any] | None:
    """Linearised uint16 or float32 by row, column and sample; None for what is left to LibRaw."""
    compression, bits = raw.integer(Tag.Compression, UNCOMPRESSED), raw.integer(Tag.BitsPerSample)
    is_float = raw.integer(Tag.SampleFormat) == FLOAT
    whole_bytes = (16, 24, 32) if is_float else (8, 16, 32)
    if compression == JPEG_XL:
        import_extra("imagecodecs", "codecs", "a DNG compressed with JPEG XL")
    elif compression == JPEG:
        if is_float or bits > 16:
            return None
    elif compression not in (UNCOMPRESSED, DEFLATE) or bits not in whole_bytes:
        return None
    try:
        return _deinterleaved(raw, _Decoder(raw).run())
    except lossless.RareError:
        return None
    except lossless.DoubtfulError as error:  # some cameras' streams need LibRaw's forbearance
        raw_library.require_allowed()  # or else the reader that is allowed it will warn
        problem = f"{error}; if LibRaw can read it, look over the picture"
        warn_about(getattr(raw.tiff.file, "name", None), problem)
        return None
    except (ValueError, RuntimeError, zlib.error) as error:
        raise InputError(f"the DNG is truncated or damaged ({str(error)[:80]})") from error


def linearization(raw: Directory) -> NDArray[np.uint16]:
    """Empty if the samples are stored linear."""
    return np.clip(raw.numbers(Tag.LinearizationTable), 0, 0xFFFF).astype(np.uint16)


class _Decoder:
    def __init__(self, raw: Directory) -> None:
        self.tiff, self.places, self.lock = raw.tiff, chunks(raw), threading.Lock()
        self.compression = raw.integer(Tag.Compression, UNCOMPRESSED)
        self.bits, self.predictor = raw.integer(Tag.BitsPerSample), raw.integer(Tag.Predictor, 1)
        self.is_float = raw.integer(Tag.SampleFormat) == FLOAT
        self.rows, self.columns = chunk_shape(raw)
        check_size(self.columns, self.rows)
        height, width = raw.integer(Tag.ImageLength), raw.integer(Tag.ImageWidth)
        samples = raw.integer(Tag.SamplesPerPixel, 1)
        self.samples = samples if raw.integer(Tag.PlanarConfiguration, 1) == 1 else 1
        self.corners = (
            range(0, samples, self.samples),
            range(0, height, self.rows),
            range(0, width, self.columns),
        )
        if len(self.places) < math.prod(map(len, self.corners)):
            raise ValueError("strips or tiles are missing")
        is_wide = self.is_float or self.bits > 16
        self.curve = linearization(raw)[: 0 if is_wide else None]
        self.pixels = np.empty((height, width, samples), np.float32 if is_wide else np.uint16)
        self.most = self.rows * self.columns * self.samples * self.pixels.itemsize  # in a tile

    def run(self) -> NDArray[Any]:
        jobs = list(zip(itertools.product(*self.corners), self.places, strict=False))
        is_plain = self.compression == UNCOMPRESSED and self.predictor == 1
        is_native = self.bits == 16 and not self.is_float and self.tiff.order == "<"
        in_rows = (self.columns, self.samples) == self.pixels.shape[1:]
        if is_plain and is_native and in_rows:
            for (_, top, _), (start, _) in jobs:
                self._read_in_place(self.pixels[top : top + self.rows], start)
            return self.pixels
        threads = min(core_count(), len(jobs))
        size = max(min(_GROUP_BYTES // self.most, len(jobs) // threads), 1)

        def decode_group(first: int) -> None:
            corners, places = zip(*jobs[first : first + size], strict=True)
            decoded = self._decoded(corners, self._read(places), core_count() // threads)
            for corner, values in zip(corners, decoded, strict=True):
                self._fill(values, *corner)

        with ThreadPoolExecutor(threads, "isp-read") as pool:
            list(pool.map(decode_group, range(0, len(jobs), size)))
        return self.pixels

    def _read_in_place(self, strip: NDArray[Any], start: int) -> None:
        if not 0 < start <= self.tiff.size - strip.nbytes:
            raise ValueError("a strip lies outside the file")
        self.tiff.file.seek(start)
        self.tiff.file.readinto(strip.data.cast("B"))  # type: ignore[attr-defined]
        if len(self.curve):
            for part in np.array_split(strip, 1 + strip.size // 100_000):
                part[:] = self.curve.take(part, mode="clip")

    def _read(self, places: Sequence[tuple[int, int]]) -> list[bytes]:
        limit = 4 * self.most + _SLACK_BYTES
        with self.lock:
            return [self.tiff.read(start, max(min(count, limit), 0)) for start, count in places]

    def _decoded(
        self, corners: Sequence[tuple[int, ...]], stored: Sequence[bytes], threads: int
    ) -> Iterable[NDArray[Any]]:
        if self.compression == JPEG:
            return lossless.decode(stored, self.most // 2)
        if self.compression == JPEG_XL:
            return (self._from_jpeg_xl(data, threads) for data in stored)
        heights = (min(self.rows, len(self.pixels) - top) for _, top, _ in corners)
        return map(self._unpacked, stored, heights)

    def _fill(self, values: NDArray[Any], plane: int, top: int, left: int) -> None:
        target = self.pixels[top : top + self.rows, left : left + self.columns]
        target = target[..., plane : plane + self.samples]
        # A JPEG may have another shape than its tile, such as two colours at half the width.
        values = values.reshape(-1, self.columns, self.samples)[: len(target), : target.shape[1]]
        if values.shape != target.shape or (values.dtype.kind == "f") != self.is_float:
            kind = lossless.RareError if self.compression == JPEG else ValueError
            raise kind("a strip or tile does not hold what the tags say")
        target[...] = self.curve.take(values, mode="clip") if len(self.curve) else values

    def _from_jpeg_xl(self, data: bytes, threads: int) -> NDArray[Any]:
        import imagecodecs

        room = np.empty(self.most, np.uint8).data  # so that no stream can ask for more
        return np.asarray(imagecodecs.jpegxl_decode(data, numthreads=threads, out=room))

    def _unpacked(self, data: bytes, rows: int) -> NDArray[Any]:
        size, count = self.bits // 8, self.columns * self.samples
        if self.compression == DEFLATE:
            data = zlib.decompressobj().decompress(data, rows * count * size)
        stored = np.frombuffer(data, np.uint8, rows * count * size).reshape(rows, count, size)
        order = self.tiff.order
        if self.is_float and self.predictor in _FLOAT_PREDICTORS:
            # A row holds the differences of all its first bytes, then of all its second ones.
            stored = self._summed(stored, _FLOAT_PREDICTORS[self.predictor])
            stored, order = stored.reshape(rows, size, count).transpose(0, 2, 1), ">"
        elif self.predictor != 1 and (self.is_float or self.predictor not in _INTEGER_PREDICTORS):
            raise ValueError(f"Predictor {self.predictor} is unknown")
        if size == 3:
            return _from_24_bits(stored if order == ">" else stored[..., ::-1])
        values = np.ascontiguousarray(stored).view(f"{order}{'f' if self.is_float else 'u'}{size}")
        if self.predictor in _INTEGER_PREDICTORS:
            return self._summed(values, _INTEGER_PREDICTORS[self.predictor])
        return values

    def _summed(self, differences: NDArray[Any], distance: int) -> NDArray[Any]:
        chains = differences.reshape(len(differences), -1, distance * self.samples)
        return np.cumsum(chains, axis=1, dtype=differences.dtype.newbyteorder("="))


def _from_24_bits(stored: NDArray[np.uint8]) -> NDArray[np.float32]:
    """A sign, seven bits of exponent biased by 63, and sixteen of fraction; high byte first."""
    high, middle, low = np.moveaxis(stored.astype(np.uint32), -1, 0)
    bits = (high & 0x80) << 24 | (high & 0x7F) << 23 | middle << 15 | low << 7
    return np.asarray(bits.view(np.float32) * np.float32(2.0 ** (127 - 63)))


def interleaving(raw: Directory) -> tuple[int, int]:
    """The fields, down and across, in which the pixels are stored."""
    down, across = raw.integer(Tag.RowInterleaveFactor), raw.integer(Tag.ColumnInterleaveFactor)
    return max(down, 1), max(across, 1)


def _deinterleaved(raw: Directory, stored: NDArray[Any]) -> NDArray[Any]:
    down, across = interleaving(raw)
    if down == across == 1:
        return stored
    if max(down, across) > 64:
        raise ValueError("it is interleaved in too many fields")
    pixels = np.empty_like(stored)
    for row, band in enumerate(np.array_split(stored, down)):
        for column, field in enumerate(np.array_split(band, across, axis=1)):
            pixels[row::down, column::across] = field
    return pixels
