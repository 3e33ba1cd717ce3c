"""Timing and test pictures for the benchmark's rows."""

import itertools
import math
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import Pattern
from isp.formats.tiff_tags import COLOR_FILTER_ARRAY, JPEG
from isp.io.stills.dng.writer import write_dng

THREADS = 2
FULL_HD, ULTRA_HD, PHOTOGRAPH = (1080, 1920), (2160, 3840), (4000, 6000)
BLACK, WHITE = 256, 4095
GAINS = (2.0, 1.0, 1.5)
CAMERA_MATRIX = np.array([[1.6, -0.45, -0.15], [-0.25, 1.5, -0.25], [0.0, -0.55, 1.55]])
_TURN_SECONDS = 0.5
_TILE = 256
_KEPT_TAGS = ("Make", "Model", "Orientation")  # beside DNG's own


@dataclass(frozen=True)
class Result:
    job: str
    seconds: float
    peer: str = ""
    peer_seconds: float | None = None
    notes: str = ""

    def as_row(self) -> str:
        peer = ["", ""]
        if self.peer_seconds is not None:
            peer = [duration(self.peer_seconds), f"{self.peer_seconds / self.seconds:.2f}"]
        return f"| {' | '.join([self.job, duration(self.seconds), self.peer, *peer, self.notes])} |"


ROWS: dict[str, Callable[[], Iterator[Result]]] = {}
SLOW_ROWS: set[str] = set()


def row(function: Callable[[], Iterator[Result]]) -> Callable[[], Iterator[Result]]:
    ROWS[function.__name__] = function
    return function


def slow_row(function: Callable[[], Iterator[Result]]) -> Callable[[], Iterator[Result]]:
    """One that a quick run leaves out."""
    SLOW_ROWS.add(function.__name__)
    return row(function)


def is_quick() -> bool:
    return "ISP_BENCHMARK_QUICK" in os.environ


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def hardware() -> str:
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor()}, {THREADS} threads"


def race(*sides: Callable[[], Any], rounds: int = 5, calls: int = 1) -> list[float]:
    """Each side's median seconds. They take turns, after one call each to warm up.

    A slow side's turn has fewer calls. A quick run starts no round after its first two seconds.
    """
    times: list[list[float]] = [[] for _ in sides]
    for side in sides:
        side()
    deadline = time.perf_counter() + (2 if is_quick() else math.inf)
    for _ in range(rounds):
        for side, own in zip(sides, times, strict=True):
            turn_ends = time.perf_counter() + _TURN_SECONDS
            for _ in range(calls):
                started = time.perf_counter()
                side()
                own.append(time.perf_counter() - started)
                if time.perf_counter() > turn_ends:
                    break
        if time.perf_counter() > deadline:
            break
    return [statistics.median(own) for own in times]


def rotating(function: Callable[[Any], Any], inputs: Sequence[Any]) -> Callable[[], Any]:
    """Each call takes the next input, so that none is still in the cache."""
    cycle = itertools.cycle(inputs)
    return lambda: function(next(cycle))


_MEASURE_CHILD = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_process(command: Sequence[Any], **environment: str) -> tuple[float, float]:
    """Seconds and peak MiB. A small process in between keeps our own memory out of the count."""
    report = subprocess.run(
        [sys.executable, "-c", _MEASURE_CHILD, *map(str, command)],
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,  # as when installed
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, peak = map(float, report.stdout.split())
    return seconds, peak / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def printed_by(script: str, *arguments: Any) -> list[float]:
    """The numbers that a script prints. Started by us, it would inherit our peak of memory."""
    between = "import subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True)"
    command = [sys.executable, "-c", between, "-c", script, *map(str, arguments)]
    return list(map(float, subprocess.check_output(command, cwd=Path(__file__).parents[2]).split()))


def data_folder() -> Path:
    if "ISP_TEST_DATA" not in os.environ:
        sys.exit("set ISP_TEST_DATA to the folder of test data")
    return Path(os.environ["ISP_TEST_DATA"])


@cache
def _photographs() -> list[Any]:
    pictures = [np.asarray(Image.open(file)) for file in sorted(data_folder().glob("kodak/*.png"))]
    return [picture for picture in pictures if picture.shape == (512, 768, 3)]


def picture(size: tuple[int, int], variant: int = 0) -> Any:
    """Real photographs side by side, in 8-bit sRGB."""
    photographs = itertools.islice(itertools.cycle(_photographs()), variant, None)
    rows, columns = -(-size[0] // 512), -(-size[1] // 768)
    strips = [np.hstack([next(photographs) for _ in range(columns)]) for _ in range(rows)]
    return np.vstack(strips)[: size[0], : size[1]].copy()


def mosaic(rgb: Any, cfa: str = "RGGB") -> Any:
    """What a 12-bit camera with the levels, gains and matrix above would record of the picture."""
    linear = TRANSFERS["srgb"].decode(np.arange(256) / 255).astype(np.float32)
    to_camera = np.linalg.inv(CAMERA_MATRIX) / np.array(GAINS)[:, None] * (WHITE - BLACK)
    sites = Pattern.parse(cfa).channels()
    rows, columns = sites.shape
    stored = np.empty(rgb.shape[:2], np.uint16)
    for (y, x), channel in np.ndenumerate(sites):
        level = linear[rgb[y::rows, x::columns]] @ to_camera[channel].astype(np.float32)
        stored[y::rows, x::columns] = np.clip(level + (BLACK + 0.5), 0, WHITE)
    return stored


def sensor_frame(stored: Any, cfa: str = "RGGB") -> isp.Frame:
    return isp.Frame.from_array(
        stored, cfa=cfa, black=BLACK, white=WHITE, gains=GAINS, camera_matrix=CAMERA_MATRIX
    )


def write_photograph(path: Path, cfa: str = "RGGB") -> Any:
    """Write a 24 MP DNG, and return the picture that it shows."""
    rgb = picture(PHOTOGRAPH)
    write_dng(path, sensor_frame(mosaic(rgb, cfa), cfa))
    _compress(path)
    return rgb


def _compress(path: Path) -> None:
    """Into tiles of lossless JPEG, as Adobe's converter and most cameras write a DNG."""
    import imagecodecs

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        stored = page.asarray()
        kept = [tag for tag in page.tags if tag.code > 33000 or tag.name in _KEPT_TAGS]
        tags = [(tag.code, tag.dtype, tag.count, tag.value, True) for tag in kept]
    padded = np.pad(stored, [(0, -side % _TILE) for side in stored.shape], mode="reflect")
    tiles = (
        imagecodecs.jpeg8_encode(
            tile.reshape(_TILE, -1, 2).copy(), lossless=True, predictor=1, bitspersample=16
        )
        for band in np.vsplit(padded, len(padded) // _TILE)
        for tile in np.hsplit(band, band.shape[1] // _TILE)
    )
    # tifffile takes tiles as they come only under a compression that it could do itself.
    layout: Any = {"shape": stored.shape, "dtype": stored.dtype, "tile": (_TILE, _TILE)}
    tifffile.imwrite(path, tiles, **layout, compression="zlib", metadata=None, extratags=tags)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(JPEG)
        file.pages.first.tags["PhotometricInterpretation"].overwrite(COLOR_FILTER_ARRAY)


def rawpy_postprocess(raw: Any, **more: Any) -> Any:
    """The peer's settings."""
    return raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92), **more)


def require_likeness(result: Any, truth: Any, decibels: float) -> str:
    """A side that is fast but wrong ends the run."""
    score = isp.metrics.cpsnr(truth[:1024, :2048], np.asarray(result)[:1024, :2048])
    if score < decibels:
        sys.exit(f"a result is wrong: {score:.1f} dB from the truth")
    return f"{score:.1f} dB"
