"""Undo the distortion and colour fringes that a DNG describes."""

import numpy as np

from isp.base.errors import warn_about
from isp.contract.declaration import stage
from isp.contract.steps import Operand
from isp.formats.format import Format
from isp.formats.metadata import Metadata, Warp
from isp.stages._shared.displace import (
    ACROSS,
    DOWN,
    GAIN,
    Field,
    displace,
    grid,
    identity,
    is_usable,
)


def _field(format: Format, model: Warp) -> Field:
    """WarpRectilinear, in the specification's symbols: from a corrected place to the stored one."""
    rows, columns = grid(format)
    last_y, last_x, aspect = format.height - 1, format.width - 1, format.pixel_aspect
    cy, cx = model.center[0] * last_y, model.center[1] * last_x
    m = max(np.hypot(max(cy, last_y - cy), aspect * max(cx, last_x - cx)), 1.0)
    dy, dx = (rows[:, None] - cy) / m, aspect * (columns - cx) / m
    r2 = dy**2 + dx**2
    field = identity(format, len(model.coefficients))
    for plane, (kr0, kr1, kr2, kr3, kt0, kt1) in zip(field, model.coefficients, strict=True):
        radial = kr0 - 1 + r2 * (kr1 + r2 * (kr2 + r2 * kr3))
        down = radial * dy + kt1 * 2 * dx * dy + kt0 * (r2 + 2 * dy**2)
        across = radial * dx + kt0 * 2 * dx * dy + kt1 * (r2 + 2 * dx**2)
        plane[DOWN], plane[ACROSS] = m * down, m * across / aspect
    return field


@stage(role="geometry")
def warp(source: Format, metadata: Metadata) -> Operand:
    """Straighten lines and align colours as a DNG asks, by its WarpRectilinear opcode.

    Put it after `demosaic`, and before `color` and `crop`.
    """
    if metadata.warp is None:
        return source
    source.require(model=("rgb", "grey"))
    field = _field(source, metadata.warp)
    if not is_usable(source, field):
        warn_about(metadata.name, "skipped a WarpRectilinear that no lens could need")
        return source
    return displace(source, field) if field[:, :GAIN].any() else source
