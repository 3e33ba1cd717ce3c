"""HaldCLUTs: a 3-D colour table laid out as a square picture, with red changing fastest."""

from pathlib import Path

import numpy as np

from isp.base.errors import InputError
from isp.base.extras import import_opencv
from isp.color.cube import Table

SUFFIXES = (".png", ".tif", ".tiff")
_LEVELS = {level**3: level for level in range(2, 17)}  # by the picture's side


def read_hald(path: Path) -> Table:
    from PIL import Image

    cv2 = import_opencv("reading a HaldCLUT")  # Pillow would keep only eight bits of colour
    try:
        with Image.open(path, formats=("PNG", "TIFF")) as image:
            width, height = image.size
        if width != height or width not in _LEVELS:
            raise InputError(
                f"{path}: a HaldCLUT is square, and its side is a cube from 8 to 4096, such as "
                f"512 or 1728; this is {width}x{height}"
            )
        flags = cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), flags)
    except (OSError, ValueError, Image.DecompressionBombError, cv2.error) as error:
        reason = getattr(error, "strerror", None) or "it is not a PNG or TIFF that can be used"
        raise InputError(f"{path}: cannot read: {reason}") from error
    if pixels is None or pixels.shape != (height, width, 3) or pixels.dtype.kind != "u":
        raise InputError(f"{path}: it is damaged, or does not have 8 or 16 bits")
    values = pixels.reshape(-1, 3)[:, ::-1] / np.float32(np.iinfo(pixels.dtype).max)
    return Table(3, _LEVELS[width] ** 2, (0.0,) * 3, (1.0,) * 3, values)
