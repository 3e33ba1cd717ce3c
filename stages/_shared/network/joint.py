"""The network that takes out noise and demosaics, at three scales. See docs/learned.md."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.file_stamp import Stamp, file_stamp
from isp.compiler.kernels import Planes
from isp.compiler.vector import WIDE
from isp.contract.steps import Input, Operand, Tiled, channels, format_of
from isp.formats.format import Format

from . import weights_file
from .convolution import transformed
from .joint_kernels import FACTS, describe, excite, split, steer, unfold
from .layers import Projection, convolved, moved
from .layout import Layout, surroundings
from .network import TAIL_GAIN
from .products import arranged

_SUMMARY = 6  # the facts that the coarser scales read: means and deviations


@dataclass(frozen=True)
class _Scale:
    """The way down to a coarser scale, and the way back."""

    factor: int  # blocks on a side of one of its own
    features: Projection
    surroundings: Projection
    layers: tuple[Planes, ...]
    back: Projection

    def entered(self, finer: Operand, facts: Operand) -> Tiled:
        around = self.surroundings.of_pixels(
            channels(facts, 0, _SUMMARY), self.factor, self.factor // 2
        )
        return self.features.added(around, finer, Fraction(2))

    def left(self, features: Operand, finer: Operand) -> Tiled:
        return self.back.added(finer, features, Fraction(1, 2))


@dataclass(frozen=True)
class JointNetwork:
    """Weights in the order in which the kernels read them."""

    layout: Layout
    scale: int
    taps: NDArray[np.int64]
    shares: Planes
    head: Projection
    thresholds: Planes
    gates: tuple[Planes, ...]
    body: tuple[Planes, ...]
    middle: _Scale
    coarse: _Scale
    linear: Projection
    trust: Planes
    tail: Planes

    def picture(self, samples: Operand, sensor: Any) -> Tiled:
        """Three colours under the root, from samples under it. `sensor` gives a `Sensor`."""
        block, margin = self.layout.block, self.layout.margin
        facts = self._facts(samples, sensor)
        fine: Operand = self.head.of_pixels(samples, block, margin)
        fine = _by_facts(excite, fine, facts, self.gates[0], self.thresholds)
        # Each convolution's squares start where its reader begins to need them.
        fine = _convolved(fine, self.body[:1], start=-2)
        middle = _convolved(self.middle.entered(fine, facts), self.middle.layers[:1], start=0)
        coarse = _convolved(self.coarse.entered(middle, facts), self.coarse.layers, start=-2)
        middle = _convolved(self.coarse.left(coarse, middle), self.middle.layers[1:], start=-2)
        fine = _convolved(self.middle.left(middle, fine), self.body[1:], start=-1)
        fine = _by_facts(steer, fine, facts, self.gates[1])
        linear = _by_facts(steer, self.linear.of_pixels(samples, block, margin), facts, self.trust)
        estimates = convolved(moved(fine, -1), linear, self.tail, floor=-np.inf)

        plane, side = format_of(samples), self.scale * block
        return Tiled(
            Format(plane.width * self.scale, plane.height * self.scale, 3, "data"),
            unfold,
            inputs=(
                Input(estimates, scale=(Fraction(1, side), Fraction(WIDE, side))),
                Input(facts, scale=(Fraction(1, side), Fraction(1, side))),
            ),
            args=(self.layout.block_colors(), side),
            align=(2 * side, 2 * side),
        )

    def _facts(self, samples: Operand, sensor: Any) -> Tiled:
        block = self.layout.block
        format = format_of(samples).data(block**2, scale=(block, block))
        pixels = Tiled(format, split, inputs=(Input(samples, scale=(block, block)),), args=(block,))
        arguments = self.taps, self.shares, sensor
        return Tiled(
            format.data(FACTS), describe, inputs=(pixels,), halo=1, args=arguments, align=(2, 2)
        )


def _by_facts(kernel: Any, features: Operand, facts: Operand, *weights: Planes) -> Tiled:
    inputs = features, Input(facts, scale=(1, Fraction(1, WIDE)))
    return Tiled(format_of(features), kernel, inputs=inputs, args=weights, align=(1, WIDE))


def _convolved(features: Operand, layers: tuple[Planes, ...], start: int) -> Operand:
    """Residual layers. The squares of the last one start at the block `start`."""
    features = moved(features, start - len(layers))
    for weights in layers:
        features = convolved(features, moved(features, 1), weights, floor=0.0)
    return moved(features, -start)


def load(path: Path) -> JointNetwork:
    """The network in a weights file. Stages are called again at each change of a parameter."""
    return _load(path, file_stamp(path))


@lru_cache(maxsize=8)
def _load(path: Path, stamp: Stamp) -> JointNetwork:
    layout, layers = weights_file.read(path, joint=True)
    window, averages = layout.window, layout.averages().astype(np.float64)
    # Training took each colour's local mean off the pixels; here that is part of the weights.
    detail = np.eye(window**2) - averages[:, layout.window_colors()]
    head, thresholds = np.split(layers["head"], [window**2])
    near, far = _windows(layout)
    return JointNetwork(
        layout,
        weights_file.scale_of(layout, layers),
        *_mean_taps(layout),
        head=Projection.of((detail @ head).reshape(1, window, window, -1)),
        thresholds=arranged(thresholds),
        gates=tuple(map(_gains, layers["gates"])),
        body=tuple(map(transformed, layers["body"])),
        middle=_scale(2, layers["down"], near, layers["middle"], layers["up"]),
        coarse=_scale(4, layers["deeper"], far, layers["coarse"], layers["rise"]),
        linear=Projection.of((detail @ layers["linear"]).reshape(1, window, window, -1)),
        trust=_gains(layers["trust"]),
        tail=transformed(layers["tail"] * TAIL_GAIN),
    )


def _gains(weights: NDArray[Any]) -> Planes:
    return arranged(np.vstack([weights, np.ones_like(weights[:1])]))


def _mean_taps(layout: Layout) -> tuple[NDArray[np.int64], Planes]:
    """For each colour, the pixels of its mean as (plane, row, column) of `split`, and weights."""
    block, averages = layout.block, layout.averages().T
    order = np.argsort(-averages, axis=1, kind="stable")
    rows, columns = (place - layout.margin + block for place in divmod(order, layout.window))
    taps = np.dstack([rows % block * block + columns % block, rows // block, columns // block])
    return taps.astype(np.int64), np.take_along_axis(averages, order, axis=1)


def _windows(layout: Layout) -> tuple[NDArray[Any], NDArray[Any]]:
    """Maps (rows, columns, facts, surroundings) from the finest blocks to each coarser scale."""
    near, pooled = (matrix.reshape(4, 4, 6, -1) for matrix in surroundings(layout.block_colors()))
    far = surroundings(np.tile(np.arange(3), (2, 2, 1)))[0].reshape(4, 4, 6, -1)
    far = np.einsum("ijfp,yxps->yixjfs", pooled[1:3, 1:3], far)
    return near, far.reshape(8, 8, _SUMMARY, -1)


def _scale(
    factor: int, down: NDArray[Any], window: NDArray[Any], layers: NDArray[Any], up: NDArray[Any]
) -> _Scale:
    features, around = np.split(down, [-window.shape[-1]])
    return _Scale(
        factor,
        Projection.of_features(features, 2),
        Projection.of(np.moveaxis(window @ around, 2, 0)),
        tuple(map(transformed, layers)),
        Projection.of_features(up, 1, count=4),
    )
