"""Hamilton and Adams' two greens, weighted rather than chosen, and then refined in rounds.

C.-Y. Su, "Highly effective iterative demosaicing using weighted-edge and color-difference
interpolations", IEEE Transactions on Consumer Electronics 52(2), 2006. The number of rounds is
fixed here, where the paper stops by a test on the whole picture.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, select, store
from isp.contract.steps import Input, Operand
from isp.stages.demosaic._directed import directed
from isp.stages.demosaic._halves import half_step, split
from isp.stages.demosaic._method import bayer_only
from isp.stages.demosaic.hamilton_adams import gradient

_SMOOTHER_SHARE = 0.87
_ROUND = 1 / 4  # green sites take the mean of two differences, and hand back the mean of theirs


@wide_kernel
def _shares(out: Planes, halves: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            across = gradient(halves, y + 2, x, y % 2 + 2, 0, 1)
            down = gradient(halves, y + 2, x, y % 2 + 2, 1, 0)
            otherwise = select(down < across, 1 - _SMOOTHER_SHARE, 0.5)
            store(out, 0, y, x, select(across < down, _SMOOTHER_SHARE, otherwise))


@bayer_only
def su(mosaic: Operand, *, iterations: int = 1) -> Operand:
    halves = split(mosaic)
    shares = half_step(_shares, 1, Input(halves, halo=(2, 1)))
    return directed(mosaic, halves, shares, (_ROUND,) * iterations)
