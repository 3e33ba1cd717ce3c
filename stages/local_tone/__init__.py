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
from isp.stages._shared.control import Smoothing, Statistic, exposure_of, sensor_change
from isp.stages._shared.light import HEADROOM, as_light, like
from isp.stages.local_tone._grid import Tables, Values, applied, counted, grid_for
from isp.stages.local_tone._tables import Controls, around, brightened, haze, lifts

# A gain on encoded values is nearly a gain on light, and saves two curves. With the grid's toe
# they are light to the one power, and without it roughly to the other.
_GAMMA_WITH_TOE, _GAMMA = 2.4, 2.1
# The light that compression leaves where it is. The standard look brightens it by itself.
_PIVOT, _RENDERED_PIVOT = 0.12, 0.35
_SPARE_STOPS = 4.0  # `auto` takes half of the range away when there is this much headroom
_ORDINARY_STOPS = 0.7  # what `auto` takes any sensor to have to spare, about the scene's level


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
    level: Annotated[
        Literal["grey", "scene"],
        Param(
            "The level that stays as it is. `scene` is for an ordinary sensor whose exposure is "
            "set later, and lets `auto` compress that a little too."
        ),
    ] = "grey",
) -> Operand:
    """Brighten and darken whole areas, and keep the texture within them."""
    extra_stops = math.log2(max(metadata.extra.get(HEADROOM, 1.0), 1.0))
    # An HDR sensor's own level says little of how bright the picture should be.
    keeps_scene = level == "scene" and not (extra_stops or source.rendered)
    if compression == "auto":
        extra_stops = _ORDINARY_STOPS if keeps_scene else extra_stops
        compression = extra_stops / (extra_stops + _SPARE_STOPS)
    controls = Controls(compression, shadows, highlights, clarity, dehaze)
    if not any(controls):
        return source
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    needs_light = source.transfer in HIGH_RANGE or extra_stops or (dehaze and source.model == "yuv")
    picture = as_light(source) if needs_light else source
    if not smoothing:  # or else all that comes before would run twice
        picture = View(format_of(picture), picture, keep=True)
    grid = grid_for(format_of(picture))
    is_linear = format_of(picture).transfer == "linear"
    steepness, gamma = (1.0, 1.0) if is_linear else (_GAMMA_WITH_TOE, _GAMMA)
    pivot = math.log2(_RENDERED_PIVOT if source.rendered else _PIVOT) - metadata.baseline_exposure
    from_pivot = (steepness * np.log2(grid.values() / (1 + grid.toe)) - pivot).astype(np.float32)
    white = -pivot if source.rendered and source.transfer not in HIGH_RANGE else None
    shot = exposure_of(metadata) if smoothing and not source.rendered else None

    def for_this_frame(found: Statistic) -> Values:
        """Earlier frames' shares, as the sensor would give them now."""
        return brightened(found["_shares"], grid, sensor_change(found["_shot"], shot))

    def by_row(table: Values) -> Values:
        return np.ascontiguousarray(table.T, np.float32).reshape(grid.rows + 1, -1)

    def finish(counts: Values, previous: Statistic | None) -> Statistic:
        shares = around(counts)
        if previous:
            shares += (for_this_frame(previous) - shares) * (smoothing / (1 + smoothing))
        return {"_shares": shares, "_shot": shot}

    def tables(found: Statistic) -> Tables:
        shares, stops = for_this_frame(found), from_pivot
        if keeps_scene:  # a mean of roots, as for automatic exposure
            stops = stops - 2 * np.log2(shares.mean(axis=1) @ np.exp2(stops / 2))
        gains = by_row(np.exp2(lifts(shares, stops, controls, white, extra_stops > 0) / gamma))
        if not dehaze:
            return Tables(gains, gains, 0.0)
        veils, sky = haze(shares, stops, grid.values() - grid.toe, dehaze)
        return Tables(gains, by_row(veils), sky)

    picture = applied(picture, grid, counted(picture, grid, finish, smoothing > 0).then(tables))
    return like(source, picture) if needs_light else picture
