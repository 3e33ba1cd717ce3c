"""Red and blue take green's details and then their own samples back, turn by turn.

B. Gunturk, Y. Altunbasak and R. Mersereau, "Color plane interpolation using alternating
projections", IEEE Transactions on Image Processing 11(9), 2002.

The filter bank reconstructs perfectly, so a plane with another's three detail subbands is that
other plane plus their difference in the low band. One low-pass filter does for all four subbands.
"""

import numpy as np

from isp.contract.steps import Operand
from isp.stages._shared.companding import companded
from isp.stages.demosaic._filters import separable
from isp.stages.demosaic._full_width import (
    bilinear_differences,
    from_differences,
    observed,
    widened,
)
from isp.stages.demosaic._halves import split
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic.hamilton_adams import hamilton_adams_difference

_LOW_BAND = np.convolve(np.array([1, 2, 1]) / 4, np.array([-1, 2, 6, 2, -1]) / 8)  # h0, then g0
_ON_LIKE_ROWS = np.kron(_LOW_BAND, [1, 0])[:-1]


@bayer_only
def gunturk(mosaic: Operand, *, iterations: int = 8) -> Operand:
    own = hamilton_adams_difference(split(mosaic))
    # Green takes the details of the red samples, and of the blue, each on its own lattice.
    own = widened(separable(own, _ON_LIKE_ROWS, _LOW_BAND), mosaic)
    differences = bilinear_differences(own)
    for _ in range(iterations):
        differences = observed(own, separable(differences, _LOW_BAND, _LOW_BAND))
    return from_differences(companded(mosaic), differences)
