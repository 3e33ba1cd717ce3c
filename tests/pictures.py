"""Generated input, and a short way to run stages on it."""

import numpy as np

import isp


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def through(stages, picture, **options):
    """The result of a list of stages, on a frame or an array."""
    frame = picture if isinstance(picture, isp.Frame) else isp.Frame.from_array(picture)
    return np.asarray(isp.Pipeline(stages, **options).process(frame))
