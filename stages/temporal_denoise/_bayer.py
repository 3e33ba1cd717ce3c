"""The filter for a Bayer mosaic, as in a camera's hardware: it follows no motion, and is quick.

Each sample is mixed with its own past for as long as its surroundings match, by the Kalman filter
of `_filter.py`. What noise is left is then shrunk in space, the more where the mixture is young.
"""

from functools import partial

import numpy as np

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, select, splat, store
from isp.contract.steps import Input, Operand, Previous, Tiled
from isp.formats.format import Format
from isp.stages._shared.control import Statistic, sensor_change
from isp.stages._shared.frames.noise_model import SHAPED, UNKNOWN, Noise
from isp.stages._shared.frames.pyramid import (
    HALF,
    all_details,
    block_mean,
    filled,
    half_size,
    halved,
    kept,
    pair,
    pyramid,
    repeated,
    smoothed,
)
from isp.stages._shared.frames.shrinking import shrunk
from isp.stages.temporal_denoise._cell_noise import CellNoise, measure_cells
from isp.stages.temporal_denoise._cells import COLORS, MEAN, from_cells, to_cells

_LEVEL_SHARES = (0.86, 0.07, 0.0133)  # of white noise's variance, in each level's details
_BRIGHTNESS, _ENERGY, _OF_MEAN, _OF_COLORS = range(4)  # the planes of a comparison
_MARGIN = 1.35  # a difference up to this many times the expected one is taken for noise
_SMOOTH_MARGIN = 0.35  # the same for its smooth part, which has 0.035 of the noise's variance
_SMOOTH_WEIGHT = 4.0  # a smooth error is a ghost, which nothing later takes away
_DRIFT = 0.0005  # keeps the memory to some 45 frames
_LARGEST = 1e6


def _change(
    own: Planes, last: Planes, gain: float, channel: int, y: int, x: int
) -> tuple[Lanes, Lanes]:
    new, old = pair(own, channel, y, x), pair(last, channel, y, x)
    return new[0] - old[0] * gain, new[1] - old[1] * gain


@wide_kernel
def _compare(out: Planes, own: Planes, last: Planes, gain: float, noise: CellNoise) -> None:
    """For each 2x2 cells. The energy is over the noise's slope."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            left = right = splat(0)
            for channel in range(4):
                upper = _change(own, last, gain, channel, 2 * y, 2 * x)
                lower = _change(own, last, gain, channel, 2 * y + 1, 2 * x)
                weight = splat(0.25) / noise.slopes[channel]
                left += (upper[0] * upper[0] + lower[0] * lower[0]) * weight
                right += (upper[1] * upper[1] + lower[1] * lower[1]) * weight
                if channel in (MEAN, COLORS):
                    plane = _OF_MEAN if channel == MEAN else _OF_COLORS
                    store(out, plane, y, x, block_mean(upper, lower))
            store(out, _ENERGY, y, x, block_mean((left, right), (splat(0), splat(0))))
            level = block_mean(pair(own, MEAN, 2 * y, 2 * x), pair(own, MEAN, 2 * y + 1, 2 * x))
            store(out, _BRIGHTNESS, y, x, level)


@wide_kernel
def _weigh(out: Planes, compared: Planes, last_shares: Planes, noise: CellNoise) -> None:
    """This frame's share of the mixture, which is also the mixture's error over a frame's noise."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            scale = 1.0 / (maximum(smoothed(compared, _BRIGHTNESS, y, x, 0.3), 0.0) + noise.floor)
            last = load(last_shares, 0, y, x)
            rough = smoothed(compared, _ENERGY, y, x, 0.3) * scale
            mean = smoothed(compared, _OF_MEAN, y, x, 0.25)
            colors = smoothed(compared, _OF_COLORS, y, x, 0.25)
            smooth = maximum(
                mean * mean / noise.slopes[MEAN], colors * colors / noise.slopes[COLORS]
            )
            error = last + _DRIFT + maximum(rough - (1 + last) * _MARGIN, 0.0)
            error += maximum(smooth * scale - (1 + last) * _SMOOTH_MARGIN, 0.0) * _SMOOTH_WEIGHT
            # A NaN starts the place anew.
            store(out, 0, y, x, select(rough < _LARGEST, minimum(error / (error + 1), 1.0), 1.0))


@in_place
@wide_kernel
def _mix(out: Planes, own: Planes, last: Planes, shares: Planes, gain: float) -> None:
    for channel in range(4):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], 2 * LANES):
                new, change = pair(own, channel, y, x), _change(own, last, gain, channel, y, x)
                share = repeated(shares, 0, y, x)
                for half in range(2):
                    mixed = new[half] - change[half] * (1.0 - share[half])
                    store(
                        out,
                        channel,
                        y,
                        x + half * LANES,
                        select(share[half] < 1.0, mixed, new[half]),
                    )


def filtered_mosaic(mosaic: Format, strength: float, white: float, shot: float | None) -> Operand:
    """`shot` is the sensor's exposure, by whose changes the past is brightened."""
    own = to_cells(mosaic)
    last = Previous(lambda: levels[0], first=own)
    last_shares = Previous(lambda: shares[0], first=filled(half_size(own, 1), UNKNOWN))
    measured = measure_cells(own, last, last_shares, white, shot)

    def assumed(found: Statistic) -> CellNoise:
        slopes, floor = found["_noise"]
        return CellNoise(tuple(float(each) * strength**2 + 1e-16 for each in slopes), floor)

    def on_level(share: float, found: Statistic) -> Noise:
        slopes, floor = assumed(found)
        return Noise(tuple(each * share for each in slopes), (SHAPED + floor).astype(np.float32))

    noise = measured.then(assumed)
    gain = measured.then(lambda found: sensor_change(found["_shot"], shot))
    inputs = Input(own, scale=(2, 2)), Input(last, scale=(2, 2))
    compared = Tiled(half_size(own, 4), _compare, inputs=inputs, args=(gain, noise))
    share = Tiled(
        half_size(own, 1), _weigh, inputs=(Input(compared, halo=1), last_shares), args=(noise,)
    )
    mixture = Tiled(own.format, _mix, inputs=(own, last, Input(share, scale=HALF)), args=(gain,))

    # The next frame needs these two whole. Read back in a second pass, they spare all that is
    # above the pyramid's halo of a hundred pixels.
    levels = [kept(mixture), *pyramid(kept(halved(mixture)), len(_LEVEL_SHARES) - 1)]
    shares = pyramid(kept(share), len(_LEVEL_SHARES) - 1)
    cleaned = levels[-1]
    for level, details in reversed(list(enumerate(all_details(levels)))):
        its_noise = measured.then(partial(on_level, _LEVEL_SHARES[level]))
        cleaned = shrunk(details, cleaned, its_noise, shares[level], levels[level + 1])
    return from_cells(cleaned, mosaic)
