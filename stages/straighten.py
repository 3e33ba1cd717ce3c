"""The `straighten` stage."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, cast

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError
from isp.base.region import Region
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, format_of
from isp.formats.format import Format, shown_area
from isp.stages._shared.chroma import full_chroma
from isp.stages._shared.control import Shares, checked_shares
from isp.stages._shared.displace import ACROSS, DOWN, displace, grid, identity
from isp.stages.orient import orient

Array = NDArray[np.float64]

_WIDEST = 100
_NEAR = 1e-6  # pixels; rounding must not cost a whole one
_LEAST_DEPTH = 0.1  # the grid reaches past the frame, and on a tiny one past the horizon too


def _ratio(aspect: float | str) -> float:
    sides = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:[:x/]\s*(\d+\.?\d*)\s*)?", str(aspect))
    ratio = float(sides[1]) / (float(sides[2] or 1) or math.inf) if sides else 0
    if not 1 / _WIDEST <= ratio <= _WIDEST:
        raise PipelineError(f"aspect is width over height, as 3:2 or 1.5, not {str(aspect)[:40]}")
    return ratio


def _checked_aspect(aspect: float | str | None) -> float | str | None:
    if aspect is not None:
        _ratio(aspect)
    return aspect


@stage(role="geometry")
def straighten(
    source: Format,
    *,
    angle: Annotated[float, Param("Degrees to turn clockwise.", min=-180, max=180)] = 0.0,
    vertical: Annotated[
        float, Param("Degrees that the camera pointed up; it widens the top.", min=-45, max=45)
    ] = 0.0,
    horizontal: Annotated[
        float, Param("Likewise to the right; it makes that side taller.", min=-45, max=45)
    ] = 0.0,
    aspect: Annotated[
        float | str | None, Param("Width over height, as 3:2 or 1.5.", check=_checked_aspect)
    ] = None,
    crop: Annotated[
        Shares | None,
        Param(
            "[left, top, right, bottom], as shares of the straightened picture.",
            min=0,
            max=1,
            check=partial(checked_shares, "crop"),
        ),
    ] = None,
) -> Operand:
    """Level, square up and crop the upright picture. No empty corner is left."""
    if not (angle or vertical or horizontal or aspect or crop):
        return source
    source.require(model=("rgb", "grey", "yuv"))
    quarters = round(angle / 90)  # these need no resampling
    upright = full_chroma(orient(source, rotate=cast(Any, quarters % 4 * 90)))
    format, angle = format_of(upright), angle - 90 * quarters
    shown = shown_area(format)
    ratio = _ratio(aspect) / format.pixel_aspect if aspect else None
    to_source = _homography(shown, format.pixel_aspect, angle, vertical, horizontal)
    resamples = bool(angle or vertical or horizontal)
    shape = ratio if ratio and resamples and not crop else shown.width / shown.height
    height, width = _largest(to_source, shown, shape)
    kept = _kept(height, width, crop or (0, 0, 1, 1), ratio)
    result = format.replace(width=kept.width, height=kept.height, crop=None, moved=True)
    if not resamples:
        return View(result, upright, offset=(shown.top + kept.top, shown.left + kept.left))

    rows, columns = np.meshgrid(*grid(result), indexing="ij")
    from_middle = columns + kept.left - (width - 1) / 2, rows + kept.top - (height - 1) / 2
    x, y, depth = np.tensordot(to_source, [*from_middle, np.ones(rows.shape)], 1)
    depth = np.maximum(depth, _LEAST_DEPTH)
    field = identity(result, 1)
    field[0, ACROSS] = x / depth + shown.left + (shown.width - 1) / 2 - columns
    field[0, DOWN] = y / depth + shown.top + (shown.height - 1) / 2 - rows
    return replace(displace(result, field), inputs=(upright,))


def _homography(
    shown: Region, pixel_aspect: float, angle: float, vertical: float, horizontal: float
) -> Array:
    """From (x, y, 1) of the result to the source, each counted from its middle.

    The lens is taken for a normal one, whose focal length is the picture's diagonal.
    """
    focal_length = math.hypot(shown.width * pixel_aspect, shown.height)
    angles = np.radians([angle, vertical, horizontal])
    (cos, cos_up, cos_right), (sin, sin_up, sin_right) = np.cos(angles), np.sin(angles)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    tilt = np.diag([cos_right, cos_up, 1])
    tilt[2, :2] = sin_right / focal_length, -sin_up / focal_length
    square = np.diag([pixel_aspect, 1, 1])
    return np.asarray(np.linalg.inv(square) @ turn @ tilt @ square)


def _largest(to_source: Array, shown: Region, shape: float) -> tuple[int, int]:
    """Height and width of the largest rectangle about the middle that lies in the source."""
    corners = np.array([[shape, shape, -shape, -shape], [1, -1, 1, -1]])
    x, y, depth = to_source[:, :2] @ corners
    # At t times a corner, t |x| / (1 + t depth) may be half the width; and so for y.
    outward = np.maximum(np.abs(x) / (shown.width / 2), np.abs(y) / (shown.height / 2)) - depth
    height = 2 / float(outward.max())
    return max(int(height + _NEAR), 1), max(int(height * shape + _NEAR), 1)


def _kept(height: int, width: int, crop: Shares, ratio: float | None) -> Region:
    """The crop in pixels, trimmed evenly to the ratio."""
    left, top = min(round(crop[0] * width), width - 1), min(round(crop[1] * height), height - 1)
    width, height = max(round(crop[2] * width) - left, 1), max(round(crop[3] * height) - top, 1)
    across, down = width, height
    if ratio and width > height * ratio:
        across = max(round(height * ratio), 1)
    elif ratio:
        down = max(round(width / ratio), 1)
    return Region(top + (height - down) // 2, left + (width - across) // 2, down, across)
