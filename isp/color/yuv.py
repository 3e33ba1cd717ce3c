"""The matrices and levels of ITU-R BT.601, BT.709 and BT.2020."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.formats.format import Format, Matrix, Range
from isp.formats.pixels import PixelFormat

_RED_AND_BLUE_SHARES = {
    "bt601": (0.299, 0.114),
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
}


def yuv_matrix(name: Matrix | None) -> NDArray[np.float64]:
    """From RGB to luma, Cb and Cr."""
    red, blue = _RED_AND_BLUE_SHARES[name or "bt709"]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])


def stored_levels(storage: PixelFormat, range: Range | None) -> list[tuple[float, float]]:
    """For each channel, the stored value of zero and the stored length of one."""
    if storage.is_float:
        return [(0.0, 1.0)] * 3
    middle, step = 2.0 ** (storage.depth - 1), 2.0 ** (storage.depth - 8)
    if range == "full":
        return [(0.0, storage.largest), *[(middle, storage.largest)] * 2]
    return [(16 * step, 219 * step), *[(middle, 224 * step)] * 2]


def yuv_to_rgb(yuv: NDArray[Any], format: Format, storage: PixelFormat) -> NDArray[Any]:
    """RGB from 0 to 1 for stored YUV values, channels last."""
    zero, length = np.transpose(stored_levels(storage, format.range))
    return np.asarray((yuv - zero) / length @ np.linalg.inv(yuv_matrix(format.matrix)).T)
