"""The layers around the convolutions: from pixels to blocks, and back."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, in_place, kernel
from isp.compiler.vector import WIDE, load_wide, maximum, store

from .convolution import RUN, Six, add_products, no_sums

MEANS = 3  # a block's estimates begin with the local mean of each colour
DARK = 1e-4  # keeps the hue of black defined

Runs = NDArray[np.int64]  # a window, as rows of plane, row, first column and length


def _weighted(
    source: Planes, y: int, x: int, step: int, last: int, weights: Planes, runs: Runs, which: int
) -> Six:
    """Sums over six windows, `step` apart from (y, x) on. Those after `last` repeat it."""
    sums, tap = no_sums(), 0
    for run in range(len(runs)):
        row = source[runs[run, 0], y + runs[run, 1], x + runs[run, 2] :]
        for across in range(runs[run, 3]):
            values = (
                row[np.uint64(across)],
                row[np.uint64(across + min(1, last) * step)],
                row[np.uint64(across + min(2, last) * step)],
                row[np.uint64(across + min(3, last) * step)],
                row[np.uint64(across + min(4, last) * step)],
                row[np.uint64(across + min(5, last) * step)],
            )
            sums = add_products(sums, load_wide(weights, which, tap + across, 0), values)
        tap += runs[run, 3]
    return sums


@kernel
def project(out: Planes, source: Planes, weights: Planes, runs: Runs, down: int, step: int) -> None:
    """Weighted sums over a window for each block. Windows are `down` rows and `step` apart."""
    blocks = out.shape[2] // WIDE
    for y in range(out.shape[1]):
        for group in range(out.shape[0]):
            for first in range(0, blocks, RUN):
                last = min(RUN, blocks - first) - 1
                sums = _weighted(source, y * down, first * step, step, last, weights, runs, group)
                for index in range(RUN):
                    store(out, group, y, (first + min(index, last)) * WIDE, sums[index])


@in_place
@kernel
def project_onto(
    out: Planes,
    base: Planes,
    source: Planes,
    weights: Planes,
    runs: Runs,
    down: int,
    step: int,
    spread: int,
) -> None:
    """Add such sums to `base`. A window serves `spread` squared blocks, each by its own weights."""
    groups, windows = out.shape[0], out.shape[2] // (WIDE * spread)
    for y in range(out.shape[1]):
        top = y // spread * down
        for part in range(spread * groups):
            phase, group = divmod(part, groups)
            which = y % spread * spread * groups + part
            for first in range(0, windows, RUN):
                last = min(RUN, windows - first) - 1
                sums = _weighted(source, top, first * step, step, last, weights, runs, which)
                for index in range(RUN):
                    if index <= last:
                        x = ((first + index) * spread + phase) * WIDE
                        store(out, group, y, x, load_wide(base, group, y, x) + sums[index])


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
