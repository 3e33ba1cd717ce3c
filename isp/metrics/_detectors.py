"""The edge detectors that the edge measures share."""

import numpy as np

from isp.base.extras import import_opencv
from isp.metrics._pictures import Levels, Mask, correlate, gaussian

_DERICHE_ALPHA = 1.0
_DERICHE_RADIUS = 12


def sobel(plane: Levels) -> tuple[Levels, Levels]:
    """Slopes along x and y, in levels a pixel."""
    difference, smoothing = (-0.5, 0, 0.5), (0.25, 0.5, 0.25)
    return correlate(plane, difference, smoothing), correlate(plane, smoothing, difference)


def smooth_gradient(plane: Levels) -> tuple[Levels, Levels]:
    """Slopes after a Gaussian blur of one pixel."""
    taps = gaussian(1, 4)
    return sobel(correlate(plane, taps, taps))


def canny(along_x: Levels, along_y: Levels) -> Mask:
    """Canny's edges, with scikit-image's thresholds: Sobel responses of 0.1 and 0.2 of white."""
    return _trace(along_x, along_y, low=0.1 * 255 / 8, high=0.2 * 255 / 8)


def color_edges(picture: Levels) -> Mask:
    """The survey's detector: Di Zenzo's colour gradient from Deriche's filters, cut at 1 and 6."""
    offsets = np.arange(-_DERICHE_RADIUS, _DERICHE_RADIUS + 1)
    decay = np.exp(-_DERICHE_ALPHA * np.abs(offsets))
    smoothing = (_DERICHE_ALPHA * np.abs(offsets) + 1) * decay
    smoothing /= smoothing.sum()
    derivative = offsets * decay / (offsets**2 * decay).sum()
    along_x = correlate(picture, derivative, smoothing)
    along_y = correlate(picture, smoothing, derivative)

    a, b, c = (
        np.einsum("yxc,yxc->yx", one, other)
        for one, other in ((along_x, along_x), (along_x, along_y), (along_y, along_y))
    )
    strength = np.sqrt((a + c + np.sqrt((a - c) ** 2 + 4 * b**2)) / 2)
    angle = np.arctan2(2 * b, a - c) / 2
    return _trace(strength * np.cos(angle), strength * np.sin(angle), low=1, high=6)


def _trace(along_x: Levels, along_y: Levels, low: float, high: float) -> Mask:
    """Thin a gradient to its ridges, and keep the weak ones that touch a strong one."""
    cv2 = import_opencv("edge detection")
    scale = 64  # OpenCV takes 16-bit slopes
    fixed = [
        np.rint(slope * scale).clip(-2e4, 2e4).astype(np.int16) for slope in (along_x, along_y)
    ]
    result: Mask = cv2.Canny(*fixed, low * scale, high * scale, L2gradient=True) > 0
    return result


def grow(mask: Mask) -> Mask:
    """The mask and its eight neighbours."""
    padded = np.pad(mask, 1)
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]
