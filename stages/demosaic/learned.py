"""A small convolutional network, trained for the pattern. See docs/learned.md."""

from fractions import Fraction
from pathlib import Path

from isp.base.errors import FormatError
from isp.compiler.vector import WIDE
from isp.contract.steps import Input, Operand, Tiled, View, format_of
from isp.stages._shared.companding import companded, expanded
from isp.stages._shared.network.kernels import unfold_colors
from isp.stages._shared.network.network import load
from isp.stages.demosaic._method import Method, colors_of
from isp.stages.demosaic._trained import origin_in, shipped


def _build(mosaic: Operand, weights: Path | None = None) -> Operand:
    format = format_of(mosaic)
    assert format.cfa is not None
    path = weights or shipped(format.cfa)
    if path is None:
        raise FormatError(f"learned needs `weights` for {format.cfa}; tools/train.py makes them")
    network = load(path)
    origin, block = origin_in(format.cfa, network.layout, path), network.layout.block

    samples = View(format.data(), companded(mosaic), offset=origin)
    blocks = Input(network.estimates(samples), scale=(Fraction(1, block), Fraction(WIDE, block)))
    sites = network.layout.site_colors()
    picture = Tiled(
        format.data(3),
        unfold_colors,
        inputs=(blocks, samples),
        args=(sites, block),
        align=(len(sites), len(sites)),
    )
    return expanded(View(colors_of(mosaic), picture, offset=(-origin[0], -origin[1])))


learned = Method(_build, lambda pattern: shipped(pattern) is not None)
