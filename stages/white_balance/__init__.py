"""The `white_balance` stage."""

from typing import Annotated, Any, Literal

from isp.base.errors import PipelineError
from isp.color.temperature import HIGHEST_KELVIN, LOWEST_KELVIN
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Operand, Step, format_of
from isp.formats.format import Format, color_count
from isp.formats.metadata import Metadata
from isp.stages._shared.control import Lock, Metered, Smoothing, within
from isp.stages._shared.light import HEADROOM, as_light, like
from isp.stages._shared.separating import separated
from isp.stages.white_balance._estimate import measure_light, measure_spot
from isp.stages.white_balance._gains import (
    balanced_metadata,
    daylight_gains,
    gains_for_light,
)
from isp.stages.white_balance._highlights import Highlights, balanced
from isp.stages.white_balance._plateau import measure_white


@stage
def white_balance(
    source: Format,
    metadata: Metadata,
    *,
    mode: Annotated[
        Literal["camera", "as_shot", "auto", "none"],
        Param("For sensor data with no gains, `camera` is automatic and `as_shot` is daylight."),
    ] = "camera",
    gains: Annotated[
        tuple[float, ...] | None, Param("One multiplier for each colour.", min=0.01, max=100)
    ] = None,
    spot: Annotated[
        tuple[float, float] | None,
        Param("[x, y] of something grey, as shares of the upright picture.", min=0, max=1),
    ] = None,
    temperature: Annotated[
        float | None, Param("Of the light, in kelvin.", min=LOWEST_KELVIN, max=HIGHEST_KELVIN)
    ] = None,
    tint: Annotated[
        float | None, Param("Above 0 makes the picture more magenta.", min=-150, max=150)
    ] = None,
    highlights: Annotated[
        Highlights, Param("What to do where the sensor clipped; `keep` leaves it pink.")
    ] = "keep",
    white: Annotated[
        float | Literal["auto"],
        Param("Where the sensor clips, as a share of the stated white.", min=0.1, max=1),
    ] = 1.0,
    smoothing: Smoothing = 0.0,
    lock: Lock = False,
    region: Metered = None,
) -> Step:
    """Multiply each colour so that grey comes out neutral, and keep clipped highlights so.

    The first that is given counts: `gains`, `spot`, `temperature` and `tint`, `mode`.
    """
    if source.model == "grey":
        return source
    picture: Operand = source
    changes: dict[str, Any] = {}
    if source.cfa and source.cfa.needs_separating:
        picture, changes = separated(source, metadata)
        source, metadata = format_of(picture), metadata.replace(**changes)
    from_sensor = source.primaries == "camera" and not source.rendered
    as_shot = metadata.gains if mode in ("camera", "as_shot") and from_sensor else None
    if mode == "as_shot" and from_sensor and as_shot is None:
        as_shot = daylight_gains(source, metadata)
    by_light = temperature is not None or tint is not None
    automatic = mode == "auto" or (mode == "camera" and from_sensor and as_shot is None)
    if gains is None and not (spot or by_light or automatic or as_shot):
        return Amend(picture, changes)
    source.require(model=("mosaic", "rgb", "yuv"))
    if gains is None and not spot and by_light:
        gains = gains_for_light(source, metadata, temperature, tint)
    elif gains is None and not spot and as_shot:
        gains = tuple(gain / min(as_shot) for gain in as_shot)
    if gains is not None and len(gains) != color_count(source):
        raise PipelineError(f"needs {color_count(source)} gains, not {len(gains)}")

    light, streaming = as_light(picture), smoothing > 0 or lock
    if not from_sensor:  # a finished picture has no level at which all colours clip
        highlights, white = "keep", 1.0
    level: Any = white
    headroom = metadata.extra.get(HEADROOM, 1.0) if from_sensor else 1.0
    if headroom > 1:
        level = headroom * (1.0 if white == "auto" else white)
    elif white == "auto":
        level = measure_white(light, metadata.gains).then(lambda found: found["white"])
    chosen: Any = gains
    if gains is None and spot:
        chosen = measure_spot(light, spot, headroom, smoothing, lock, streaming)
    elif gains is None:
        calibration = metadata.calibration if from_sensor else None
        chosen = measure_light(
            within(light, region), level, calibration, smoothing, lock, streaming
        )
    picture = like(source, balanced(light, chosen, level, highlights))
    return Amend(picture, changes | balanced_metadata(source, metadata, chosen))
