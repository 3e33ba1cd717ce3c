"""Small clips, and FFmpeg's command line as an independent reader and writer of them."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import isp
from isp.formats.pixels import pixel_format
from isp.formats.pixels.buffers import frame_bytes


def noise_clip(name="yuv420p", width=32, height=16, count=4, times=None, **description):
    storage = pixel_format(name)
    length = frame_bytes(storage, width, height) // np.dtype(storage.dtype).itemsize
    top = 256 if storage.packing else 2**storage.depth
    random = np.random.default_rng(1)
    return [
        isp.Frame.from_buffer(
            (random.integers(0, top, length) << storage.shift).astype(storage.dtype).tobytes(),
            name,
            width,
            height,
            timestamp=times and times[index],
            **description,
        )
        for index in range(len(times) if times else count)
    ]


def save(path, frames, **options):
    with isp.open(path, "w", **options) as sink:
        for frame in frames:
            sink.write(frame)
    return path


def load(path, **options):
    with isp.open(path, **options) as source:
        return list(source)


def joined(frames):
    return b"".join(plane.tobytes() for frame in frames for plane in frame.planes)


def ffmpeg(*arguments, program="ffmpeg", input=b""):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    command = [program, "-v", "error", *map(str, arguments)]
    return subprocess.run(command, input=input, stdout=subprocess.PIPE, check=True).stdout


def decoded(path, layout):
    """Every frame of a file as FFmpeg reads it."""
    return ffmpeg("-i", path, "-fps_mode", "passthrough", "-f", "rawvideo", "-pix_fmt", layout, "-")


def probe(path):
    report = ffmpeg("-count_frames", "-show_streams", "-of", "json", path, program="ffprobe")
    return json.loads(report)["streams"][0]


def streams(path):
    return json.loads(ffmpeg("-show_streams", "-of", "json", path, program="ffprobe"))["streams"]


def container(path):
    report = ffmpeg("-show_format", "-show_chapters", "-of", "json", path, program="ffprobe")
    return json.loads(report)
