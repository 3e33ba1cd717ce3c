"""Each value from four neighbours, with the weights that best predict the known values nearby.

X. Li and M. Orchard, "New edge-directed interpolation", IEEE Transactions on Image Processing
10(10), 2001, as in section 3.1.5 of Losson et al.'s survey (2010).

Here the weights must sum to one, so the unknowns are the gains of three contrasts among the four.
A small ridge keeps them at zero in smooth areas, where the paper switches to bilinear.
"""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, store
from isp.contract.steps import Input, Operand, Stack, format_of
from isp.stages._shared.companding import companded
from isp.stages._shared.mixing import mixed
from isp.stages.demosaic._filters import filtered
from isp.stages.demosaic._full_width import (
    BLUE,
    GREEN,
    RED,
    RED_AND_BLUE,
    Sites,
    from_differences,
    full_width_step,
    on_sites,
)
from isp.stages.demosaic._method import bayer_only

_Step = tuple[int, int]  # to one neighbour; quarter turns lead to the other three
_SIDES, _CORNERS = (0, 1), (1, 1)
_RADIUS = 5
_RIDGE = (4 / 255) ** 2
_RIDGE_SHARE = 0.01  # of the contrasts' energy: it keeps float32 enough for the solution


def _contrasts(plane: Planes, y: int, x: int, step: _Step) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The four neighbours' mean, their two differences across the pixel, and pair less pair."""
    down, right = step
    a, c = load(plane, 0, y + down, x + right), load(plane, 0, y - down, x - right)
    b, d = load(plane, 0, y + right, x - down), load(plane, 0, y - right, x + down)
    return (a + c + b + d) * 0.25, a - c, b - d, (a + c) - (b + d)


@wide_kernel
def _products(out: Planes, plane: Planes, step: _Step) -> None:
    """By geometric duality, a known pixel and neighbours twice as far stand for a missing one."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            mean, u, v, w = _contrasts(plane, y + 2, x + 2, (2 * step[0], 2 * step[1]))
            rest = load(plane, 0, y + 2, x + 2) - mean
            products = u * u, v * v, w * w, u * v, u * w, v * w, u * rest, v * rest, w * rest
            for index in range(9):
                store(out, index, y, x, products[index])


def _solve(sums: Planes, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """Equation 59, by cofactors."""
    uu, vv, ww = load(sums, 0, y, x), load(sums, 1, y, x), load(sums, 2, y, x)
    uv, uw, vw = load(sums, 3, y, x), load(sums, 4, y, x), load(sums, 5, y, x)
    ur, vr, wr = load(sums, 6, y, x), load(sums, 7, y, x), load(sums, 8, y, x)
    ridge = (uu + vv + ww) * _RIDGE_SHARE + _RIDGE
    uu, vv, ww = uu + ridge, vv + ridge, ww + ridge
    c_uu, c_vv, c_ww = vv * ww - vw * vw, uu * ww - uw * uw, uu * vv - uv * uv
    c_uv, c_uw, c_vw = uw * vw - uv * ww, uv * vw - uw * vv, uv * uw - uu * vw
    inverse = 1 / (uu * c_uu + uv * c_uv + uw * c_uw)
    return (
        (c_uu * ur + c_uv * vr + c_uw * wr) * inverse,
        (c_uv * ur + c_vv * vr + c_vw * wr) * inverse,
        (c_uw * ur + c_vw * vr + c_ww * wr) * inverse,
    )


@wide_kernel
def _predict(out: Planes, plane: Planes, sums: Planes, step: _Step, sites: Sites) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            mean, u, v, w = _contrasts(plane, y + 1, x + 1, step)
            gains = _solve(sums, y, x)
            value = mean + u * gains[0] + v * gains[1] + w * gains[2]
            store(out, 0, y, x, on_sites(sites, y, value, load(plane, 0, y + 1, x + 1)))


def _window(step: _Step) -> NDArray[np.float64]:
    """A mean over the known pixels around a missing one."""
    y, x = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1]
    known = ((x + y) % 2 if step == _SIDES else x * y % 2) * (np.hypot(y, x) <= _RADIUS)
    window: NDArray[np.float64] = known / known.sum()
    return window


def _filled(plane: Operand, step: _Step, sites: Sites) -> Operand:
    sums = filtered(
        full_width_step(_products, 9, Input(plane, halo=2), args=(step,)), _window(step)
    )
    return full_width_step(_predict, 1, Input(plane, halo=1), sums, args=(step, sites))


@bayer_only
def li(mosaic: Operand) -> Operand:
    samples, plane, pair = companded(mosaic), format_of(mosaic).data(), format_of(mosaic).data(2)
    green = _filled(samples, _SIDES, RED_AND_BLUE)
    own = mixed(Stack(pair, (green, samples)), [1, -1], plane)
    differences = (_filled(_filled(own, _CORNERS, other), _SIDES, GREEN) for other in (BLUE, RED))
    return from_differences(samples, Stack(pair, tuple(differences)))
