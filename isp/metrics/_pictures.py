"""What every measure starts from: two pictures of one shape, on levels 0 to 255."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.errors import InputError, IspWarning, UsageError
from isp.base.extras import import_opencv
from isp.color.spaces import SPACES, conversion
from isp.color.transfer import TRANSFERS
from isp.frames.frame import Frame
from isp.metrics._frames import frame_samples

Picture: TypeAlias = Frame | ArrayLike
Levels: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]

WHITE = 255.0  # the papers state their thresholds on this scale
_LUMA = (0.299, 0.587, 0.114)
_STRIP_PIXELS = 1 << 15


class TooSmallError(InputError):
    """The pictures do not fill one measure's window."""


def samples(picture: Picture) -> tuple[NDArray[Any], float]:
    """The values as (height, width, 1 or 3), and the value of white."""
    values, white = frame_samples(picture) if isinstance(picture, Frame) else (picture, None)
    values = np.asarray(values)
    shape = values.shape
    if values.ndim == 2:
        values = values[..., None]
    if values.ndim != 3 or values.shape[2] not in (1, 3, 4) or values.size == 0:
        raise InputError(f"a picture is (height, width) or (height, width, 3), not {shape}")
    if values.dtype.kind not in "buif":
        raise InputError(f"a picture holds real numbers, not {values.dtype}")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("a picture that holds NaN or infinity cannot be measured")
    return values[..., :3], white or _white(values)


def _white(values: NDArray[Any]) -> float:
    remedy = "wrap it: isp.Frame.from_array(array, white=...)"
    if values.dtype.kind in "bf":
        if values[::8, ::8].mean(dtype=np.float64) > 8:
            problem = f"a float picture has white at 1, but this one is far brighter; {remedy}"
            warnings.warn(problem, IspWarning, stacklevel=2)
        return 1.0
    if values.dtype.kind == "u" and values.itemsize <= 2:
        return float(np.iinfo(values.dtype).max)
    if values.min() < 0 or values.max() > 255:
        raise InputError(f"the white of a picture of {values.dtype} is not known; {remedy}")
    return WHITE


def levels(picture: Picture, *, as_shown: bool = False) -> Levels:
    """One picture on levels 0 to 255; `as_shown` takes a linear or wide-gamut frame to sRGB."""
    values, white = samples(picture)
    result = values.astype(np.float32)
    if white != WHITE:
        result /= np.float32(white / WHITE)
    if not (as_shown and isinstance(picture, Frame)) or _encoding(picture) == (False, "srgb"):
        return result
    light = TRANSFERS[picture.format.transfer].decode(result / WHITE)
    if light.shape[2] == 3:
        light = light @ conversion(_encoding(picture)[1], "srgb").T.astype(np.float32)
    shown: Levels = TRANSFERS["srgb"].encode(light) * WHITE
    return shown


def _encoding(frame: Frame) -> tuple[bool, str]:
    """Whether it is linear, and its primaries. Video's curve passes for sRGB's, as on a screen."""
    primaries = frame.format.primaries
    return frame.format.transfer == "linear", primaries if primaries in SPACES else "srgb"


def pair(
    reference: Picture, test: Picture, border: int = 0, *, as_shown: bool = False
) -> tuple[Levels, Levels]:
    """Both pictures as (height, width, channels) without the border, on one scale and curve."""
    if isinstance(reference, Frame) and isinstance(test, Frame):
        as_shown |= _encoding(reference) != _encoding(test)
    first, second = levels(reference, as_shown=as_shown), levels(test, as_shown=as_shown)
    if first.shape != second.shape:
        raise InputError(f"the reference is {_describe(first)} but the test is {_describe(second)}")
    height, width = first.shape[:2]
    if not isinstance(border, int | np.integer) or border < 0:
        raise UsageError(f"a border is a whole number of pixels, 0 or more, not {border!r}")
    if 2 * border >= min(height, width):
        raise InputError(f"a border of {border} leaves nothing of {width}x{height} pixels")
    inside = np.s_[border : height - border, border : width - border]
    return first[inside], second[inside]


def _describe(picture: Levels) -> str:
    height, width, channels = picture.shape
    return f"{width}x{height} {'grey' if channels == 1 else 'colour'}"


def require_side(picture: Levels, side: int, measure: str) -> None:
    height, width = picture.shape[:2]
    if min(height, width) < side:
        raise TooSmallError(f"{measure} needs {side}x{side} pixels or more, not {width}x{height}")


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < np.inf:
            raise UsageError(f"{name} must be above zero, not {value}")


def luma(picture: Levels) -> Levels:
    """Full-range BT.601 luma, as (height, width)."""
    if picture.shape[2] == 1:
        return picture[..., 0]
    red, green, blue = np.moveaxis(picture, 2, 0)
    result: Levels = _LUMA[0] * red + _LUMA[1] * green + _LUMA[2] * blue
    return result


def in_strips(
    function: Callable[[Levels, Levels], NDArray[Any]], first: Levels, second: Levels, halo: int = 0
) -> NDArray[Any]:
    """Apply a local function in float64, a few rows at a time, so that its scratch stays small."""
    height, width = first.shape[:2]
    rows = max(_STRIP_PIXELS // width, 8 * halo, 1)
    strips = []
    for top in range(0, height, rows):
        start = max(top - halo, 0)
        span = slice(start, top + rows + halo)
        strip = function(first[span].astype(np.float64), second[span].astype(np.float64))
        strips.append(strip[top - start :][:rows])
    return np.concatenate(strips)


def correlate(picture: Levels, along_x: ArrayLike, along_y: ArrayLike) -> Levels:
    """A separable filter, mirrored at the edges."""
    cv2 = import_opencv("this measure")
    taps_x, taps_y = (np.asarray(taps, np.float64) for taps in (along_x, along_y))
    result: Levels = cv2.sepFilter2D(np.ascontiguousarray(picture), -1, taps_x, taps_y)
    return result.reshape(picture.shape)


def gaussian(sigma: float, radius: int) -> NDArray[np.float64]:
    taps: NDArray[np.float64] = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return taps / float(taps.sum())


def percent(mask: Mask) -> float:
    return 100 * int(np.count_nonzero(mask)) / mask.size
