"""Between a frame's own samples and balanced colours."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, splat, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.stages._shared.sites import repeat_of, site_colors, site_table
from isp.stages.demosaic import default_method, find_method


@wide_kernel
def _weighted_sum(out: Planes, source: Planes, table: Planes, repeat: int) -> None:
    """Each output channel adds up as many of the source's, by a table of their sites."""
    terms = source.shape[0] // out.shape[0]
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            phase = 0
            for x in range(0, out.shape[2], LANES):
                total = splat(0.0)
                for term in range(channel * terms, (channel + 1) * terms):
                    total += load(source, term, y, x) * load(table, term, y % table.shape[1], phase)
                store(out, channel, y, x, total)
                phase = phase + LANES if phase + LANES < repeat else 0


def multiplied(source: Operand, by_color: ArrayLike) -> Operand:
    if np.all(np.asarray(by_color) == 1):
        return source
    format = format_of(source)
    table = site_table(np.asarray(by_color)[site_colors(format.cfa, format.channels)])
    return Tiled(format, _weighted_sum, inputs=(source,), args=(table, repeat_of(table)))


def in_color(samples: Operand) -> Operand:
    pattern = format_of(samples).cfa
    if pattern is None:
        return samples
    colors = find_method(default_method(pattern)).build(samples)
    return cast(Operand, colors)  # only a method that denoises amends the metadata


def sampled(colors: Operand, mosaic: Format) -> Tiled:
    """What the mosaic's pattern keeps of a picture."""
    assert mosaic.cfa is not None
    table = site_table(mosaic.cfa.channels() == np.arange(len(mosaic.cfa.colors))[:, None, None])
    return Tiled(mosaic, _weighted_sum, inputs=(colors,), args=(table, repeat_of(table)))
