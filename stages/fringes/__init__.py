"""The `fringes` stage."""

from isp.contract.declaration import stage
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages.demosaic._halves import split
from isp.stages.fringes._find import SMALLEST, measure_shifts
from isp.stages.fringes._move import moved


@stage(role="detail")
def fringes(source: Format, metadata: Metadata) -> Step:
    """Find how far the lens has moved red and blue from green, and move them back.

    Put it after `white_balance`. It leaves alone all but Bayer mosaics, and a DNG whose own warp
    aligns the colours.
    """
    if source.cfa is None or not source.cfa.is_bayer or source.rendered:
        return source
    if source.height < SMALLEST[0] or source.width < SMALLEST[1]:
        return source
    if metadata.warp and len(set(metadata.warp.coefficients)) > 1:
        return source
    red = divmod("".join(source.cfa.rows).index("R"), 2)
    halves = split(source)
    shifts = measure_shifts(source, halves, red)
    return Amend(moved(source, halves, red, shifts), {"fringes_corrected": True})
