"""For any pattern: means of the nearest samples, in which those that stand out count for less.

R. Lukac and K. Plataniotis, "Universal demosaicking for imaging pipelines with an RGB color filter
array", Pattern Recognition 38(11), 2005, as section 3.5 of Horé and Ziou's paper derives it.
"""

from isp.contract.steps import Operand
from isp.stages.demosaic._method import any_pattern
from isp.stages.demosaic._universal import universal


@any_pattern
def lukac(mosaic: Operand) -> Operand:
    return universal(mosaic)
