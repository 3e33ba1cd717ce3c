"""The format of a camera's pixels, whichever reader found them."""

from typing import Any

from numpy.typing import NDArray

from isp.base.region import Region
from isp.formats.cfa import Pattern
from isp.formats.format import Format, Model
from isp.formats.pixels import pixel_format


def sensor_format(pixels: NDArray[Any], pattern: Pattern | None) -> Format:
    """A mosaic, grey, or RGB with or without a fourth, unused plane; all in sixteen bits."""
    height, width = pixels.shape[:2]
    if pixels.ndim == 3:
        storage = pixel_format("rgba16" if pixels.shape[2] == 4 else "rgb16")
        return Format(width, height, primaries="camera", storage=storage)
    model: Model = "mosaic" if pattern else "grey"
    primaries = "camera" if pattern else "srgb"
    return Format(width, height, 1, model, pattern, primaries, storage=pixel_format("grey16"))


def crop_within(crop: Region, height: int, width: int) -> Region | None:
    """The part of a crop that is in the frame; None when that is nothing or everything."""
    top, left = max(crop.top, 0), max(crop.left, 0)
    bottom, right = min(crop.top + crop.height, height), min(crop.left + crop.width, width)
    inside = Region(top, left, bottom - top, right - left)
    return inside if bottom > top and right > left and inside != (0, 0, height, width) else None
