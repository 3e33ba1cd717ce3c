"""The `color` stage."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np

from isp.base.errors import FormatError
from isp.color.high_range import HIGH_RANGE
from isp.color.rendering import hue_table_for
from isp.color.spaces import SPACES, conversion
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Derived, Step, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import ColorMatrix, Metadata, as_rows
from isp.frames.keywords import checked_matrix
from isp.stages._shared.control import then
from isp.stages._shared.high_range import rolled_off
from isp.stages._shared.hue_table import hue_mapped
from isp.stages._shared.light import CAMERA_MATRIX, as_light, like
from isp.stages._shared.mixing import mixed
from isp.stages._shared.yuv import as_rgb

# Players show standard-definition clips on sRGB's primaries, which are nearly theirs.
_NEARLY_SRGB = ("bt601_525", "bt601_625")
_XYZ = "xyz"  # CIE 1931 under D65. It is no RGB space: its white is not 1, 1, 1


@lru_cache(maxsize=32)
def _matrix(primaries: str, camera_matrix: ColorMatrix | None, space: str) -> ColorMatrix:
    if space == _XYZ:
        return as_rows(SPACES["srgb"].to_xyz @ _matrix(primaries, camera_matrix, "srgb"))
    if primaries == _XYZ:
        return as_rows(conversion("srgb", space) @ np.linalg.inv(SPACES["srgb"].to_xyz))
    if primaries != "camera":
        return as_rows(conversion(primaries, space))
    if space == "srgb" and camera_matrix:
        return camera_matrix
    return as_rows(conversion("srgb", space) @ np.asarray(camera_matrix or np.eye(3)))


@stage
def color(
    source: Format,
    metadata: Metadata,
    *,
    space: Annotated[
        str, Param("The primaries to give.", choices=lambda: [*SPACES, _XYZ])
    ] = "srgb",
    matrix: Annotated[
        tuple[float, ...] | ColorMatrix | None,
        Param("In place of the frame's: three rows, from its balanced colours to linear sRGB."),
    ] = None,
) -> Step:
    """Turn camera colours, or another space's, into an output space. PQ and HLG become ordinary."""
    source.require(model=("rgb", "grey", "yuv"))
    if source.transfer in HIGH_RANGE and source.primaries != "camera":
        light = as_rgb(as_light(source))
        ordinary = format_of(light).replace(primaries=space, matrix=None)
        return rolled_off(mixed(light, _matrix(source.primaries, None, space), ordinary))
    is_nearly = source.rendered and source.primaries in _NEARLY_SRGB and space == "srgb"
    if source.model == "grey" or (matrix is None and (source.primaries == space or is_nearly)):
        return source
    primaries, rendering = source.primaries, None
    camera_matrix: Any = None
    if matrix is not None:
        primaries, camera_matrix = "camera", checked_matrix("matrix", matrix, source.channels)
    elif primaries == "camera" and (camera_matrix := metadata.camera_matrix):
        rendering = metadata.rendering
        if isinstance(measured := metadata.extra.get(CAMERA_MATRIX), Derived):
            camera_matrix = measured
    if camera_matrix is None and source.channels != 3:
        raise FormatError(
            f"needs a camera matrix for {source.channels} colours; give one, or put white_balance "
            "before demosaic"
        )
    if source.primaries == "camera" and camera_matrix is None and space == "srgb":
        return View(source.replace(primaries=space), source)
    light = as_light(source)
    result = format_of(light).replace(channels=3, primaries=space)

    def to(target: str) -> Any:
        return then(camera_matrix, lambda known: _matrix(primaries, known, target))

    if table := rendering and hue_table_for(rendering, metadata.kelvin):
        wide = mixed(light, to("prophoto"), result)
        picture = mixed(hue_mapped(wide, table), _matrix("prophoto", None, space), result)
    else:
        picture = mixed(light, to(space), result)
    # A clip keeps its own curve. Anything else stays linear, and `encode` gives it its space's.
    return Amend(
        like(source, picture) if source.model == "yuv" else picture, {"camera_matrix": None}
    )
