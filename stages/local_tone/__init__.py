"""The `local_tone` stage."""

import math
from typing import Annotated, Literal

import numpy as np

from isp.color.high_range import HIGH_RANGE
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.control import Smoothing, Statistic
from isp.stages._shared.light import HEADROOM, as_light, like
from isp.stages.local_tone._grid import Tables, Values, applied, counted, grid_for
from isp.stages.local_tone._tables import Controls, around, haze, lifts

# A gain on encoded values is nearly a gain on light, and saves two curves. With the grid's toe
# they are light to the one power, and without it roughly to the other.
_GAMMA_WITH_TOE, _GAMMA = 2.4, 2.1
# The light that compression leaves where it is. The standard look brightens it by itself.
_PIVOT, _RENDERED_PIVOT = 0.12, 0.35
_SPARE_STOPS = 4.0  # `auto` takes half of the range away when there is this much headroom


@stage
def local_tone(
    source: Format,
    metadata: Metadata,
    *,
    compression: Annotated[
        float | Literal["auto"],
        Param(
            "The share of the large-scale range to take away. `auto` is 0 but for a merged "
            "bracket or an HDR sensor.",
            min=0,
            max=1,
        ),
    ] = "auto",
    shadows: Annotated[float, Param("Above 0 lifts dark areas.", min=-1, max=1)] = 0.0,
    highlights: Annotated[float, Param("Below 0 lowers bright areas.", min=-1, max=1)] = 0.0,
    clarity: Annotated[float, Param("Contrast within each surface.", min=-1, max=1)] = 0.0,
    dehaze: Annotated[float, Param("Takes away a veil of haze or glare.", min=0, max=1)] = 0.0,
    smoothing: Smoothing = 0.0,
) -> Operand:
    """Brighten and darken whole areas, and keep the texture within them."""
    if compression == "auto":
        extra_stops = math.log2(max(metadata.extra.get(HEADROOM, 1.0), 1.0))
        compression = extra_stops / (extra_stops + _SPARE_STOPS)
    controls = Controls(compression, shadows, highlights, clarity, dehaze)
    if not any(controls):
        return source
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    needs_light = source.transfer in HIGH_RANGE or (dehaze and source.model == "yuv")
    picture = as_light(source) if needs_light else source
    if not smoothing:  # or else all that comes before would run twice
        picture = View(format_of(picture), picture, keep=True)
    grid = grid_for(format_of(picture))
    is_linear = format_of(picture).transfer == "linear"
    steepness, gamma = (1.0, 1.0) if is_linear else (_GAMMA_WITH_TOE, _GAMMA)
    pivot = math.log2(_RENDERED_PIVOT if source.rendered else _PIVOT) - metadata.baseline_exposure
    stops = (steepness * np.log2(grid.values() / (1 + grid.toe)) - pivot).astype(np.float32)
    white = -pivot if source.rendered and source.transfer not in HIGH_RANGE else None

    def by_row(table: Values) -> Values:
        return np.ascontiguousarray(table.T, np.float32).reshape(grid.rows + 1, -1)

    def finish(counts: Values, previous: Statistic | None) -> Statistic:
        shares = around(counts)
        if previous:
            shares += (previous["_shares"] - shares) * (smoothing / (1 + smoothing))
        return {"_shares": shares}

    def tables(found: Statistic) -> Tables:
        gains = by_row(np.exp2(lifts(found["_shares"], stops, controls, white) / gamma))
        if not dehaze:
            return Tables(gains, gains, 0.0)
        veils, sky = haze(found["_shares"], stops, grid.values() - grid.toe, dehaze)
        return Tables(gains, by_row(veils), sky)

    picture = applied(picture, grid, counted(picture, grid, finish, smoothing > 0).then(tables))
    return like(source, picture) if needs_light else picture
