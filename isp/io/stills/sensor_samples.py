"""A raw frame's values as a plain array, however they are stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.frames.frame import Frame


def sensor_samples(frame: Frame) -> NDArray[Any] | None:
    """Linear levels as (height, width) or R, G, B last. None unless the frame is linear light."""
    storage = frame.format.storage
    if storage is None or storage.model == "yuv" or frame.format.transfer != "linear":
        return None
    pixels = np.asarray(frame)
    if storage.shift:
        pixels = pixels >> storage.shift
    if pixels.ndim == 3:
        stored_order = [channel for plane in storage.planes for channel in plane.order]
        pixels = pixels[..., [stored_order.index(channel) for channel in range(3)]]
    if frame.metadata.knees:
        stored, linear = zip((0, 0), *frame.metadata.knees, strict=True)
        return np.asarray(np.interp(pixels, stored, linear), np.float32)
    return pixels
