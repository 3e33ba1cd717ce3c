"""A trained network, as a chain of tiled steps."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from isp.base.file_stamp import Stamp, file_stamp
from isp.compiler.kernels import Planes
from isp.compiler.vector import WIDE
from isp.contract.steps import Operand, Tiled, View, format_of
from isp.formats.format import Format

from . import weights_file
from .convolution import transformed
from .kernels import MEANS, gate
from .layers import Projection, convolved, moved
from .layout import Layout
from .products import arranged

SHIPPED = Path(__file__).with_name("weights")
TAIL_GAIN = 0.25


@dataclass(frozen=True)
class Network:
    """Weights in the order in which the kernels read them."""

    layout: Layout
    head: Projection
    gates: tuple[Planes, ...]
    body: tuple[Planes, ...]
    tail: Planes

    def estimates(self, source: Operand) -> Tiled:
        """The outputs for each block of one plane."""
        block, groups, plane = self.layout.block, len(self.body[0]), format_of(source)
        width, height = -(-plane.width // block) * WIDE, -(-plane.height // block)
        features_format = Format(width, height, groups, "data")
        estimates_format = features_format.data(len(self.tail))

        # Each convolution moves its result up and left by a block, and the first layer starts
        # that much earlier. So all layers' squares line up, and none is computed in vain.
        reach = len(self.body) + 1
        early = View(plane.data(), source, offset=(-reach * block, -reach * block))
        head = self.head.of_pixels(early, block, self.layout.margin)
        linear = View(estimates_format, head, first_channel=groups)
        features = _gated(View(features_format, head), linear, self.gates[0], floor=0.0)
        for weights in self.body:
            features = convolved(features, moved(features, 1), weights, floor=0.0)
        features = _gated(features, moved(linear, reach - 1), self.gates[1], floor=-np.inf)
        return convolved(features, moved(linear, reach), self.tail, floor=-np.inf)


def _gated(features: Operand, means: Operand, gains: Planes, floor: float) -> Tiled:
    return Tiled(
        format_of(features), gate, inputs=(features, means), args=(gains, floor), align=(1, WIDE)
    )


def load(path: Path) -> Network:
    """The network in a weights file. Stages are called again at each change of a parameter."""
    return _load(path, file_stamp(path))


@lru_cache(maxsize=8)
def _load(path: Path, stamp: Stamp) -> Network:
    layout, layers = weights_file.read(path, joint=False)
    averages = layout.averages().astype(np.float64)
    taps, colors = averages.shape
    # Training took each colour's local mean off the pixels; here that is part of the weights.
    detail = np.eye(taps) - averages[:, layout.window_colors()]
    linear = averages[:, layout.output_colors()] + detail @ layers["linear"]
    means = np.pad(averages, ((0, 0), (0, MEANS - colors)))
    head = np.hstack([detail @ layers["head"], means, linear])
    gates = np.pad(layers["gates"], ((0, 0), (0, MEANS - colors), (0, 0)))
    tail = np.pad(layers["tail"] * TAIL_GAIN, ((MEANS, 0), (0, 0), (0, 0), (0, 0)))
    return Network(
        layout,
        Projection.of(head.reshape(1, layout.window, layout.window, -1)),
        tuple(map(arranged, gates)),
        tuple(map(transformed, layers["body"])),
        transformed(tail),
    )
