"""Enlargement to twice the size, by a network."""

from fractions import Fraction

from isp.compiler.vector import WIDE
from isp.contract.steps import Input, Operand, Stack, Tiled, channels, format_of
from isp.formats.format import Format

from .kernels import unfold_pixels
from .network import SHIPPED, load


def doubled(source: Operand, camera: str) -> Stack:
    """Each plane at twice the width and height, as plain data.

    There are weights for the `bicubic` camera and for the `box`, which serve any other too.
    """
    network = load(SHIPPED / f"enlarge_{'bicubic' if camera == 'bicubic' else 'box'}.npz")
    coarse = format_of(source)
    fine = Format(2 * coarse.width, 2 * coarse.height, 1, "data")
    planes = []
    for channel in range(coarse.channels):
        estimates = network.estimates(channels(source, channel))
        blocks = Input(estimates, scale=(Fraction(1, 2), WIDE // 2))
        planes.append(Tiled(fine, unfold_pixels, inputs=(blocks,), align=(2, 2)))
    return Stack(fine.data(coarse.channels), tuple(planes))
