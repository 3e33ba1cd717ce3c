"""The `lens_shading` stage."""

import dataclasses
from typing import Annotated

import numpy as np

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.gain_maps import corner_to_corner, with_gain_maps
from isp.stages._shared.sensor import require_unmoved

_RADIAL_POINTS = 65


@stage(role="sensor")
def lens_shading(
    source: Format,
    metadata: Metadata,
    *,
    strength: Annotated[
        float, Param("How much of the file's own gain maps to apply.", min=0, max=1)
    ] = 1.0,
    corners: Annotated[
        float, Param("Stops to add in the corners, by the cosine-fourth law.", min=0, max=4)
    ] = 0.0,
) -> Step:
    """Brighten what the lens darkens, by the file's gain maps (DNG) or by a radial curve."""
    maps = [
        dataclasses.replace(each, samples=(each.gains ** np.float32(strength)).tobytes())
        for each in (metadata.gain_maps if strength else ())
    ]
    if corners:
        source.require(model=("mosaic", "grey", "rgb"), transfer="linear")
        axis = np.linspace(-1, 1, _RADIAL_POINTS)
        squared = (axis * source.width) ** 2 + (axis[:, None] * source.height) ** 2
        gains = (1 + (2 ** (corners / 2) - 1) * squared / squared.max()) ** 2
        maps.append(corner_to_corner(source, gains[None]))
    if not maps:
        return source
    require_unmoved(source)
    return Amend(with_gain_maps(source, maps), {"gain_maps": (), "shading_corrected": True})
