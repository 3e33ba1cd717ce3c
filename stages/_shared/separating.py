"""RGB-IR and RCCC mosaics as red, green and blue, which can then be balanced like any others."""

from typing import Any

import numpy as np

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.steps import Operand, Tiled, View, channels, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.math import clamp
from isp.stages._shared.mixing import mixed

Shares = tuple[float, float, float]

_TRUSTED = 0.85  # of white
# Clear is a third each of red, green and blue, and nothing tells the last two apart.
_FROM_RED_AND_CLEAR = ((1.0, 0.0, 0.0), (-0.5, 0.75, 0.75), (-0.5, 0.75, 0.75))


@wide_kernel
def _subtract_infrared(out: Planes, source: Planes, shares: Shares) -> None:
    """A clipped colour stays at white, so that highlights can still be found."""
    for channel in range(3):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                level = load(source, channel, y, x)
                trust = clamp((1.0 - level) * (1 / (1 - _TRUSTED)), 0.0, 1.0)
                store(out, channel, y, x, level - load(source, 3, y, x) * shares[channel] * trust)


def every_color(mosaic: Format) -> Operand:
    from isp.stages.demosaic.generic import generic  # `demosaic` itself imports this module

    planes = generic.build(mosaic)
    assert isinstance(planes, Tiled | View)
    return planes


def separated(
    mosaic: Format, metadata: Metadata, infrared: Shares = (1.0, 1.0, 1.0)
) -> tuple[Operand, dict[str, Any]]:
    """The picture, and changes to its metadata.

    `infrared` is how much of what the infrared sites see is in each colour too.
    """
    planes = every_color(mosaic)
    rgb, noise = format_of(planes).replace(channels=3), metadata.noise_profile
    changes: dict[str, Any] = {}
    if format_of(planes).channels == 2:
        changes["camera_matrix"] = metadata.camera_matrix or _FROM_RED_AND_CLEAR
        changes["noise_profile"] = noise and (noise[0], noise[1], noise[1])
        return mixed(planes, np.eye(2)[[0, 1, 1]], rgb), changes
    changes["noise_profile"] = None  # it now depends on the infrared too, so it is measured
    return Tiled(rgb, _subtract_infrared, inputs=(planes,), args=(infrared,)), changes


def infrared_alone(mosaic: Format) -> Operand:
    planes = every_color(mosaic)
    grey = format_of(planes).replace(channels=1, model="grey", primaries="srgb")
    return View(grey, channels(planes, 3))
