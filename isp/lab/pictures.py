"""The test pictures: 8-bit sRGB, as (height, width, 3)."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.frames.frame import Frame
from isp.io import read
from isp.io.stills.files import PICTURE_SUFFIXES
from isp.metrics._pictures import Picture, levels, luma

Bytes: TypeAlias = NDArray[np.uint8]

_SUFFIXES = sorted(PICTURE_SUFFIXES - {".exr"})  # whose range 8 bits would clip


def find_pictures(paths: Iterable[Path]) -> list[Path]:
    """Each file, and each folder's pictures in order of name."""
    found = []
    for path in paths:
        try:
            inside = sorted(filter(_is_picture, path.iterdir())) if path.is_dir() else [path]
        except OSError as error:
            raise InputError(f"{path}: cannot be listed: {error.strerror}") from error
        if not inside:
            raise InputError(f"{path}: holds no pictures ({', '.join(_SUFFIXES)})")
        found += inside
    return list(dict.fromkeys(found))


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith(".") and path.is_file()


def read_picture(path: Path) -> Frame:
    """A finished picture; a camera's raw file is refused."""
    frame = read(path)
    if frame.format.primaries == "camera" or frame.format.cfa:
        raise InputError(f"{path}: is raw sensor data; develop it first, with: isp run")
    return frame


def to_bytes(values: NDArray[Any]) -> Bytes:
    """Round and clip levels of 0 to 255."""
    rounded = np.rint(values)
    result: Bytes = rounded.clip(0, 255, out=rounded).astype(np.uint8)
    return result


def as_shown(picture: Picture) -> Bytes:
    """Any picture in 8-bit sRGB, as (height, width, 1 or 3)."""
    return to_bytes(levels(picture, as_shown=True))


def as_rgb(picture: Bytes) -> Bytes:
    return picture if picture.shape[2] == 3 else picture.repeat(3, axis=2)


def as_grey(picture: Bytes) -> Bytes:
    return to_bytes(luma(picture.astype(np.float32)))[..., None]


def middle(picture: Bytes, side: int) -> Bytes:
    """The central square, or as much of it as there is."""
    top, left = (max(size - side, 0) // 2 for size in picture.shape[:2])
    return picture[top : top + side, left : left + side]
