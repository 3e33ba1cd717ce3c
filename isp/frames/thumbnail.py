"""A quick look at any frame, for notebooks. It is a sample of the pixels, not a development."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.color.transfer import TRANSFERS
from isp.color.yuv import yuv_to_rgb
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.formats.pixels.samples import channels

_LONGEST_SIDE = 640


def thumbnail_png(format: Format, planes: tuple[NDArray[Any], ...], metadata: Metadata) -> bytes:
    """A PNG of at most 640 pixels a side. A mosaic shows as grey, so that its pattern is seen."""
    from PIL import Image

    storage = format.storage
    assert storage is not None
    step = -(-max(format.width, format.height) // _LONGEST_SIDE)
    while step > 1 and math.gcd(step, math.prod(format.period)) > 1 and format.cfa:
        step += 1  # so that the sample meets every colour of the pattern
    rows, columns = np.ogrid[: format.height : step, : format.width : step]
    first, *others = channels(planes, storage, format.width, format.height)
    sparse = rows // storage.subsampling[0], columns // storage.subsampling[1]
    picture = np.dstack([first[rows, columns], *(other[sparse] for other in others)]).astype(float)
    if storage.model == "yuv":
        picture = yuv_to_rgb(picture, format, storage)
    else:
        black = np.mean(metadata.black)
        picture = (picture - black) / ((metadata.white or storage.largest) - black)
    picture = np.nan_to_num(picture).clip(0, 1)
    if format.transfer == "linear":
        picture = TRANSFERS["srgb"].encode(picture)
    pixels = np.rint(picture * 255).astype(np.uint8)
    encoded = io.BytesIO()
    Image.fromarray(pixels if storage.channels == 3 else pixels[..., 0]).save(encoded, "PNG")
    return encoded.getvalue()
