"""Bilinear interpolation, corrected by the Laplacian of the colour that was sampled.

H. Malvar, L. He and R. Cutler, "High-quality linear interpolation for demosaicing of
Bayer-patterned color images", ICASSP 2004.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load
from isp.contract.steps import Operand, Tiled
from isp.stages.demosaic._linear import store_row
from isp.stages.demosaic._method import bayer_only, colors_of


def _beside(mosaic: Planes, y: int, x: int) -> Lanes:
    return load(mosaic, 0, y, x + 1) + load(mosaic, 0, y, x + 3)


@wide_kernel
def _malvar(out: Planes, mosaic: Planes) -> None:
    for y in range(0, out.shape[1], 2):
        for x in range(0, out.shape[2], LANES):
            # The red row and the blue row below it share most of what they load.
            column = (
                load(mosaic, 0, y, x + 2),
                load(mosaic, 0, y + 1, x + 2),
                load(mosaic, 0, y + 2, x + 2),
                load(mosaic, 0, y + 3, x + 2),
                load(mosaic, 0, y + 4, x + 2),
                load(mosaic, 0, y + 5, x + 2),
            )
            beside = (
                _beside(mosaic, y + 1, x),
                _beside(mosaic, y + 2, x),
                _beside(mosaic, y + 3, x),
                _beside(mosaic, y + 4, x),
            )
            for row in range(2):
                sample = column[row + 2]
                near_across, near_down = beside[row + 1], column[row + 1] + column[row + 3]
                far_across = load(mosaic, 0, y + row + 2, x) + load(mosaic, 0, y + row + 2, x + 4)
                far_down = column[row] + column[row + 4]
                corners = beside[row] + beside[row + 2]
                laplacian = sample * 0.5 - (far_across + far_down) * 0.125
                green = (near_across + near_down) * 0.25 + laplacian
                diagonal = corners * 0.25 + laplacian * 1.5
                shared = laplacian + (sample - corners) * 0.125
                in_row = near_across * 0.5 + (far_down * 0.1875 + shared)
                in_column = near_down * 0.5 + (far_across * 0.1875 + shared)
                store_row(out, y + row, x, row == 1, sample, green, in_row, in_column, diagonal)


@bayer_only
def malvar(mosaic: Operand) -> Operand:
    return Tiled(colors_of(mosaic), _malvar, inputs=(mosaic,), halo=2)
