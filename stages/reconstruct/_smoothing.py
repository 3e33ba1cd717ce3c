"""The smoothing terms of the iteration (Aly 2004), each about one vector of pixels."""

from typing import TypeAlias

from isp.compiler.kernels import Planes
from isp.compiler.vector import Lanes, load, splat

Spill: TypeAlias = tuple[float, float]  # the share of a spot's light on the next row, and column

_FLAT = 1e-12  # makes the curvature term zero where the gradient is


def _derivatives(
    planes: Planes, channel: int, y: int, x: int, spill: Spill, by_spot: bool
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """2 fx, 2 fy, fxx, fyy and 2 fxy, about (y + 1, x + 1)."""
    north_west, north_east = load(planes, channel, y, x), load(planes, channel, y, x + 2)
    south_west, south_east = load(planes, channel, y + 2, x), load(planes, channel, y + 2, x + 2)
    north, south = load(planes, channel, y, x + 1), load(planes, channel, y + 2, x + 1)
    west, east = load(planes, channel, y + 1, x), load(planes, channel, y + 1, x + 2)
    in_row = in_column = load(planes, channel, y + 1, x + 1)
    if by_spot:
        # Equation 3.22, scaled to be exact on a parabola: the spot blurs across each difference.
        rows, columns = spill
        in_row += (north + south - in_row - in_row) * rows
        in_column += (west + east - in_column - in_column) * columns
        west += (north_west + south_west - west - west) * rows
        east += (north_east + south_east - east - east) * rows
        north += (north_west + north_east - north - north) * columns
        south += (south_west + south_east - south - south) * columns
    fxx, fyy = east + west - in_row * 2.0, south + north - in_column * 2.0
    twice_fxy = (south_east + north_west - south_west - north_east) * 0.5
    return east - west, south - north, fxx, fyy, twice_fxy


def curvature(planes: Planes, channel: int, y: int, x: int, spill: Spill, by_spot: bool) -> Lanes:
    """The curvature of the contour times the gradient's length, about (y + 1, x + 1)."""
    fx, fy, fxx, fyy, twice_fxy = _derivatives(planes, channel, y, x, spill, by_spot)
    return (fxx * (fy * fy) - twice_fxy * (fx * fy) + fyy * (fx * fx)) / (fx * fx + fy * fy + _FLAT)


def joint_curvature(
    planes: Planes, channel: int, y: int, x: int, spill: Spill, by_spot: bool
) -> Lanes:
    """N div(grad f / N), where N is the length of all the channels' gradients (section 5.2.2)."""
    squared, across, down = splat(_FLAT), splat(0), splat(0)  # N^2, and half of its gradient
    for each in range(planes.shape[0]):
        fx, fy, fxx, fyy, twice_fxy = _derivatives(planes, each, y, x, spill, by_spot)
        squared += fx * fx + fy * fy
        across += fx * fxx + fy * twice_fxy * 0.5
        down += fy * fyy + fx * twice_fxy * 0.5
    fx, fy, fxx, fyy, _ = _derivatives(planes, channel, y, x, spill, by_spot)
    return fxx + fyy - (fx * across + fy * down) / squared


def _laplacian(planes: Planes, channel: int, y: int, x: int) -> Lanes:
    down = load(planes, channel, y - 1, x) + load(planes, channel, y + 1, x)
    across = load(planes, channel, y, x - 1) + load(planes, channel, y, x + 1)
    return (down + across) * 0.25 - load(planes, channel, y, x)


def bending(planes: Planes, channel: int, y: int, x: int) -> Lanes:
    """Minus the Laplacian of the Laplacian, about (y, x)."""
    down = _laplacian(planes, channel, y - 1, x) + _laplacian(planes, channel, y + 1, x)
    across = _laplacian(planes, channel, y, x - 1) + _laplacian(planes, channel, y, x + 1)
    return _laplacian(planes, channel, y, x) - (down + across) * 0.25
