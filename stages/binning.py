"""The `binning` stage."""

from math import gcd

from isp.base.errors import FormatError
from isp.contract.declaration import stage
from isp.contract.steps import Amend, Operand
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages.demosaic._shrinking import binned, block_origin


@stage(role="geometry")
def binning(source: Format, metadata: Metadata) -> Operand | Amend:
    """Average each block of one colour: quad Bayer becomes a Bayer mosaic of half the size.

    Blocks of 3x3 and larger work too. Put it after the stages that use the sensor's coordinates.
    """
    if source.cfa is None:
        return source
    sides = range(gcd(*source.cfa.period), 1, -1)
    side = next((each for each in sides if block_origin(source.cfa, each)), None)
    if side is None:
        raise FormatError(
            f"the pattern {source.cfa} has no blocks of one colour; "
            "for a smaller picture, set demosaic.method to half or third"
        )
    noise = metadata.noise_profile
    less_noise = noise and tuple((shot / side**2, read / side**2) for shot, read in noise)
    return Amend(binned(source, side), {"noise_profile": less_noise})
