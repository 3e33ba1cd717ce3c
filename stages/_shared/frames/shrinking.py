"""Rebuild a pyramid, shrinking its details where they are no stronger than the noise left there.

Each level is split once more, into its smooth part and the rest. A scene lies mostly in the first
and noise in the second, so each gets a Wiener gain of its own, from one estimate of local energy.
The shares were chosen on the training pictures.
"""

from typing import Any, NamedTuple

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, sqrt, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.stages._shared.frames.noise_model import Noise, noise_shape
from isp.stages._shared.frames.pyramid import (
    block_energy,
    doubled,
    half_size,
    pair,
    smoothed,
    to_double,
)

_LUMA_MARGIN, _CHROMA_MARGIN = 1.05, 1.4  # on the noise, when it is taken from the energy
_ROUGH, _SMOOTH = 0.6, 8.0  # each part's ratio of scene to noise, over that of the whole
_ALWAYS = 0.06  # of the noise's energy: scene that is taken to be in the smooth part unseen


class Grain(NamedTuple):
    """How much stays: this `amount` of the deviation where `usual` of a frame's variance is left.

    Where more is left, as much more goes, so that the grain is even.
    """

    amount: float = 0.0
    usual: float = 1.0


_NO_GRAIN = Grain()


@wide_kernel
def _gains(
    out: Planes,
    energy: Planes,
    shares: Planes,
    brightness: Planes,
    noise: Noise,
    first: int,
    grain: Grain,
) -> None:
    """Two for each channel: of the rough part, and of the smooth part."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            shape = noise_shape(noise, load(brightness, 0, y, x))
            for channel in range(energy.shape[0]):
                share = load(shares, min(channel, shares.shape[0] - 1), y, x)
                left = shape * share * noise.variances[first + channel]
                margin = _CHROMA_MARGIN if first + channel else _LUMA_MARGIN
                scene = maximum(smoothed(energy, channel, y, x, 0.25) - left * margin, 0.0)
                rough = scene * _ROUGH + 1e-20
                smooth = (scene + left * _ALWAYS) * _SMOOTH + 1e-20
                least = sqrt(minimum(grain.usual / share, 1.0)) * grain.amount
                store(out, 2 * channel, y, x, maximum(rough / (rough + left), least))
                store(out, 2 * channel + 1, y, x, maximum(smooth / (smooth + left), least))


@wide_kernel
def _rebuild(out: Planes, details: Planes, gains: Planes, coarse: Planes, first: int) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], 2 * LANES):
                own = pair(details, channel, y + 1, x + 1)
                lower = doubled(coarse, first + channel, y, x)
                of_rough = doubled(gains, 2 * channel, y, x)
                of_smooth = doubled(gains, 2 * channel + 1, y, x)
                for half in range(2):
                    smooth = smoothed(details, channel, y, x + half * LANES, 0.25)
                    kept = smooth * of_smooth[half] + (own[half] - smooth) * of_rough[half]
                    store(out, channel, y, x + half * LANES, lower[half] + kept)


def shrunk(
    details: Operand,
    coarse: Operand,
    noise: Any,
    shares: Operand,
    brightness: Operand,
    first: int = 0,
    grain: Grain = _NO_GRAIN,
) -> Tiled:
    """`coarse`, enlarged, plus what is kept of the details of its channels from `first` on.

    `noise` is a frame's `Noise`, and `shares` says how much of it is left: for each channel, or
    for all. That and `brightness` have the size of `coarse`.
    """
    gains = Tiled(
        half_size(details, 2 * format_of(details).channels),
        _gains,
        inputs=(Input(block_energy(details), halo=1), shares, brightness),
        args=(noise, first, grain),
    )
    inputs = Input(details, halo=1), to_double(gains), to_double(coarse)
    return Tiled(format_of(details), _rebuild, inputs=inputs, args=(first,))
