"""A Bayer mosaic as four planes of half its size: each cell's mean, and three differences.

The differences are at right angles to the mean and to each other, so white noise stays white.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, deinterleave, interleave, load, store
from isp.contract.steps import Input, Operand, Tiled, format_of
from isp.formats.format import Format
from isp.stages._shared.frames.pyramid import HALF, half_size

MEAN, MAGENTA, COLORS, GREENS = range(4)  # the last two: the upper sample less the lower
_ROOT_TWO = 2**0.5


def _row(mosaic: Planes, y: int, x: int) -> tuple[Lanes, Lanes]:
    return deinterleave(load(mosaic, 0, y, x), load(mosaic, 0, y, x + LANES))


@wide_kernel
def _split(out: Planes, mosaic: Planes, green_first: bool) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            upper, lower = _row(mosaic, 2 * y, 2 * x), _row(mosaic, 2 * y + 1, 2 * x)
            green, color = upper if green_first else (upper[1], upper[0])
            other_color, other_green = lower if green_first else (lower[1], lower[0])
            greens, colors = green + other_green, color + other_color
            store(out, MEAN, y, x, (colors + greens) * 0.25)
            store(out, MAGENTA, y, x, (colors - greens) * 0.25)
            store(out, COLORS, y, x, (color - other_color) * (_ROOT_TWO / 4))
            store(out, GREENS, y, x, (green - other_green) * (_ROOT_TWO / 4))


@wide_kernel
def _join(out: Planes, cells: Planes, green_first: bool) -> None:
    for y in range(out.shape[1]):
        sign, starts_green = -_ROOT_TWO if y % 2 else _ROOT_TWO, green_first != (y % 2 == 1)
        for x in range(0, out.shape[2] // 2, LANES):
            mean, magenta = load(cells, MEAN, y // 2, x), load(cells, MAGENTA, y // 2, x)
            color = mean + magenta + load(cells, COLORS, y // 2, x) * sign
            green = mean - magenta + load(cells, GREENS, y // 2, x) * sign
            first, second = interleave(green, color) if starts_green else interleave(color, green)
            store(out, 0, y, 2 * x, first)
            store(out, 0, y, 2 * x + LANES, second)


def _is_green_first(format: Format) -> bool:
    return str(format.cfa)[0] == "G"


def to_cells(mosaic: Operand) -> Tiled:
    read, arguments = Input(mosaic, scale=(2, 2)), (_is_green_first(format_of(mosaic)),)
    return Tiled(half_size(mosaic, 4), _split, inputs=(read,), args=arguments)


def from_cells(cells: Operand, format: Format) -> Tiled:
    return Tiled(format, _join, inputs=(Input(cells, scale=HALF),), args=(_is_green_first(format),))
