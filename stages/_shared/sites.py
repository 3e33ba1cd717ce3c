"""Values that repeat with a colour filter array, laid out for vector loads."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.compiler.kernels import widest_lanes
from isp.compiler.vector import WIDE
from isp.formats.cfa import Pattern


def site_table(values: ArrayLike) -> NDArray[np.float32]:
    """Continue the last axis, one period long, so that a vector can start at any phase."""
    period = np.asarray(values, np.float32)
    length = math.lcm(period.shape[-1], widest_lanes()) + WIDE
    return period.take(np.arange(length), axis=-1, mode="wrap").copy()


def repeat_of(table: NDArray[Any]) -> int:
    """The columns after which a wide kernel's vectors meet the same values again.

    A kernel sweeps a row once for each vector in that span, with its values in registers.
    """
    span: int = table.shape[-1] - WIDE
    return span


def site_colors(pattern: Pattern | None, channels: int) -> NDArray[np.int64]:
    """Which colour each sample is: by channel, and by row and column of one period."""
    colors = pattern.channels()[None] if pattern else np.arange(channels)[:, None, None]
    return colors.astype(np.int64)
