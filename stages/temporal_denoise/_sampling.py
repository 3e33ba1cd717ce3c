"""From all colours back to the one that each site of a mosaic has."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel
from isp.contract.steps import Operand, Tiled
from isp.formats.format import Format


@kernel
def _pick(out: Planes, colors: Planes, sites: NDArray[np.int64]) -> None:
    for y in range(out.shape[1]):
        for first in range(sites.shape[1]):
            channel = sites[y % sites.shape[0], first]
            for x in range(first, out.shape[2], sites.shape[1]):
                out[0, y, x] = colors[channel, y, x]


def as_mosaic(colors: Operand, mosaic: Format) -> Tiled:
    assert mosaic.cfa is not None
    return Tiled(mosaic, _pick, inputs=(colors,), args=(mosaic.cfa.channels(),))
