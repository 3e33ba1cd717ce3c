"""A frame's stored samples as grey or RGB."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.color.yuv import yuv_to_rgb
from isp.formats.pixels.samples import channels
from isp.frames.frame import Frame


def frame_samples(frame: Frame) -> tuple[NDArray[Any], float]:
    """The values with black at 0, as (height, width, channels), and the value of white."""
    format, storage = frame.format, frame.format.storage
    assert storage is not None
    planes = list(channels(frame.planes, storage, format.width, format.height))
    if format.model == "yuv":
        down, across = storage.subsampling
        planes[1:] = (plane.repeat(down, 0).repeat(across, 1) for plane in planes[1:])
        yuv = np.dstack([plane[: format.height, : format.width] for plane in planes])
        return yuv_to_rgb(yuv.astype(np.float32), format, storage), 1.0
    values = np.dstack(planes)
    white = frame.metadata.white or storage.largest
    black = np.array(frame.metadata.black, np.float32)
    if not black.any():
        return values, white
    if format.channels == 1:
        rows, columns = np.ogrid[: format.height, : format.width]
        black = black[rows % black.shape[0], columns % black.shape[1], None]
    return (values - black) * (white / (white - black)), white
