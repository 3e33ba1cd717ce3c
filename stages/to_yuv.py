"""The `to_yuv` stage."""

from typing import Annotated

from isp.color.spaces import space_or_srgb
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, format_of
from isp.formats.format import Format, Matrix, Range, Siting
from isp.stages._shared.chroma import full_chroma
from isp.stages._shared.transfer import encoded
from isp.stages._shared.yuv import as_yuv


@stage
def to_yuv(
    source: Format,
    *,
    matrix: Annotated[Matrix | None, Param("By default the source's, or else BT.709.")] = None,
    range: Annotated[Range | None, Param("The range that `encode` will store.")] = None,
    siting: Annotated[Siting | None, Param("Where `encode` will site chroma.")] = None,
) -> Operand:
    """Turn RGB or grey into luma and chroma. Linear light first gets its colour space's curve."""
    source.require(model=("rgb", "grey", "yuv"))
    picture: Operand = source
    if source.transfer == "linear" and source.model != "yuv":
        picture = encoded(source, space_or_srgb(source.primaries).transfer)
    picture = as_yuv(picture, matrix)
    if siting not in (None, source.siting):
        picture = full_chroma(picture)
    tags = format_of(picture).replace(range=range or source.range, siting=siting or source.siting)
    return View(tags, picture)
