"""The `crop` stage."""

from typing import Annotated

from isp.base.errors import FormatError
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, format_of
from isp.formats.format import Format, shown_area
from isp.stages._shared.chroma import full_chroma


@stage(role="geometry")
def crop(
    source: Format,
    *,
    left: Annotated[int, Param("The first column.", min=0, pixels=True)] = 0,
    top: Annotated[int, Param("The first row.", min=0, pixels=True)] = 0,
    width: Annotated[
        int | None, Param("By default, to the right edge.", min=1, pixels=True)
    ] = None,
    height: Annotated[
        int | None, Param("By default, to the bottom edge.", min=1, pixels=True)
    ] = None,
) -> Operand:
    """Keep a rectangle, counted inside the crop that the file itself asks for."""
    shown = shown_area(source)
    height, width = height or max(shown.height - top, 1), width or max(shown.width - left, 1)
    if top + height > shown.height or left + width > shown.width:
        raise FormatError(
            f"{width}x{height} at ({left}, {top}) does not lie inside {shown.width}x{shown.height}"
        )
    top, left = shown.top + top, shown.left + left
    splits_chroma = top % source.subsampling[0] or left % source.subsampling[1]
    picture = full_chroma(source) if splits_chroma else source
    pattern = source.cfa and source.cfa.shifted(top, left)
    moved = source.moved or (height, width) != (source.height, source.width)
    result = format_of(picture).replace(
        width=width, height=height, cfa=pattern, crop=None, moved=moved
    )
    return View(result, picture, offset=(top, left))
