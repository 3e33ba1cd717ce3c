"""Examples for the joint network: what a noisy sensor delivers, and the light that fell on it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from isp.stages._shared.network.layout import Layout
from isp.stages._shared.network.noise_levels import BELOW_BLACK, toe_for

from .examples import Floats, recolored, through_lens, to_light
from .joint_model import JointNetwork, Noisy
from .pictures import Picture, magnified

SENSOR_SHARE, FLAT_SHARE = 0.5, 0.03
# Ranges of the logarithm of the noise's slope, and the share of the noisy examples in each.
SLOPES, SLOPE_SHARES = ((-5, -3.7), (-3.7, -2), (-2, -1)), (0.1, 0.68, 0.22)
SCORED_NOISES = ((0.0, 0.0), (5e-4, 2e-6), (4e-3, 5e-5), (0.06, 2e-3))  # slopes and offsets
# At 100%, dim scenes are far softer than the training pictures. Where noise hides the difference,
# a network that expects their texture makes mottle and specks of it.
DIM_SLOPE, SOFT_SHARE, MOST_MAGNIFIED = 0.01, 0.85, 6
DIM_SENSOR_SHARE, DIM_FLAT_SHARE = 0.9, 0.15
WARM_ELECTRONS = 8
BLOTCH = 12  # pixels on a side
BORDER = 1  # blocks left out of the loss, where the zero padding shows most


class Example(NamedTuple):
    samples: Floats
    slopes: Floats
    offsets: Floats
    toe: np.float32
    light: Floats
    matrix_gain: np.float32  # how much a camera's matrix will add to errors of colour


class Truth(NamedTuple):
    light: Tensor
    toes: Tensor
    matrix_gains: Tensor


class NoisyMosaics:
    def __init__(self, layout: Layout, scale: int, clean_share: float, blotches: float) -> None:
        self.layout, self.scale = layout, scale
        self.clean_share, self.blotches = clean_share, blotches
        self.colors = torch.from_numpy(layout.block_colors())

    def side(self, blocks: int) -> int:
        return (blocks * self.layout.block + 2 * self.layout.margin) * self.scale

    def varied(self, patch: Picture, random: np.random.Generator) -> Example:
        slope = 10 ** random.uniform(*SLOPES[random.choice(3, p=SLOPE_SHARES)])
        is_clean = random.random() < self.clean_share
        is_dim = slope > DIM_SLOPE and not is_clean
        if is_dim and random.random() < SOFT_SHARE:
            patch = magnified(patch, MOST_MAGNIFIED ** random.random())
        planes = recolored(patch, random)
        if random.random() < (DIM_FLAT_SHARE if is_dim else FLAT_SHARE):
            planes = np.ones_like(planes) * planes[:, :1, :1] * np.float32(random.random() < 0.8)
        from_sensor = random.random() < (DIM_SENSOR_SHARE if is_dim else SENSOR_SHARE)
        if random.random() < (0.6 if from_sensor else 0.15):
            planes = through_lens(planes, random, fringe=0.12 if from_sensor else 0.03)
        light = np.maximum(to_light(planes), 0)
        electrons = 10 ** random.uniform(-0.3, 0.6 if slope > 2e-3 else 1.1)
        if slope > 0.02:
            electrons = min(electrons, 0.08 / slope)
        slope *= not is_clean
        if from_sensor:
            return self._through_sensor(light, slope, electrons, random)
        return self._plain(light, slope, (slope * electrons) ** 2, random)

    def _plain(
        self, light: Floats, slope: float, offset: float, random: np.random.Generator
    ) -> Example:
        """A sensor that sees sRGB's own colours, each with the same noise."""
        samples, _ = self._sampled(light)
        noise = random.standard_normal(samples.shape, np.float32)
        samples = samples + noise * np.sqrt(slope * samples + offset)
        return _example(samples, np.full(3, slope), np.full(3, offset), light, 0)

    def _through_sensor(
        self, light: Floats, slope: float, electrons: float, random: np.random.Generator
    ) -> Example:
        overlap, exposure = random.uniform(0.05, 0.45), 2 ** random.uniform(-2, 0)
        crosstalk = np.eye(3) + overlap * random.random((3, 3))
        balance = np.exp(random.normal(size=(3, 1)) * 0.12) * exposure
        mixing = (balance * crosstalk / crosstalk.sum(axis=1, keepdims=True)).astype(np.float32)
        light = (mixing @ light.reshape(3, -1)).reshape(light.shape)
        gains = np.array([random.uniform(1, 2.6), 1, random.uniform(1, 2.6)])
        slopes = gains * slope * exposure / 1.3
        offsets = (slopes * electrons) ** 2
        clean, sites = self._sampled(light)
        site_slopes, site_offsets = slopes[sites], offsets[sites]
        variances = site_slopes * clean + site_offsets
        normal = random.standard_normal(clean.shape, np.float32)
        # The second term gives photon counts their long upper tail.
        skew = site_slopes**2 * clean / (6 * variances + 1e-20)
        noise = normal * np.sqrt(variances) + skew * (normal**2 - 1)
        if random.random() < 0.25:
            rows = random.normal(size=(len(clean), 1)) * random.uniform(0, 0.25)
            noise += np.sqrt(site_offsets) * (rows if random.random() < 0.6 else rows.T)
        if slope > DIM_SLOPE or random.random() < 0.5:  # too weak for `bad_pixels` to be sure of
            is_warm = random.random(clean.shape) < 10 ** random.uniform(-3, -1.8)
            noise += is_warm * site_slopes * random.exponential(WARM_ELECTRONS, clean.shape)
        samples = clean + noise
        if random.random() < 0.15:
            ceilings = gains ** random.integers(2) * random.uniform(0.4, 1) * light[1].max()
            ceilings = np.maximum(ceilings, 15 * slopes)
            samples = np.minimum(samples, ceilings[sites])
            light = np.minimum(light, ceilings[:, None, None].astype(np.float32))
        guess = np.exp(random.normal() * 0.15 + random.normal(size=(2, 1)) * 0.08)
        slopes, offsets = slopes * guess[0], offsets * guess[1]
        if random.random() < 0.4:
            samples = np.where(samples > 0, samples, -BELOW_BLACK * np.sqrt(offsets)[sites])
        return _example(samples, slopes, offsets, light, 1.5 * overlap)

    def _sampled(self, light: Floats) -> tuple[Floats, np.ndarray]:
        if self.scale == 2:
            light = light[:, ::2] + light[:, 1::2]
            light = (light[:, :, ::2] + light[:, :, 1::2]) / 4
        assert self.layout.pattern is not None
        margin = self.layout.margin
        sites = self.layout.pattern.shifted(-margin, -margin).channels(light.shape[1:])
        return np.take_along_axis(light, sites[None], 0)[0], sites

    def _batch(self, examples: list[Example]) -> tuple[Noisy, Truth]:
        samples, slopes, offsets, toes, light, matrix_gains = (
            torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True)
        )
        edge, side = self.layout.margin * self.scale, self.layout.block * self.scale
        light = light[..., edge:-edge, edge:-edge].unflatten(3, (-1, side))
        blocks = light.unflatten(2, (-1, side)).permute(0, 2, 4, 3, 5, 1)
        colors = self.colors.repeat(blocks.shape[1] // 2, blocks.shape[2] // 2, 1)
        local = blocks.gather(5, colors[None, :, :, None, None].expand_as(blocks)).flatten(3)
        return Noisy(samples, slopes, offsets, toes), Truth(local, toes, matrix_gains)

    def losses(
        self, network: JointNetwork, examples: list[Example], precision: torch.dtype
    ) -> Tensor:
        """Each patch's squared error under a curve like sRGB's, with its colour amplified."""
        noisy, truth = self._batch(examples)
        estimate = network(noisy, precision)
        toes = truth.toes.view(-1, 1, 1, 1)
        light = estimate * (estimate.abs() + 2 * toes)
        knee = (0.15 * toes**2).clamp(min=0.002)
        error = _shown(light, knee) - _shown(truth.light, knee)
        error = error[:, BORDER:-BORDER, BORDER:-BORDER]
        grey = error.reshape(len(error), -1, 3) @ torch.full((3,), 1 / 3)
        whole, amplified = error.square().mean((1, 2, 3)), (1 + truth.matrix_gains) ** 2
        losses = whole * amplified - grey.square().mean(1) * (amplified - 1)
        if not self.blotches:
            return losses
        return losses + self.blotches * truth.matrix_gains * self._broad_color(error)

    def _broad_color(self, error: Tensor) -> Tensor:
        """The eye minds a broad stain far more than its squared error says."""
        count, side = len(error), error.shape[1]
        blocks = error.unflatten(3, (-1, 3)).mean(3)
        colors = self.colors.repeat(side // 2, side // 2, 1).roll((BORDER, BORDER), (0, 1))
        planes = blocks.gather(3, colors.argsort().expand(count, -1, -1, -1)).permute(0, 3, 1, 2)
        broad = functional.avg_pool2d(planes, BLOTCH // (self.layout.block * self.scale))
        return broad.var(1, correction=0).mean((1, 2))

    def scores(self, network: JointNetwork, pictures: list[Picture]) -> list[float]:
        """Mean PSNR on a square of each picture, for each of `SCORED_NOISES`."""
        side = self.side(192 // (self.layout.block * self.scale) // 4 * 4)
        squares = [picture[-side:, -side:].transpose(2, 0, 1) for picture in pictures]
        lights = [to_light(square.astype(np.float32) / 255) for square in squares]
        scores = []
        for noise in SCORED_NOISES:
            random = np.random.default_rng(0)
            examples = [self._plain(light, *noise, random) for light in lights]
            scores.append(-10 * self.losses(network, examples, torch.float32).log10().mean().item())
        return scores


def _shown(light: Tensor, knee: Tensor) -> Tensor:
    """The curve goes on straight below black."""
    above = light.clamp(min=0)
    return 1.055 * (((above + knee).log() / 2.4).exp() + (light - above) * (knee**-0.583 / 2.4))


def _example(
    samples: np.ndarray, slopes: np.ndarray, offsets: np.ndarray, light: Floats, matrix_gain: float
) -> Example:
    toe = toe_for(slopes, offsets)
    rooted = np.copysign(np.sqrt(np.abs(samples) + toe**2) - toe, samples)
    arrays = (array.astype(np.float32) for array in (rooted, slopes, offsets))
    return Example(*arrays, np.float32(toe), light, np.float32(matrix_gain))
