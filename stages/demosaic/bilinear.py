"""Each missing colour is a mean of the nearest samples of it, weighted by a tent."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, cache_for_each_width, wide_kernel
from isp.compiler.vector import LANES, load, splat, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.cfa import Pattern
from isp.stages._shared.sites import repeat_of, site_table
from isp.stages.demosaic._linear import store_row
from isp.stages.demosaic._method import any_pattern, as_rggb, colors_of


@wide_kernel
def _bayer(out: Planes, mosaic: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            sample = load(mosaic, 0, y + 1, x + 1)
            in_row = (load(mosaic, 0, y + 1, x) + load(mosaic, 0, y + 1, x + 2)) * 0.5
            in_column = (load(mosaic, 0, y, x + 1) + load(mosaic, 0, y + 2, x + 1)) * 0.5
            above = load(mosaic, 0, y, x) + load(mosaic, 0, y, x + 2)
            below = load(mosaic, 0, y + 2, x) + load(mosaic, 0, y + 2, x + 2)
            green, diagonal = (in_row + in_column) * 0.5, (above + below) * 0.25
            store_row(out, y, x, y % 2 == 1, sample, green, in_row, in_column, diagonal)


@wide_kernel
def _any(out: Planes, mosaic: Planes, weights: NDArray[np.float32]) -> None:
    """`weights` goes by channel, row phase, the tap's row and column, and column phase."""
    repeat = repeat_of(weights)
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            row = y % weights.shape[1]
            for start in range(0, repeat, LANES):
                for x in range(start, out.shape[2], repeat):
                    total = splat(0)
                    for down in range(weights.shape[2]):
                        for across in range(weights.shape[3]):
                            weight = load(weights, channel, row, down, across, start)
                            total += load(mosaic, 0, y + down, x + across) * weight
                    store(out, channel, y, x, total)


@cache_for_each_width
def _tent_weights(pattern: Pattern) -> NDArray[np.float32]:
    """Over the smallest window that holds every colour wherever it lies."""
    rows, columns = pattern.period
    for radius in range(1, max(rows, columns) + 1):
        side = 2 * radius + 1
        sites = pattern.shifted(-radius, -radius).channels((rows + side - 1, columns + side - 1))
        windows = np.lib.stride_tricks.sliding_window_view(sites, (side, side))
        present = windows == np.arange(len(pattern.colors)).reshape(-1, 1, 1, 1, 1)
        if present.any(axis=(3, 4)).all():
            break
    tent = radius + 1 - np.abs(np.arange(side) - radius)
    weights = present * np.outer(tent, tent)
    sampled = present[..., radius, radius]
    weights[sampled] = np.outer(tent > radius, tent > radius)
    return site_table(np.moveaxis(weights / weights.sum(axis=(3, 4), keepdims=True), 2, -1))


def _on_bayer(mosaic: Operand) -> Operand:
    return Tiled(colors_of(mosaic), _bayer, inputs=(mosaic,), halo=1)


@any_pattern
def bilinear(mosaic: Operand) -> Operand:
    pattern = format_of(mosaic).cfa
    assert pattern is not None
    if pattern.is_bayer:
        return as_rggb(_on_bayer, mosaic)
    weights = _tent_weights(pattern)
    return Tiled(
        colors_of(mosaic), _any, inputs=(mosaic,), halo=weights.shape[2] // 2, args=(weights,)
    )
