"""A third of the width and height, from any pattern. Each 3x3 block of X-Trans has all colours."""

from isp.contract.steps import Operand
from isp.stages.demosaic._method import any_pattern
from isp.stages.demosaic.half import reduced


@any_pattern
def third(mosaic: Operand) -> Operand:
    return reduced(mosaic, 3)
