"""The `bad_pixels` stage."""

from typing import Annotated

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand
from isp.formats.format import Format
from isp.stages._shared.mending import without_listed, without_outliers
from isp.stages._shared.sensor import require_unmoved


@stage(role="sensor")
def bad_pixels(
    source: Format,
    *,
    detect: Annotated[bool, Param("Find hot and dead pixels in each frame.")] = True,
    threshold: Annotated[
        float, Param("The least error to mend, as a share of white.", min=0.001, max=1)
    ] = 0.01,
    pixels: Annotated[
        tuple[tuple[int, int], ...], Param("Sensor [x, y] of pixels to mend always.", min=0)
    ] = (),
) -> Operand:
    """Replace hot and dead pixels by the median of their neighbours of the same colour.

    A lens spreads even a star onto the pixels that touch it. Detection mends only a sample that
    stands far out from its own colour while those pixels show nothing.
    """
    if pixels:
        require_unmoved(source)
    picture = without_listed(source, pixels)
    from_sensor = source.model in ("mosaic", "grey") and not source.rendered
    return without_outliers(picture, threshold) if detect and from_sensor else picture
