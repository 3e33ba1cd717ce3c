"""The layers around the convolutions: from pixels to blocks, and back."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import WIDE, load_wide, maximum, store

MEANS = 3  # a block's estimates begin with the local mean of each colour
DARK = 1e-4  # keeps the hue of black defined


@kernel
def gate(out: Planes, features: Planes, means: Planes, gains: Planes, floor: float) -> None:
    """Scale each feature, kept above `floor`, by a linear function of its block's hue."""
    one, three = np.float32(1), np.float32(3)
    for y in range(out.shape[1]):
        for block in range(out.shape[2] // WIDE):
            x = block * WIDE
            red, green, blue = abs(means[0, y, x]), abs(means[0, y, x + 1]), abs(means[0, y, x + 2])
            scale = three / (red + green + blue + np.float32(DARK))
            for group in range(out.shape[0]):
                gain = load_wide(gains, group, 0, 0) * (red * scale - one) + one
                gain += load_wide(gains, group, 1, 0) * (green * scale - one)
                gain += load_wide(gains, group, 2, 0) * (blue * scale - one)
                store(out, group, y, x, maximum(load_wide(features, group, y, x), floor) * gain)


def scatter(
    out: Planes, channel: int, y: int, left: int, pitch: int, values: Planes, step: int
) -> None:
    """Put every `step`th value on every `pitch`th pixel of a row, from `left` on."""
    row = out[channel, y, left:]
    for index in range(out.shape[2] // pitch):
        row[np.uint64(index * pitch)] = values[np.uint64(index * step)]


@kernel
def unfold_colors(
    out: Planes, estimates: Planes, mosaic: Planes, sites: NDArray[np.int64], block: int
) -> None:
    """Give each site its measured colour and its two estimated ones. See `Layout.site_colors`."""
    side = sites.shape[0]
    for y in range(out.shape[1]):
        for x in range(side):
            scatter(out, sites[y % side, x, 0], y, x, side, mosaic[0, y, x:], side)
            for missing in range(2):
                index = MEANS + 2 * (y % block * block + x % block) + missing
                values = estimates[index // WIDE, y // block, x // block * WIDE + index % WIDE :]
                channel = sites[y % side, x, 1 + missing]
                scatter(out, channel, y, x, side, values, side // block * WIDE)


@kernel
def unfold_pixels(out: Planes, estimates: Planes) -> None:
    """Lay each block's four estimates out as 2x2 pixels."""
    for y in range(out.shape[1]):
        for x in range(2):
            scatter(out, 0, y, x, 2, estimates[0, y // 2, MEANS + y % 2 * 2 + x :], WIDE)
