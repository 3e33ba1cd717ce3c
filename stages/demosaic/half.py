"""Half the width and height, from any pattern, at little cost: one pixel for each 2x2 block."""

from typing import cast

from isp.contract.steps import Operand, format_of
from isp.stages.demosaic._method import any_pattern
from isp.stages.demosaic._shrinking import binned, block_origin, shrunk
from isp.stages.demosaic.bilinear import bilinear
from isp.stages.demosaic.malvar import malvar


def reduced(mosaic: Operand, factor: int) -> Operand:
    """Where each block has one colour, as in quad Bayer, they are binned and then demosaiced."""
    pattern = format_of(mosaic).cfa
    assert pattern is not None
    if block_origin(pattern, factor) is None:
        return shrunk(mosaic, factor)
    blocks = binned(mosaic, factor)
    coarse = format_of(blocks).cfa
    method = malvar if coarse and malvar.takes(coarse) else bilinear
    return cast(Operand, method.build(blocks))


@any_pattern
def half(mosaic: Operand) -> Operand:
    return reduced(mosaic, 2)
