"""Which weights suit a pattern, for the methods that are networks."""

from functools import cache
from math import lcm
from pathlib import Path

import numpy as np

from isp.base.errors import FormatError
from isp.formats.cfa import Pattern
from isp.stages._shared.network.layout import Layout
from isp.stages._shared.network.network import SHIPPED

_TRAINED = {"bayer": "RGGB", "xtrans": "xtrans", "quad_bayer": "quad_bayer"}


@cache
def _origin(pattern: Pattern, trained: Pattern) -> tuple[int, int] | None:
    """The first pixel from which `pattern` reads as `trained`, if it ever does."""
    if pattern.colors != trained.colors:
        return None
    rows, columns = map(lcm, pattern.period, trained.period)
    wanted = trained.channels((rows, columns))
    for top, left in np.ndindex(*trained.period):
        if np.array_equal(pattern.shifted(top, left).channels((rows, columns)), wanted):
            return top, left
    return None


def origin_in(pattern: Pattern, layout: Layout, path: Path) -> tuple[int, int]:
    """Where the first block of the network in `path` starts."""
    origin = _origin(pattern, layout.pattern) if layout.pattern else None
    if origin is None:
        trained = layout.pattern or "enlarging"
        raise FormatError(f"weights {path} are for {trained}, not for {pattern}")
    return origin


def shipped(pattern: Pattern, prefix: str = "") -> Path | None:
    """The weights that come with isp, if any."""
    for name, rows in _TRAINED.items():
        path = SHIPPED / f"{prefix}{name}.npz"
        if _origin(pattern, Pattern.parse(rows)) and path.exists():
            return path
    return None
