"""The joint network in PyTorch. stages/_shared/network/joint.py computes the same in Numba."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from isp.stages._shared.network.joint_kernels import TINY
from isp.stages._shared.network.layout import SURROUNDINGS, Layout, surroundings

from .model import DARK, convolve


class Noisy(NamedTuple):
    """Mosaics under a root, and what the network is told of their noise."""

    samples: Tensor  # (batch, rows, columns)
    slopes: Tensor  # (batch, colours)
    offsets: Tensor
    toes: Tensor  # (batch,)


class Branch(NamedTuple):
    """The layers at half the resolution, and at a quarter."""

    channels: int
    middle_depth: int
    coarse_depth: int


class JointNetwork(nn.Module):
    """Maps `Noisy` to (batch, block rows, block columns, pixels x local colours).

    It has no biases: the noise's deviation takes their place, and sets every threshold.
    """

    def __init__(
        self, layout: Layout, channels: int, depth: int, scale: int, branch: Branch
    ) -> None:
        super().__init__()
        width = branch.channels
        self.layout, self.scale = layout, scale
        self.averages = torch.from_numpy(layout.averages())
        self.to_window = torch.eye(3)[layout.window_colors()].T.contiguous()
        self.to_outputs = torch.eye(3).repeat(1, (scale * layout.block) ** 2)
        self.colors = torch.from_numpy(layout.block_colors())
        self.surroundings = [
            tuple(map(torch.from_numpy, surroundings(colors)))
            for colors in (layout.block_colors(), np.tile(np.arange(3), (2, 2, 1)))
        ]
        taps, outputs = len(self.averages), self.to_outputs.shape[1]
        nearness = self.averages.sum(1, keepdim=True)
        head = torch.randn(taps, channels) * nearness / nearness.norm()
        self.head = nn.Parameter(torch.cat([head, torch.zeros(6, channels)]))
        self.linear = nn.Parameter(torch.zeros(taps, outputs))
        self.trust = nn.Parameter(torch.zeros(4, outputs))
        self.gates = nn.Parameter(torch.zeros(2, 4, channels))
        self.body = _random(depth, channels, 3, 3, channels, inputs=9 * channels)
        self.down = _random(4 * channels + SURROUNDINGS, width, inputs=2 * channels)
        self.middle = _random(branch.middle_depth, width, 3, 3, width, inputs=9 * width)
        self.deeper = _random(4 * width + SURROUNDINGS, width, inputs=2 * width)
        self.coarse = _random(branch.coarse_depth, width, 3, 3, width, inputs=9 * width)
        self.rise = nn.Parameter(torch.zeros(width, 4 * width))
        self.up = nn.Parameter(torch.zeros(width, 4 * channels))
        self.tail = nn.Parameter(torch.zeros(outputs, 3, 3, channels))

    def forward(self, noisy: Noisy, precision: torch.dtype = torch.float32) -> Tensor:
        """Drops `layout.margin` pixels a side. The inner layers are padded with zeros."""
        size, block = self.layout.window, self.layout.block
        windows = noisy.samples.unfold(1, size, block).unfold(2, size, block).flatten(3)
        means = windows @ self.averages
        detail = windows - means @ self.to_window
        deviations, lowered = self._noise(noisy, means)
        noise = deviations.mean(3, keepdim=True)
        contrast = (detail.square() @ self.averages.mean(1, keepdim=True)).sqrt()
        total = means.abs().sum(3, keepdim=True)
        hue = (3 * means.abs() - total) / (total + 3 * noise + DARK)
        traits = torch.cat([hue, 2 * noise / (noise + contrast + TINY)], 3)
        inputs = torch.cat([detail, deviations, lowered], 3)
        around, pooled = self._halved(torch.cat([means, deviations], 3), 0)
        farther, _ = self._halved(pooled, 1)
        with torch.autocast("cpu", torch.bfloat16, enabled=precision == torch.bfloat16):
            fine = (inputs @ self.head).relu_() * (traits @ self.gates[0] + 1)
            fine = _layers(fine, self.body[:1])
            middle = _layers(torch.cat([_folded(fine), around], 3) @ self.down, self.middle[:1])
            coarse = _layers(torch.cat([_folded(middle), farther], 3) @ self.deeper, self.coarse)
            middle = _layers(middle + _unfolded(coarse @ self.rise), self.middle[1:])
            fine = _layers(fine + _unfolded(middle @ self.up), self.body[1:])
            correction = convolve(fine * (traits @ self.gates[1] + 1), self.tail)
        linear = (detail @ self.linear) * (traits @ self.trust + 1)
        return (means + lowered / 2) @ self.to_outputs + linear + correction.float() / 4

    def _noise(self, noisy: Noisy, means: Tensor) -> tuple[Tensor, Tensor]:
        """The deviation under the root, and twice what the root takes off the mean of noise."""
        colors = self.colors.repeat(means.shape[1] // 2, means.shape[2] // 2, 1)
        toes, level = noisy.toes.view(-1, 1, 1, 1), means.clamp(min=0)
        variances = noisy.slopes[:, colors] * level * (level + 2 * toes) + noisy.offsets[:, colors]
        deviations = variances.sqrt() / (2 * (level + toes))
        return deviations, deviations.square() * level / (level + toes).square()

    def _halved(self, levels: Tensor, depth: int) -> tuple[Tensor, Tensor]:
        padded = functional.pad(levels.permute(0, 3, 1, 2), (1, 1, 1, 1), "reflect")
        windows = padded.unfold(2, 4, 2).unfold(3, 4, 2).permute(0, 2, 3, 4, 5, 1).flatten(3)
        inputs, pooled = self.surroundings[depth]
        return windows @ inputs, windows @ pooled

    @torch.no_grad()
    def adopt(self, layers: dict[str, Tensor]) -> None:
        """Start from other weights: a smaller network for this pattern, or the parts that fit."""
        block, taps = self.layout.block, len(self.averages)
        if len(layers["head"]) == taps:
            self._adopt_demosaicing(layers)
            return
        if len(layers["head"]) != len(self.head):  # the finest features mean something else there
            for name in ("middle", "deeper", "coarse", "rise"):
                self._grow(name, layers[name])
            self.down[-SURROUNDINGS:] = layers["down"][-SURROUNDINGS:]
            return
        if self.scale == 2 and len(layers["tail"]) == 3 * block**2:
            for name, axis in (("linear", 1), ("trust", 1), ("tail", 0)):
                pixels = layers[name].unflatten(axis, (block, block, 3))
                doubled = pixels.repeat_interleave(2, axis).repeat_interleave(2, axis + 1)
                layers[name] = doubled.flatten(axis, axis + 2)
        for name, layer in layers.items():
            self._grow(name, layer)

    def _grow(self, name: str, old: Tensor) -> None:
        """Put a smaller layer into the corner of ours, so that the result hardly changes."""
        new = getattr(self, name)
        if name in ("down", "deeper"):
            new[:, : old.shape[1]] = 0
            new[-SURROUNDINGS:, : old.shape[1]] = old[-SURROUNDINGS:]
            new, old = (each[:-SURROUNDINGS].unflatten(0, (4, -1)) for each in (new, old))
        elif name in ("up", "rise"):
            new, old = (each.unflatten(1, (4, -1)) for each in (new, old))
        elif name in ("body", "middle", "coarse"):
            new[len(old) :] /= 20
            new[: len(old), : old.shape[1]] = 0
        new[tuple(map(slice, old.shape))] = old

    def _adopt_demosaicing(self, layers: dict[str, Tensor]) -> None:
        layout, depth = self.layout, min(len(self.body), len(layers["body"]))
        self.head[: len(self.averages)] = layers["head"]
        self.gates[:, :3] = layers["gates"]
        self.body[:depth] = layers["body"][:depth]
        self.trust[3] = -0.5
        for pixel, (y, x) in enumerate(np.ndindex(layout.block, layout.block)):
            measured, *missing = 3 * pixel + layout.site_colors()[y, x]
            self.linear[(y + layout.margin) * layout.window + x + layout.margin, measured] = 1
            self.linear[:, missing] = layers["linear"][:, 2 * pixel : 2 * pixel + 2]
            self.tail[missing] = layers["tail"][2 * pixel : 2 * pixel + 2]


def _random(*shape: int, inputs: int) -> nn.Parameter:
    return nn.Parameter(torch.randn(shape) * 0.7 / inputs**0.5)


def _layers(features: Tensor, stack: Tensor) -> Tensor:
    for weights in stack:
        features = features + convolve(features, weights).relu_()
    return features


def _folded(features: Tensor) -> Tensor:
    return features.unflatten(2, (-1, 2)).unflatten(1, (-1, 2)).transpose(2, 3).flatten(3)


def _unfolded(features: Tensor) -> Tensor:
    return features.unflatten(3, (2, 2, -1)).transpose(2, 3).flatten(3, 4).flatten(1, 2)
