"""mkvmerge's "timestamp format v2": a line of milliseconds for each frame.

A DNG has no field for a frame's exact time, so a recording keeps such a file beside its frames.
"""

import math
from pathlib import Path

from isp.base.errors import InputError
from isp.base.text import read_text
from isp.io.byte_streams import ByteWriter

_HEADER = "# timestamp format v2"
_MAX_BYTES = 256 << 20


def read_times(path: Path) -> list[float]:
    text = read_text(path, _MAX_BYTES, InputError)
    lines = [line.strip() for line in text.strip().splitlines()]
    if not lines or lines[0].lower() != _HEADER:
        raise InputError(f"{path}: its first line must be {_HEADER!r}")
    times = []
    for number, line in enumerate(lines, 1):
        if line and not line.startswith("#"):
            try:
                times.append(float(line) / 1000)
            except ValueError:
                times.append(math.nan)
            if not math.isfinite(times[-1]):
                raise InputError(f"{path}:{number}: {line[:40]!r} is not milliseconds, like 16.667")
    return times


class TimesWriter(ByteWriter):
    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self.append([f"{_HEADER}\n".encode()])

    def add(self, seconds: float) -> None:
        self.append([f"{seconds * 1000:.6f}\n".encode()])
