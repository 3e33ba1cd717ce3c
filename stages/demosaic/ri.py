"""Residual interpolation.

D. Kiku, Y. Monno, M. Tanaka and M. Okutomi, "Residual interpolation for color image
demosaicking", ICIP 2013.
"""

from isp.contract.steps import Operand, Stack
from isp.stages._shared.companding import companded, expanded
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic._residuals import Fit, box, residual_colors, residual_green

_GREEN = Fit(box(0), box(5))
_COLORS = Fit(box(5), box(5))


def by_residuals(values: Operand) -> Stack:
    """From companded values to companded colours."""
    return residual_colors(values, residual_green(values, _GREEN, sigma=1), _COLORS)


@bayer_only
def ri(mosaic: Operand) -> Operand:
    return expanded(by_residuals(companded(mosaic)))
