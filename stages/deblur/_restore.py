"""A 7x7 Wiener filter on linear luma, held back in noise and beside steep edges."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, WIDE, Lanes, load, local_array, maximum, minimum, store
from isp.contract.steps import Input, Measure, Operand, Tiled, format_of
from isp.stages._shared.control import Statistic
from isp.stages._shared.passing import pass_on

Table = NDArray[np.float32]

BLACK = 0.004  # added to luma, so that gains stay finite
_REACH = 3
_STRIP = 512  # columns at a time
_FREQUENCIES = 16
_MODEL_ERROR, _NOISE_COST = 1.7e-3, 35.0  # chosen on the training pictures
_OVERSHOOT = 0.6  # of the span of the 3x3 pixels around. Thin lines need some
_DARKEST = 0.6  # of the darkest of them, lest a clipped light get a black ring
_NOISE_SPAN, _DETAIL_SPAN = 3.4, 7.5  # in deviations of the noise


@wide_kernel
def _luma(out: Planes, picture: Planes) -> None:
    """The second channel, which is green, counts twice."""
    channels = picture.shape[0]
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            light = load(picture, channels // 2, y, x)
            for channel in range(channels):
                light += load(picture, channel, y, x)
            store(out, 0, y, x, maximum(light * (1 / (channels + 1)), 0.0) + BLACK)


def luma_of(light: Operand) -> Tiled:
    return Tiled(format_of(light).data(), _luma, inputs=(light,))


@lru_cache(maxsize=64)
def _taps(radius: float, noise: float) -> Table:
    """A quarter of the filter that best restores a picture whose power falls as frequency squared.

    `noise` is its deviation at a level of 1. The taps sum to one.
    """
    taps = np.zeros((_REACH + 1) ** 2)
    counts = np.array([1] + [2] * _REACH)
    weights = np.outer(counts, counts).ravel()
    if radius > 0.1:
        frequencies = (np.arange(_FREQUENCIES) + 0.5) * np.pi / _FREQUENCIES
        offsets = np.arange(-8, 9)
        bell = np.exp(-(offsets**2) / (2 * radius**2))
        passed = np.cos(np.outer(frequencies, offsets)) @ bell / bell.sum()
        blur = np.outer(passed, passed).ravel()
        power = 1 / np.add.outer(frequencies**2, frequencies**2).ravel()
        waves = np.cos(np.outer(frequencies, range(_REACH + 1))) * counts
        effects = (np.kron(waves, waves) - weights)[:, 1:]  # of a tap, taken from the middle one
        doubt = _MODEL_ERROR + _NOISE_COST * noise**2 / 4
        matrix = effects.T * (power * blur**2 + doubt) @ effects
        taps[1:] = np.linalg.solve(matrix, effects.T @ ((power * blur - doubt) * (1 - blur)))
    taps[0] = 1 - taps @ weights
    return taps.reshape(_REACH + 1, -1).astype(np.float32)


def _columns(sums: Planes, luma: Planes, y: int, left: int, width: int, taps: Table) -> None:
    """A row, filtered downward by each column of taps; then the least and greatest of three."""
    for x in range(left, left + width, LANES):
        above, own, below = (
            load(luma, 0, y + 2, x),
            load(luma, 0, y + 3, x),
            load(luma, 0, y + 4, x),
        )
        near = above + below
        middle = load(luma, 0, y + 1, x) + load(luma, 0, y + 5, x)
        far = load(luma, 0, y, x) + load(luma, 0, y + 6, x)
        for column in range(_REACH + 1):
            inner = own * taps[0, column] + near * taps[1, column]
            store(sums, column, x - left, inner + middle * taps[2, column] + far * taps[3, column])
        store(sums, 4, x - left, minimum(minimum(above, below), own))
        store(sums, 5, x - left, maximum(maximum(above, below), own))


def _gain(sums: Planes, x: int, own: Lanes, slope: float, offset: float) -> Lanes:
    """The share by which a pixel is to brighten. The noise's variance is a line in luma."""
    sharp = load(sums, 0, x + _REACH)
    for column in range(1, _REACH + 1):
        sharp += load(sums, column, x + _REACH - column) + load(sums, column, x + _REACH + column)
    least = minimum(minimum(load(sums, 4, x + 2), load(sums, 4, x + 3)), load(sums, 4, x + 4))
    most = maximum(maximum(load(sums, 5, x + 2), load(sums, 5, x + 3)), load(sums, 5, x + 4))
    span = most - least
    lowest = maximum(least - span * _OVERSHOOT, least * _DARKEST)
    sharp = minimum(maximum(sharp, lowest), most + span * _OVERSHOOT)
    variance = own * slope + offset
    ramp = variance * (_DETAIL_SPAN * _DETAIL_SPAN - _NOISE_SPAN * _NOISE_SPAN)
    excess = minimum(maximum(span * span - variance * (_NOISE_SPAN * _NOISE_SPAN), 0.0), ramp)
    return (sharp - own) * excess / (own * ramp)


@in_place
@wide_kernel
def _restore(
    out: Planes, picture: Planes, luma: Planes, taps: Table, noise: tuple[float, float]
) -> None:
    if taps[0, 0] == 1:  # nothing is blurred
        pass_on(out, picture)
        return
    sums = local_array((6, _STRIP + WIDE))
    for y in range(out.shape[1]):
        for left in range(0, out.shape[2], _STRIP):
            width = min(_STRIP, out.shape[2] - left)
            _columns(sums, luma, y, left, width + 2 * _REACH, taps)
            for x in range(left, left + width, LANES):
                own = load(luma, 0, y + _REACH, x + _REACH)
                gain = _gain(sums, x - left, own, noise[0], noise[1])
                for channel in range(out.shape[0]):
                    value = load(picture, channel, y, x)
                    store(out, channel, y, x, value + (value + BLACK) * gain)


def restored(light: Operand, luma: Operand, blur: Measure) -> Tiled:
    def taps(found: Statistic) -> Table:
        return _taps(round(found["radius"], 2), round(sum(found["noise"]) ** 0.5, 3))

    arguments = blur.then(taps), blur.then(lambda found: found["noise"])
    reads = light, Input(luma, halo=_REACH)
    return Tiled(format_of(light), _restore, inputs=reads, args=arguments)
