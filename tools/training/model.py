"""The network in PyTorch. stages/_shared/network/ computes the same thing in Numba."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from isp.stages._shared.network.layout import Layout

DARK = 1e-4  # keeps the hue of black defined


class Network(nn.Module):
    """Maps planes (batch, rows, columns) to (batch, block rows, block columns, outputs).

    It has no biases and sees only differences from each colour's local mean, so it scales with
    exposure and leaves a flat colour flat. The hue enters as a gain on the features.
    """

    def __init__(self, layout: Layout, channels: int, depth: int) -> None:
        super().__init__()
        self.layout = layout
        self.averages = torch.from_numpy(layout.averages())
        taps, colors = self.averages.shape
        self.to_window = torch.eye(colors)[layout.window_colors()].T.contiguous()
        self.to_outputs = torch.eye(colors)[layout.output_colors()].T.contiguous()
        outputs = self.to_outputs.shape[1]
        nearness = self.averages.sum(1, keepdim=True)
        self.head = nn.Parameter(torch.randn(taps, channels) * nearness / nearness.norm())
        self.linear = nn.Parameter(torch.zeros(taps, outputs))
        self.gates = nn.Parameter(torch.zeros(2, colors, channels))
        spread = 0.7 / (9 * channels) ** 0.5
        self.body = nn.Parameter(torch.randn(depth, channels, 3, 3, channels) * spread)
        self.tail = nn.Parameter(torch.zeros(outputs, 3, 3, channels))

    def forward(self, planes: Tensor, precision: torch.dtype = torch.float32) -> Tensor:
        """Drops `layout.margin` pixels a side. The inner layers are padded with zeros."""
        size, block = self.layout.window, self.layout.block
        windows = planes.unfold(1, size, block).unfold(2, size, block).flatten(3)
        means = windows @ self.averages
        detail = (windows - means @ self.to_window).to(precision)
        features = functional.relu(detail @ self.head.to(precision))
        hue = (3 * means.abs() / (means.abs().sum(3, keepdim=True) + DARK) - 1).to(precision)
        features = self._gated(features, hue, 0)
        for weights in self.body.to(precision):
            features = features + functional.relu(convolve(features, weights))
        correction = convolve(self._gated(features, hue, 1), self.tail.to(precision))
        linear = detail @ self.linear.to(precision)
        return means @ self.to_outputs + linear.float() + correction.float() / 4

    def _gated(self, features: Tensor, hue: Tensor, index: int) -> Tensor:
        if self.layout.pattern is None:
            return features
        return torch.addcmul(features, features, hue @ self.gates[index].to(hue.dtype))


def convolve(features: Tensor, weights: Tensor) -> Tensor:
    """A 3x3 convolution with channels last, the order in which processors are fastest."""
    result = functional.conv2d(features.permute(0, 3, 1, 2), weights.permute(0, 3, 1, 2), padding=1)
    return result.permute(0, 2, 3, 1)
