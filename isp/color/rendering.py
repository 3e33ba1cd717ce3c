"""A camera profile's tables and curve, made ready for use."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isp.color.camera import DAYLIGHT_KELVIN, light_weights
from isp.formats.metadata import HueTable, Rendering


@lru_cache(maxsize=8)
def hue_table_for(rendering: Rendering, kelvin: float | None) -> HueTable | None:
    """The profile's tables, blended for a light as its matrices are."""
    if not rendering.hue_tables:
        return None
    kelvins, tables = zip(*rendering.hue_tables, strict=True)
    weights = light_weights(kelvins, kelvin or DAYLIGHT_KELVIN)
    entries = np.tensordot(weights, [table.entries for table in tables], 1)
    return HueTable(tables[0].shape, entries.astype(np.float32).tobytes(), tables[0].encoded)


def curve_values(curve: bytes, light: NDArray[np.float64]) -> NDArray[np.float64]:
    """`Rendering.curve` at these levels: the natural cubic spline through its points."""
    x, y = np.frombuffer(curve, np.float32).reshape(-1, 2).astype(float).T
    widths = np.diff(x)
    # The second derivatives, by elimination down and up their tridiagonal system.
    diagonal, beside = (2 * (widths[:-1] + widths[1:])).tolist(), widths[1:].tolist()
    turns = (6 * np.diff(np.diff(y) / widths)).tolist()
    for row in range(1, len(turns)):
        share = beside[row - 1] / diagonal[row - 1]
        diagonal[row] -= share * beside[row - 1]
        turns[row] -= share * turns[row - 1]
    bends = np.zeros(len(x))
    for row in reversed(range(len(turns))):
        bends[row + 1] = (turns[row] - beside[row] * bends[row + 2]) / diagonal[row]
    light = np.clip(light, x[0], x[-1])
    piece = np.minimum(np.searchsorted(x, light, "right"), len(widths)) - 1
    after = (light - x[piece]) / widths[piece]
    before = 1 - after
    bow = (before**3 - before) * bends[piece] + (after**3 - after) * bends[piece + 1]
    values = before * y[piece] + after * y[piece + 1] + bow * widths[piece] ** 2 / 6
    return np.asarray(values.clip(0, 1))
