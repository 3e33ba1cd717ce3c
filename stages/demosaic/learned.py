"""A small convolutional network, trained for the pattern. See docs/learned.md."""

from fractions import Fraction
from functools import cache
from math import lcm
from pathlib import Path

import numpy as np

from isp.base.errors import FormatError
from isp.compiler.vector import WIDE
from isp.contract.steps import Input, Operand, Tiled, View, format_of
from isp.formats.cfa import Pattern
from isp.stages._shared.companding import companded, expanded
from isp.stages._shared.network.kernels import unfold_colors
from isp.stages._shared.network.network import SHIPPED, load
from isp.stages.demosaic._method import Method, colors_of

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


def _shipped(pattern: Pattern) -> Path | None:
    names = (name for name, rows in _TRAINED.items() if _origin(pattern, Pattern.parse(rows)))
    return next((SHIPPED / f"{name}.npz" for name in names), None)


def _build(mosaic: Operand, weights: Path | None = None) -> Operand:
    format = format_of(mosaic)
    assert format.cfa is not None
    path = weights or _shipped(format.cfa)
    if path is None:
        raise FormatError(f"learned needs `weights` for {format.cfa}; tools/train.py makes them")
    network = load(path)
    trained, block = network.layout.pattern, network.layout.block
    origin = _origin(format.cfa, trained) if trained else None
    if trained is None or origin is None:
        raise FormatError(f"weights {path} are for {trained or 'enlarging'}, not for {format.cfa}")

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


learned = Method(_build, lambda pattern: _shipped(pattern) is not None)
