"""The `hdr` stage."""

from typing import Annotated, Literal

from isp.color.high_range import HIGH_RANGE
from isp.color.spaces import SPACES, conversion
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, format_of
from isp.formats.format import Format
from isp.stages._shared.high_range import opened_up
from isp.stages._shared.mixing import mixed
from isp.stages._shared.transfer import encoded, linear
from isp.stages._shared.yuv import as_rgb


@stage
def hdr(
    source: Format,
    *,
    transfer: Annotated[Literal["pq", "hlg"], Param("The curve of BT.2100.")] = "pq",
) -> Operand:
    """Give a picture for HDR screens: highlights that a look rolled off shine up to 1000 cd/m²."""
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    light = linear(as_rgb(source))
    if source.rendered and source.transfer not in HIGH_RANGE:
        light = opened_up(light)
    space = source.primaries if source.primaries in SPACES else "srgb"
    wide = format_of(light).replace(primaries="rec2020", matrix=None, rendered=True)
    return encoded(mixed(light, conversion(space, "rec2020"), wide), transfer)
