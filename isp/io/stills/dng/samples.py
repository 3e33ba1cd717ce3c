"""Decode a DNG's strips or tiles, on all cores."""

import itertools
import math
import threading
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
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
from isp.io.stills.dng.lossless import Place

# By Predictor: how many pixels back lies the one that each is stored as a difference from.
_INTEGER_PREDICTORS = {2: 1, 34892: 2, 34893: 4}
_FLOAT_PREDICTORS = {3: 1, 34894: 2, 34895: 4}
_SLACK_BYTES = 1 << 16
_GROUP_BYTES = 4 << 20  # of tiles that a thread decodes at a time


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
    except (lossless.RareError, lossless.DoubtfulError) as error:
        if Tag.TileWidth not in raw and len(chunks(raw)) > 1:  # LibRaw would read just the first
            raise InputError(f"its strips are damaged, or not supported ({error})") from error
        if isinstance(error, lossless.RareError):
            return None
        # Some cameras' streams need LibRaw's forbearance.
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
        self.tiff, self.spans, self.lock = raw.tiff, chunks(raw), threading.Lock()
        self.compression = raw.integer(Tag.Compression, UNCOMPRESSED)
        self.bits, self.predictor = raw.integer(Tag.BitsPerSample), raw.integer(Tag.Predictor, 1)
        self.is_float = raw.integer(Tag.SampleFormat) == FLOAT
        self.rows, self.columns = chunk_shape(raw)
        check_size(self.columns, self.rows)
        height, width = raw.integer(Tag.ImageLength), raw.integer(Tag.ImageWidth)
        samples = raw.integer(Tag.SamplesPerPixel, 1)
        self.samples = samples if raw.integer(Tag.PlanarConfiguration, 1) == 1 else 1
        self.shape = samples // self.samples, height, width, self.samples  # of separate planes
        # Planes lie one below another here, and a row is a run of samples.
        self.length, length = self.columns * self.samples, width * self.samples
        corners = range(self.shape[0]), range(0, height, self.rows), range(0, length, self.length)
        if len(self.spans) < math.prod(map(len, corners)):
            raise ValueError("strips or tiles are missing")
        self.places = [
            Place(
                plane * height + top,
                left,
                min(self.rows, height - top),
                min(self.length, length - left),
            )
            for plane, top, left in itertools.product(*corners)
        ]
        is_wide = self.is_float or self.bits > 16
        self.curve = linearization(raw)[: 0 if is_wide else None]
        self.pixels = np.empty(
            (self.shape[0] * height, length), np.float32 if is_wide else np.uint16
        )
        self.most = self.rows * self.length * self.pixels.itemsize  # in a tile

    def run(self) -> NDArray[Any]:
        is_plain = self.compression == UNCOMPRESSED and self.predictor == 1
        is_native = self.bits == 16 and not self.is_float and self.tiff.order == "<"
        if is_plain and is_native and self.length == self.pixels.shape[1]:
            for place, (start, _) in zip(self.places, self.spans, strict=False):
                self._read_in_place(self._part(place), start)
        else:
            self._decode_all()
        planes = self.pixels.reshape(self.shape)
        return planes[0] if len(planes) == 1 else np.dstack(tuple(planes))

    def _decode_all(self) -> None:
        count = len(self.places)
        threads = min(core_count(), count)
        rounds = math.ceil(count * self.most / (threads * _GROUP_BYTES))
        size = math.ceil(count / (rounds * threads))

        def decode_group(first: int) -> None:
            places = self.places[first : first + size]
            stored = self._read(self.spans[first : first + len(places)])
            self._decode(stored, places, core_count() // threads)

        try:
            with ThreadPoolExecutor(threads, "isp-read") as pool:
                list(pool.map(decode_group, range(0, count, size)))
        except lossless.RareError:
            # A writer makes all its tiles alike.
            if any(map(self._is_readable, {0, count - 1})):
                raise ValueError("a tile is unlike the others") from None
            raise

    def _is_readable(self, index: int) -> bool:
        with suppress(ValueError):
            self._decode(self._read([self.spans[index]]), [self.places[index]], 1)
            return True
        return False

    def _part(self, place: Place) -> NDArray[Any]:
        return self.pixels[place.top :, place.left :][: place.rows, : place.columns]

    def _read_in_place(self, strip: NDArray[Any], start: int) -> None:
        if not 0 < start <= self.tiff.size - strip.nbytes:
            raise ValueError("a strip lies outside the file")
        self.tiff.file.seek(start)
        self.tiff.file.readinto(strip.data.cast("B"))  # type: ignore[attr-defined]
        if len(self.curve):
            for part in np.array_split(strip, 1 + strip.size // 100_000):
                part[:] = self.curve.take(part, mode="clip")

    def _read(self, spans: Sequence[tuple[int, int]]) -> list[bytes]:
        """At one go where they lie together, since each read lets go of the GIL."""
        limit = 4 * self.most + _SLACK_BYTES
        spans = [(start, max(min(count, limit), 0)) for start, count in spans]
        first, end = min(spans)[0], max(map(sum, spans))
        with self.lock:
            if first < 0 or end - first > sum(count for _, count in spans) + _SLACK_BYTES:
                return [self.tiff.read(*span) for span in spans]
            data = self.tiff.read(first, end - first)
        return [data[start - first : start - first + count] for start, count in spans]

    def _decode(self, stored: Sequence[bytes], places: Sequence[Place], threads: int) -> None:
        if self.compression == JPEG:
            lossless.decode(stored, places, (self.rows, self.length), self.pixels, self.curve)
            return
        for data, place in zip(stored, places, strict=True):
            if self.compression == JPEG_XL:
                values = self._from_jpeg_xl(data, threads)
            else:
                values = self._unpacked(data, place.rows)
            values = values.reshape(-1, self.length)[: place.rows, : place.columns]
            if len(values) < place.rows or (values.dtype.kind == "f") != self.is_float:
                raise ValueError("a strip or tile does not hold what the tags say")
            curved = self.curve.take(values, mode="clip") if len(self.curve) else values
            self._part(place)[...] = curved

    def _from_jpeg_xl(self, data: bytes, threads: int) -> NDArray[Any]:
        import imagecodecs

        room = np.empty(self.most, np.uint8).data  # so that no stream can ask for more
        return np.asarray(imagecodecs.jpegxl_decode(data, numthreads=threads, out=room))

    def _unpacked(self, data: bytes, rows: int) -> NDArray[Any]:
        size, count = self.bits // 8, self.length
        if self.compression == DEFLATE:
            inflater = zlib.decompressobj()
            data = inflater.decompress(data, self.rows * count * size + 1)
            if not inflater.eof:  # only there is its checksum
                raise ValueError("a strip or tile does not end with its samples")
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
