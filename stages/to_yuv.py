"""The `to_yuv` stage."""

from typing import Annotated

from isp.color.spaces import space_or_srgb
from isp.declaration import stage
from isp.format import Format, Matrix, Range, Siting
from isp.parameters import Param
from isp.stages._chroma import full_chroma
from isp.stages._transfer import encoded
from isp.stages._yuv import as_yuv
from isp.steps import Source, View, format_of


@stage
def to_yuv(
    source: Format,
    *,
    matrix: Annotated[Matrix | None, Param("By default the source's, or else BT.709.")] = None,
    range: Annotated[Range | None, Param("The range that `encode` will store.")] = None,
    siting: Annotated[Siting | None, Param("Where `encode` will site chroma.")] = None,
) -> Source:
    """Turn RGB or grey into luma and chroma. Linear light first gets its colour space's curve."""
    source.require(model=("rgb", "grey", "yuv"))
    picture: Source = source
    if source.transfer == "linear" and source.model != "yuv":
        picture = encoded(source, space_or_srgb(source.primaries).transfer)
    picture = as_yuv(picture, matrix)
    if siting not in (None, source.siting):
        picture = full_chroma(picture)
    tags = format_of(picture).replace(range=range or source.range, siting=siting or source.siting)
    return View(tags, picture)
