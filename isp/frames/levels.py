"""Notice samples that their frame's description does not fit."""

import numpy as np

from isp.base.errors import warn_about
from isp.frames.frame import Frame

_FAR_ABOVE = 1.5  # of white; sensors do run a little past the level that their files state
_MANY = 0.05
_SAMPLES_A_SIDE = 64


def warn_if_above_white(frame: Frame) -> None:
    """Look at a sample of the pixels. Floats are left alone, since they may hold any light."""
    storage, plane = frame.format.storage, frame.planes[0]
    if storage is None or storage.packing or plane.dtype.kind != "u":
        return
    knees = frame.metadata.knees
    white = knees[-1][0] if knees else frame.metadata.white or storage.largest
    down, across = (length // _SAMPLES_A_SIDE | 1 for length in plane.shape[:2])
    samples = plane[::down, ::across] >> storage.shift
    if (share := np.mean(samples > white * _FAR_ABOVE)) < _MANY:
        return
    bits = int(samples.max()).bit_length()
    remedy = "check the knees" if knees else f"give the real level, such as --white {2**bits - 1}"
    if plane.itemsize == 2 and storage.depth < 16:
        remedy = f"try --alignment high or --byte-order, or {remedy}"
    problem = f"{share:.0%} of the samples are far above white ({white:g}), and will be burnt out"
    warn_about(frame.metadata.name, f"{problem}; {remedy}")
