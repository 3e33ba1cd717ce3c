"""Residual interpolation whose slopes minimise the Laplacian of the residual.

D. Kiku, Y. Monno, M. Tanaka and M. Okutomi, "Minimized-Laplacian residual interpolation for color
image demosaicking", SPIE 9023, 2014. The weighted form is from their "Beyond color difference:
residual interpolation for color image demosaicking", IEEE Transactions on Image Processing 25(3),
2016.
"""

from isp.contract.steps import Operand
from isp.stages._shared.companding import companded, expanded
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic._residuals import (
    LAPLACIAN,
    LINE_LAPLACIAN,
    Fit,
    box,
    like_rows,
    residual_colors,
    residual_green,
)

_GREEN = Fit(like_rows(3), box(3), LINE_LAPLACIAN)
_COLORS = Fit(box(5), box(5), LAPLACIAN)
_SIGMA = 1.5  # wider than in `ri`, which gains on pale pictures and loses on saturated ones


@bayer_only
def mlri(mosaic: Operand, *, weighted: bool = True) -> Operand:
    values = companded(mosaic)
    green = residual_green(values, _GREEN._replace(weighted=weighted), _SIGMA)
    return expanded(residual_colors(values, green, _COLORS._replace(weighted=weighted)))
