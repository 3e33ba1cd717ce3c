"""How much each pixel's surroundings look like a line: the thesis' equation 17."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, broadcast, load, splat, sqrt, store
from isp.contract.steps import Operand, Tiled, format_of
from isp.stages.antialias._diffusion import derivatives


@wide_kernel
def _smooth(out: Planes, plane: Planes, taps: NDArray[np.float32], down: int, across: int) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            total = splat(0)
            for tap in range(len(taps)):
                total += load(plane, 0, y + tap * down, x + tap * across) * broadcast(taps, tap)
            store(out, 0, y, x, total)


@wide_kernel
def _larger_eigenvalue_squared(out: Planes, smooth: Planes, scale: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            f = derivatives(smooth, y, x)
            mean, spread = (f.xx + f.yy) * 0.5, (f.xx - f.yy) * 0.5
            larger = (abs(mean) + sqrt(spread * spread + f.xy * f.xy)) * scale
            store(out, 0, y, x, larger * larger)


def line_strength(luma: Operand, sigma: float) -> Tiled:
    """The eigenvalue is scaled by sigma squared, so that it is in levels as a gradient is.

    Unscaled, it would be far below any useful beta, and nothing would diffuse at all.
    """
    format, radius = format_of(luma).data(), int(np.ceil(3.5 * sigma))
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
    taps /= taps.sum()
    columns = Tiled(format, _smooth, inputs=(luma,), halo=(radius, 0), args=(taps, 1, 0))
    smooth = Tiled(format, _smooth, inputs=(columns,), halo=(0, radius), args=(taps, 0, 1))
    return Tiled(format, _larger_eigenvalue_squared, inputs=(smooth,), halo=1, args=(sigma**2,))
