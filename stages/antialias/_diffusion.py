"""One explicit step of each diffusion equation. Each needs a halo of one pixel."""

from typing import NamedTuple

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, store

LEVEL = 1 / 255  # the thesis counts in levels from 0 to 255
_TIME_STEP = 0.5
_PERONA_MALIK_STEP = 0.25  # the largest that is stable on four neighbours


class Derivatives(NamedTuple):
    value: Lanes
    x: Lanes
    y: Lanes
    xx: Lanes
    yy: Lanes
    xy: Lanes


def derivatives(plane: Planes, y: int, x: int) -> Derivatives:
    """Central differences."""
    value = load(plane, 0, y + 1, x + 1)
    west, east = load(plane, 0, y + 1, x), load(plane, 0, y + 1, x + 2)
    north, south = load(plane, 0, y, x + 1), load(plane, 0, y + 2, x + 1)
    falling = load(plane, 0, y, x) + load(plane, 0, y + 2, x + 2)
    rising = load(plane, 0, y, x + 2) + load(plane, 0, y + 2, x)
    return Derivatives(
        value,
        (east - west) * 0.5,
        (south - north) * 0.5,
        east + west - 2 * value,
        south + north - 2 * value,
        (falling - rising) * 0.25,
    )


def _straightened(f: Derivatives, strength: Lanes, beta_squared: float) -> Lanes:
    """Equation 12: move level curves by their curvature, times one less the diffusivity."""
    bend = f.xx * (f.y * f.y) + f.yy * (f.x * f.x) - 2 * (f.x * f.y) * f.xy
    gradient_squared = f.x * f.x + f.y * f.y
    divisor = (gradient_squared + LEVEL * LEVEL) * (strength + beta_squared)
    return f.value + bend * strength / divisor * _TIME_STEP


@wide_kernel
def along_edges(out: Planes, luma: Planes, beta_squared: float, wanted: bool) -> None:
    if not wanted:
        return
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            f = derivatives(luma, y, x)
            store(out, 0, y, x, _straightened(f, f.x * f.x + f.y * f.y, beta_squared))


@wide_kernel
def along_lines(out: Planes, luma: Planes, line_strength: Planes, beta_squared: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            strength = load(line_strength, 0, y, x)
            store(out, 0, y, x, _straightened(derivatives(luma, y, x), strength, beta_squared))


def _flux(difference: Lanes, beta_squared: float) -> Lanes:
    return difference * beta_squared / (difference * difference + beta_squared)


@wide_kernel
def perona_malik(out: Planes, luma: Planes, beta_squared: float) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            value = load(luma, 0, y + 1, x + 1)
            inflow = _flux(load(luma, 0, y, x + 1) - value, beta_squared)
            inflow += _flux(load(luma, 0, y + 2, x + 1) - value, beta_squared)
            inflow += _flux(load(luma, 0, y + 1, x) - value, beta_squared)
            inflow += _flux(load(luma, 0, y + 1, x + 2) - value, beta_squared)
            store(out, 0, y, x, value + inflow * _PERONA_MALIK_STEP)


@wide_kernel
def add_high_frequencies(out: Planes, luma: Planes, alpha: float) -> None:
    """Equation 14. Its Laplacian is the kernel with the positive centre."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            f = derivatives(luma, y, x)
            store(out, 0, y, x, f.value - (f.xx + f.yy) * alpha)
