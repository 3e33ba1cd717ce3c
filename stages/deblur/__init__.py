"""The `deblur` stage."""

from typing import Annotated, Literal

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.light import as_light, like
from isp.stages._shared.noise import NOISE_BEFORE
from isp.stages.deblur._find import measure_blur
from isp.stages.deblur._restore import luma_of, restored


@stage(role="detail")
def deblur(
    source: Format,
    metadata: Metadata,
    *,
    radius: Annotated[
        float | Literal["auto"],
        Param("The blur's deviation in pixels; `auto` measures it, in sensor data.", min=0, max=2),
    ] = "auto",
) -> Operand:
    """Undo the blur of lens and sensor, wherever the picture stands out from its noise."""
    source.require(model=("rgb", "grey", "yuv"))
    if radius == 0 or (radius == "auto" and source.rendered):
        return source
    light = as_light(source)
    luma = luma_of(light)
    found = measure_blur(
        luma, None if radius == "auto" else radius, metadata.extra.get(NOISE_BEFORE)
    )
    return like(source, restored(light, luma, found))
