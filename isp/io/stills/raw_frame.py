"""A camera's pixels as a frame, whichever reader found them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.formats.cfa import Pattern
from isp.formats.format import Format, Model, shown_area
from isp.formats.metadata import as_rows
from isp.formats.pixels import pixel_format
from isp.frames.frame import Frame


class Shot(NamedTuple):
    """What a reader found in a raw file."""

    frame: Frame
    stored: NDArray[Any]  # the frame's pixels with the masked ones around them
    area: Region  # where the frame lies in those
    skipped: list[str]  # what the file asks for in vain


def with_margins(shot: Shot) -> Shot:
    """Its frame grown to all the stored pixels. The crop still shows the same picture."""
    format, metadata, (top, left, *_) = shot.frame.format, shot.frame.metadata, shot.area
    height, width = shot.stored.shape[:2]
    if shot.area == (0, 0, height, width):
        return shot
    shown = shown_area(format)
    format = format.replace(
        width=width,
        height=height,
        cfa=format.cfa and format.cfa.shifted(-top, -left),
        crop=shown._replace(top=shown.top + top, left=shown.left + left),
    )
    if format.channels == 1:
        metadata = metadata.replace(black=as_rows(np.roll(metadata.black, (top, left), (0, 1))))
    skipped = shot.skipped
    if metadata.gain_maps or metadata.warp:
        metadata = metadata.replace(gain_maps=(), warp=None)
        skipped = [*skipped, "its lens corrections, which do not fit a frame with margins"]
    whole = Region(0, 0, height, width)
    return Shot(Frame(format, (shot.stored,), metadata), shot.stored, whole, skipped)


def sensor_format(pixels: NDArray[Any], pattern: Pattern | None) -> Format:
    """A mosaic, grey, or RGB with or without a fourth, unused plane; in sixteen bits or float."""
    height, width = pixels.shape[:2]
    depth = "_float" if pixels.dtype.kind == "f" else "16"
    if pixels.ndim == 3:
        storage = pixel_format(("rgba" if pixels.shape[2] == 4 else "rgb") + depth)
        return Format(width, height, primaries="camera", storage=storage)
    model: Model = "mosaic" if pattern else "grey"
    primaries = "camera" if pattern else "srgb"
    return Format(width, height, 1, model, pattern, primaries, storage=pixel_format("grey" + depth))


def crop_within(crop: Region, height: int, width: int) -> Region | None:
    """The part of a crop that is in the frame; None when that is nothing or everything."""
    top, left = max(crop.top, 0), max(crop.left, 0)
    bottom, right = min(crop.top + crop.height, height), min(crop.left + crop.width, width)
    inside = Region(top, left, bottom - top, right - left)
    return inside if bottom > top and right > left and inside != (0, 0, height, width) else None
