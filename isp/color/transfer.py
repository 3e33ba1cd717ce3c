"""The curves between linear light and stored values."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.color.high_range import HIGH_RANGE


class Transfer(NamedTuple):
    """`slope * x` below `threshold`, else `(1 + offset) * x ** (1 / gamma) - offset`.

    The curve is odd about zero, so colours outside the gamut survive a round trip.
    """

    gamma: float
    offset: float
    slope: float
    threshold: float  # in linear light

    def encode(self, linear: ArrayLike) -> NDArray[Any]:
        """Stored values for linear light."""
        size = np.abs(linear)
        power = (1 + self.offset) * size ** (1 / self.gamma) - self.offset
        encoded = np.where(size < self.threshold, self.slope * size, power)
        return np.asarray(np.copysign(encoded, linear))

    def decode(self, encoded: ArrayLike) -> NDArray[Any]:
        """Linear light for stored values."""
        size = np.abs(encoded)
        power = ((size + self.offset) / (1 + self.offset)) ** self.gamma
        linear = np.where(size < self.slope * self.threshold, size / self.slope, power)
        return np.asarray(np.copysign(linear, encoded))


POWER_CURVES = {
    "linear": Transfer(1.0, 0.0, 1.0, 0.0),
    "srgb": Transfer(2.4, 0.055, 12.92, 0.0031308),
    # BT.2020's unrounded constants: BT.709's 0.099 and 0.018 leave a step where the parts meet.
    "bt709": Transfer(1 / 0.45, 0.09929682680944, 4.5, 0.018053968510807),
    "adobe_rgb": Transfer(563 / 256, 0.0, 1.0, 0.0),
    "prophoto": Transfer(1.8, 0.0, 16.0, 1 / 512),
}
TRANSFERS = POWER_CURVES | HIGH_RANGE
