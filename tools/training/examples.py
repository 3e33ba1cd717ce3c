"""From patches of finished pictures to what a sensor would deliver, and the right answers."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from isp.stages._shared.network.layout import Layout

from .model import Network
from .pictures import MIN_SIDE, Picture

Floats = NDArray[np.float32]
BORDER = 2  # blocks left out of the loss, where the zero padding shows most
SENSOR_SHARE = 0.4
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# Each camera's weights on the fine pixels, along one axis, for one pixel of half the density.
CAMERAS = {
    "box": [0, 0, 0, 0.5, 0.5, 0, 0, 0],
    "bicubic": [weight / 256 for weight in (-3, -9, 29, 111, 111, 29, -9, -3)],
}


def recolored(patch: Picture, random: np.random.Generator) -> Floats:
    """The patch as planes, in other colours."""
    planes = np.ascontiguousarray(patch.transpose(2, 0, 1), np.float32) / 255
    if random.random() < 0.3:
        planes = planes[random.permutation(3)]
    elif random.random() < 0.5:
        planes = planes[::-1]
    if random.random() < 0.5:
        grey = planes.mean(axis=0)
        planes = np.clip(grey + (planes - grey) * random.uniform(0.3, 1.6), 0, 1)
    return planes


def to_light(planes: Floats) -> Floats:
    return np.where(planes < 0.04045, planes / 12.92, ((np.abs(planes) + 0.055) / 1.055) ** 2.4)


def varied(patch: Picture, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The patch as planes in other colours, perhaps through a sensor; and the noise to add."""
    planes = recolored(patch, random)
    if random.random() < 0.3:
        planes = through_lens(planes, random, fringe=0.03)
    if random.random() < SENSOR_SHARE:
        return _through_sensor(planes, random)
    return planes, np.zeros_like(planes[0])


def through_lens(planes: Floats, random: np.random.Generator, fringe: float) -> Floats:
    """Soften the planes and shift them, each a little differently."""
    planes, softness = planes.copy(), random.uniform(0.02, 0.2)
    for plane in planes:
        blur = softness * random.uniform(0.7, 1.3)
        for lines in (plane, plane.T):
            before, middle, after = lines[:-2], lines[1:-1], lines[2:]
            shift = random.normal() * fringe
            middle += blur * (before + after - 2 * middle) + shift * (after - before)
    return planes


def _through_sensor(planes: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Linear light, overlapping filters, imperfect balance, clipping and noise; then the root."""
    light = to_light(planes)
    crosstalk = np.eye(3) + random.uniform(0, 0.3) * random.random((3, 3))
    balance = np.exp(random.normal(size=(3, 1)) * 0.15)
    mixing = (balance * crosstalk / crosstalk.sum(axis=1, keepdims=True)).astype(np.float32)
    light = (mixing @ light.reshape(3, -1)).reshape(light.shape)
    if random.random() < 0.25:
        gains = np.array([random.uniform(1, 2.2), 1, random.uniform(1, 2.2)], np.float32)
        ceilings = gains ** int(random.integers(2)) * random.uniform(0.3, 1) * light[1].max()
        light = np.minimum(light, ceilings[:, None, None])
    clean = np.sqrt(np.maximum(light, 0))
    if random.random() < 0.5:
        return clean, np.zeros_like(clean[0])
    # After a square root, shot noise has one strength at every level.
    strength = 10 ** random.uniform(-2.8, -1.5)
    return clean, random.standard_normal(clean[0].shape, np.float32) * strength


class _Examples(ABC):
    """For the networks that keep what was measured."""

    layout: Layout
    estimated_share: float  # of the picture's values; the others count as right
    varied = staticmethod(varied)

    @abstractmethod
    def side(self, blocks: int) -> int: ...

    @abstractmethod
    def __call__(self, planes: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]: ...

    def losses(
        self, network: Network, examples: list[tuple[Floats, Floats]], precision: torch.dtype
    ) -> Tensor:
        """Each patch's squared error."""
        planes, noise = (torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True))
        inputs, truth = self(planes, noise)
        error = network(inputs, precision) - truth
        return error[:, BORDER:-BORDER, BORDER:-BORDER].square().mean(dim=(1, 2, 3))

    def scores(self, network: Network, pictures: list[Picture]) -> list[float]:
        """Mean PSNR on a square of each picture."""
        decibels = []
        for picture in pictures:
            side = self.side(min(*picture.shape[:2], 2 * MIN_SIDE) // max(self.layout.block, 2) - 8)
            planes = picture[:side, :side].transpose(2, 0, 1).astype(np.float32) / 255
            loss = self.losses(network, [(planes, np.zeros_like(planes[0]))], torch.float32)
            decibels.append(-10 * (loss * self.estimated_share).log10().item())
        return [float(np.mean(decibels))]


class Mosaics(_Examples):
    """Examples for demosaicing."""

    estimated_share = 2 / 3

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.sites = layout.site_colors()

    def side(self, blocks: int) -> int:
        return blocks * self.layout.block + 2 * self.layout.margin

    def __call__(self, planes: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        block, margin = self.layout.block, self.layout.margin
        batch, _, side, _ = planes.shape
        places = (np.arange(side) - margin) % len(self.sites)
        order = torch.from_numpy(self.sites[np.ix_(places, places)]).permute(2, 0, 1)
        ordered = planes.gather(1, order.expand_as(planes))
        # Half of a sample's noise goes to its other colours: grain then stays mostly grey.
        missing = (ordered[:, 1:] + noise[:, None] / 2)[..., margin:-margin, margin:-margin]
        blocks = (side - 2 * margin) // block
        folded = missing.reshape(batch, 2, blocks, block, blocks, block).permute(0, 2, 4, 3, 5, 1)
        return ordered[:, 0] + noise, folded.flatten(3)


class Reductions(_Examples):
    """Examples for enlargement: luma, and the same seen by a camera of half the resolution."""

    estimated_share = 1.0

    def __init__(self, layout: Layout, camera: str) -> None:
        self.layout = layout
        taps = torch.tensor(CAMERAS[camera])
        self.aperture = torch.outer(taps, taps)[None, None]

    def side(self, blocks: int) -> int:
        return 2 * (blocks + 2 * self.layout.margin) + 6

    def __call__(self, planes: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        luma = (torch.einsum("bcyx,c->byx", planes, torch.from_numpy(LUMA)) + noise / 2)[:, None]
        coarse = functional.conv2d(luma, self.aperture, stride=2)[:, 0]
        edge = 3 + 2 * self.layout.margin
        fine = functional.pixel_unshuffle(luma[..., edge:-edge, edge:-edge], 2)
        return (coarse * 255).round() / 255, fine.permute(0, 2, 3, 1)
