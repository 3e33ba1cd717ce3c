"""The `infrared` stage."""

from typing import Annotated, Literal

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.separating import infrared_alone, separated


@stage(role="geometry")
def infrared(
    source: Format,
    metadata: Metadata,
    *,
    shares: Annotated[
        tuple[float, float, float],
        Param("How much of the infrared is in red, green and blue.", min=0, max=4),
    ] = (1.0, 1.0, 1.0),
    give: Annotated[
        Literal["color", "infrared"], Param("Colours without the infrared, or that alone, as grey.")
    ] = "color",
) -> Step:
    """Demosaic an RGB-IR sensor, and part its colours from its infrared."""
    if source.cfa is None or "I" not in source.cfa.colors:
        return source
    if give == "infrared":
        noise = metadata.noise_profile
        return Amend(infrared_alone(source), {"noise_profile": noise and noise[3:]})
    return Amend(*separated(source, metadata, shares))
