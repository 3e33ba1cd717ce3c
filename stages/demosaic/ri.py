"""Residual interpolation.

D. Kiku, Y. Monno, M. Tanaka and M. Okutomi, "Residual interpolation for color image
demosaicking", ICIP 2013.
"""

from isp.contract.steps import Operand
from isp.stages._shared.companding import companded
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic._residuals import Fit, box, residual_colors, residual_green

_GREEN = Fit(box(0), box(5))
_COLORS = Fit(box(5), box(5))


@bayer_only
def ri(mosaic: Operand) -> Operand:
    values = companded(mosaic)
    return residual_colors(values, residual_green(values, _GREEN, sigma=1), _COLORS)
