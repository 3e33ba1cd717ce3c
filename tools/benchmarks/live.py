"""The `live` preset against OpenCV."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

import isp
from isp.color.transfer import TRANSFERS
from tools.benchmarks._harness import (
    BLACK,
    CAMERA_MATRIX,
    FULL_HD,
    GAINS,
    THREADS,
    ULTRA_HD,
    WHITE,
    Result,
    mosaic,
    picture,
    race,
    require_likeness,
    rotating,
    row,
    sensor_frame,
)

_BEYOND_CACHE_BYTES = 96 << 20
_STRIP_ROWS = (32, 64, 128)
_JOBS: dict[str, Any] = {
    "`live`, 12-bit Bayer to RGB": "live",
    "`live` with `bad_pixels` and `sharpen`": {
        "extends": "live",
        "stages": [{"bad_pixels": {}, "after": "profile"}, {"sharpen": {}, "after": "color"}],
    },
}


@cache
def frames_beyond_cache(size: tuple[int, int]) -> list[Any]:
    count = -(-_BEYOND_CACHE_BYTES // (2 * size[0] * size[1]))
    return [mosaic(picture(size, variant)) for variant in range(count)]


class OpenCvChain:
    """Bilinear demosaic, one matrix for black, gains and colour, and a table. Buffers made once."""

    def __init__(self, size: tuple[int, int], to_yuv: bool = False) -> None:
        import cv2

        self._cv2, self._to_yuv = cv2, to_yuv
        matrix = CAMERA_MATRIX * np.array(GAINS) * (65535 / (WHITE - BLACK))
        self._matrix = np.column_stack([matrix, -BLACK * matrix.sum(axis=1)]).astype(np.float32)
        self._table = (TRANSFERS["srgb"].encode(np.arange(65536) / 65535) * 255 + 0.5).astype("u1")
        self._buffers = [np.empty((2, *size, 3), np.uint16) for _ in range(THREADS)]
        self._pool = ThreadPoolExecutor(THREADS - 1)
        self.rgb = np.empty((*size, 3), np.uint8)
        self.yuv = np.empty((size[0] * 3 // 2, size[1]), np.uint8)

    def _rows(self, stored: Any, top: int, bottom: int, thread: int) -> None:
        cv2, first, last = self._cv2, max(top - 2, 0), min(bottom + 2, len(stored))
        camera, linear = self._buffers[thread][:, : last - first]
        cv2.cvtColor(stored[first:last], cv2.COLOR_BayerRGGB2RGB, camera)
        kept = slice(top - first, bottom - first)
        cv2.transform(camera[kept], self._matrix, linear[kept])
        cv2.LUT(linear[kept], self._table, self.rgb[top:bottom])

    def _finish(self) -> None:
        # OpenCV cannot write NV12. I420 is the same work less the interleaving, which is spared.
        if self._to_yuv:
            self._cv2.setNumThreads(THREADS)
            self._cv2.cvtColor(self.rgb, self._cv2.COLOR_RGB2YUV_I420, self.yuv)

    def whole(self, stored: Any) -> None:
        self._cv2.setNumThreads(THREADS)
        self._rows(stored, 0, len(stored), 0)
        self._finish()

    def in_strips(self, rows: int) -> Callable[[Any], None]:
        def share(stored: Any, thread: int) -> None:
            for top in range(thread * rows, len(stored), THREADS * rows):
                self._rows(stored, top, min(top + rows, len(stored)), thread)

        def run(stored: Any) -> None:
            self._cv2.setNumThreads(1)
            others = [self._pool.submit(share, stored, thread) for thread in range(1, THREADS)]
            share(stored, 0)
            for other in others:
                other.result()
            self._finish()

        return run

    def variants(self, frames: list[Any]) -> list[Callable[[], Any]]:
        ways = [self.whole, *map(self.in_strips, _STRIP_ROWS)]
        return [rotating(way, frames) for way in ways]


def _against_opencv(name: str, size: tuple[int, int]) -> Iterator[Result]:
    stored, chain = frames_beyond_cache(size), OpenCvChain(size)
    frames, out = list(map(sensor_frame, stored)), np.empty((*size, 3), np.uint8)
    pipelines = [isp.Pipeline(each, threads=THREADS) for each in _JOBS.values()]
    ours = [rotating(partial(each.process, out=out), frames) for each in pipelines]
    times = race(*ours, *chain.variants(stored), rounds=8, calls=len(frames))
    chain.in_strips(_STRIP_ROWS[0])(stored[0])
    theirs = require_likeness(chain.rgb, truth := picture(size), 22)
    for job, pipeline, seconds in zip(_JOBS, pipelines, times, strict=False):
        notes = f"{require_likeness(pipeline.process(frames[0]), truth, 22)} against {theirs}"
        yield Result(f"{job}, {name}", seconds, "OpenCV chain", min(times[len(ours) :]), notes)


@row
def live_rgb() -> Iterator[Result]:
    yield from _against_opencv("1080p", FULL_HD)
    yield from _against_opencv("4K", ULTRA_HD)


@row
def memory_limit() -> Iterator[Result]:
    """The least that moving a frame's bytes can cost: two in and three out for each pixel."""
    for name, size in (("1080p", FULL_HD), ("4K", ULTRA_HD)):
        half = size[0] * size[1] * 5 // 2
        sources = [np.ones(half, np.uint8) for _ in range(-(-_BEYOND_CACHE_BYTES // half))]
        target = np.ones(half, np.uint8)
        (seconds,) = race(rotating(partial(np.copyto, target), sources), calls=20)
        notes = f"one thread, {2 * half / seconds / 1e9:.0f} GB/s read and written"
        yield Result(f"The limit: copying that many bytes, {name}", seconds, notes=notes)
