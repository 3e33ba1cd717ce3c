"""A camera that is held in the hand."""

import math

import numpy as np

from isp.sim.canvas import Array


def tremor(seed: int, index: int) -> Array:
    """Where a frame points, down and across, from -1 to 1."""
    return np.random.default_rng([seed, 4, index]).uniform(-1, 1, 2)


def shifted(picture: Array, down: float, across: float) -> Array:
    """Each pixel from that far away, by Lanczos' kernel. The outermost pixels go on."""
    for axis, shift in enumerate((down, across)):
        steps = np.arange(-2, 4) + math.floor(shift)
        taps = np.sinc(steps - shift) * np.sinc((steps - shift) / 3)
        places, total = np.arange(picture.shape[axis]), np.zeros_like(picture)
        for step, tap in zip(steps, taps / taps.sum(), strict=True):
            total += picture.take(places + step, axis, mode="clip") * np.float32(tap)
        picture = total
    return picture
