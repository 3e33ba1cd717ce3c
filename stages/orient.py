"""The `orient` stage."""

from typing import Annotated, Literal

from isp.base.region import Region
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, format_of
from isp.formats.format import Format
from isp.formats.orientation import MOVES
from isp.stages._shared.chroma import full_chroma
from isp.stages._shared.turning import Turn, turned


@stage(role="geometry")
def orient(
    source: Format,
    *,
    orientation: Annotated[
        int | None, Param("An Exif code, in place of the file's own.", min=1, max=8)
    ] = None,
    rotate: Annotated[Literal[0, 90, 180, 270], Param("Then turn clockwise, in degrees.")] = 0,
    mirror: Annotated[bool, Param("Then swap left and right.")] = False,
) -> Operand:
    """Turn the picture upright, as the file asks, and further if wanted."""
    flips, transposed = _moves(orientation or source.orientation, rotate, mirror)
    if not any(flips) and not transposed and source.orientation == 1:
        return source
    turn = Turn(source.height, source.width, flips[0], flips[1], transposed)
    picture = full_chroma(source)
    _, _, height, width = turn.forward(Region(0, 0, source.height, source.width))
    result = format_of(picture).replace(
        width=width,
        height=height,
        orientation=1,
        moved=True,
        cfa=source.cfa and turn.pattern(source.cfa),
        crop=source.crop and turn.forward(source.crop),
        pixel_aspect=1 / source.pixel_aspect if transposed else source.pixel_aspect,
    )
    return turned(picture, turn, result)


def _moves(code: int, rotate: int, mirror: bool) -> tuple[tuple[bool, bool], bool]:
    """The one set of flips and transposition that does all three in turn."""
    flip_rows, flip_columns, transposed = MOVES[code]
    later = [MOVES[6]] * (rotate // 90) + [MOVES[2]] * mirror
    for rows, columns, swap in later:
        if transposed:
            rows, columns = columns, rows
        flip_rows, flip_columns, transposed = (
            flip_rows ^ rows,
            flip_columns ^ columns,
            transposed ^ swap,
        )
    return (flip_rows, flip_columns), transposed
