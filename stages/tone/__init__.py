"""The `tone` stage."""

import math
from typing import Annotated, Any, Literal

from isp.base.errors import warn_about
from isp.color.spaces import SPACES
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata, Rendering
from isp.stages._shared.control import Lock, Metered, Smoothing, exposure_of, then, within
from isp.stages._shared.light import EXPOSURE, UNCLIPPED, as_light, like
from isp.stages.tone._apply import exposed, toned
from isp.stages.tone._curve import GREY, curve_for
from isp.stages.tone._match import matched_curve, preview_levels
from isp.stages.tone._metering import Weights, checked_weights, measure_exposure, measure_match
from isp.stages.tone._profile import with_gain_table, with_look

# A look table that comes with no curve is made for Adobe's, which is this much steeper than ours.
_TABLE_STOPS, _TABLE_SHADOWS = 0.3, -0.4


@stage
def tone(
    source: Format,
    metadata: Metadata,
    *,
    exposure: Annotated[float | Literal["auto"], Param("In stops.", min=-16, max=16)] = 0.0,
    look: Annotated[
        Literal["none", "standard", "camera"],
        Param("The curve for sensor data. `camera` matches the file's embedded JPEG."),
    ] = "none",
    contrast: Annotated[float, Param("About middle grey.", min=-1, max=1)] = 0.0,
    shadows: Annotated[float, Param("Above 0 lifts them.", min=-1, max=1)] = 0.0,
    highlights: Annotated[float, Param("Below 0 brings back their detail.", min=-1, max=1)] = 0.0,
    saturation: Annotated[float, Param("-1 is grey, and 1 twice as vivid.", min=-1, max=1)] = 0.0,
    target: Annotated[
        float, Param("The level that automatic exposure aims at.", min=0.01, max=0.9)
    ] = GREY,
    profile: Annotated[
        bool, Param("Let a look use the camera profile's gains, colours and curve.")
    ] = True,
    smoothing: Smoothing = 0.0,
    lock: Lock = False,
    region: Metered = None,
    weights: Annotated[
        Weights | None,
        Param(
            "Rows of weights for automatic exposure, over even zones of `region`.",
            min=0,
            check=checked_weights,
        ),
    ] = None,
) -> Step:
    """Set the exposure, and shape tones with a curve that keeps hue."""
    look = "none" if source.rendered else look
    has_profile = (
        profile and look != "none" and source.model == "rgb" and source.primaries in SPACES
    )
    rendering = (metadata.rendering if has_profile else None) or Rendering()
    stops = 0.0 if exposure == "auto" else exposure + metadata.baseline_exposure
    if look == "standard" and rendering.look_table and not rendering.curve:
        stops, shadows = stops + _TABLE_STOPS, max(shadows + _TABLE_SHADOWS, -1)
    curve = curve_for(look != "none", contrast, shadows, highlights)
    is_straight = not (curve.has_look or curve.has_controls or saturation)
    if is_straight and exposure != "auto" and stops == 0:
        return source
    source.require(model=("rgb", "grey", "yuv", "mosaic"))
    light = as_light(source)
    if rendering.gain_table and source.moved:
        warn_about(
            metadata.name, "its ProfileGainTableMap is skipped; put tone before crop and orient"
        )
    elif rendering.gain_table:
        light = with_gain_table(light, rendering.gain_table, metadata.baseline_exposure)
    applied: Any = stops
    shape: Any = curve
    if exposure == "auto":
        metered, shot = within(light, region), exposure_of(metadata)
        shot = shot and math.log2(shot) + metadata.extra.get(UNCLIPPED, 0.0)
        applied = measure_exposure(metered, curve.has_look, target, smoothing, lock, weights, shot)
    elif look == "camera":
        if (levels := preview_levels(source, metadata)) is not None:
            matched, more = measure_match(light, levels), exposure
            applied = matched.then(lambda found: found["exposure"] + more)
            shape = matched.then(lambda found: matched_curve(found, contrast, shadows, highlights))
        else:
            warn_about(
                metadata.name,
                "there is no embedded picture to match, so the look is the standard one",
            )
    gain = then(applied, lambda each: 2**each)
    changes = {"baseline_exposure": 0.0, "extra": {EXPOSURE: applied}}
    if is_straight:
        return Amend(like(source, exposed(light, gain)), changes)
    if rendering.curve or rendering.look_table:
        light = with_look(light, rendering, gain, shape, saturation)
    else:
        light = toned(light, gain, shape, saturation, curve.has_look)
    picture = like(source, light)
    if curve.has_look:
        picture = View(format_of(picture).replace(rendered=True), picture)
    return Amend(picture, changes)
