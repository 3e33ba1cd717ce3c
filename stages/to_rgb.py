"""The `to_rgb` stage."""

from typing import Annotated

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand
from isp.formats.format import Format, Matrix
from isp.stages._shared.yuv import as_rgb


@stage
def to_rgb(
    source: Format,
    *,
    matrix: Annotated[Matrix | None, Param("Overrides the source's tag.")] = None,
) -> Operand:
    """Turn YUV or grey into RGB, interpolating chroma from where it is sited."""
    return as_rgb(source, matrix)
