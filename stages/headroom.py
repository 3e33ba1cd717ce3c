"""The `headroom` stage."""

from isp.contract.declaration import stage
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import BRACKET_STOPS, Metadata
from isp.stages._shared.light import HEADROOM, SENSOR_RANGE
from isp.stages._shared.noise import amplified_profile
from isp.stages.tone._apply import exposed


@stage(role="sensor")
def headroom(source: Format, metadata: Metadata) -> Step:
    """Make an HDR sensor's picture as bright as an ordinary one, with its extra range above white.

    So too a merged bracket's DNG. Put it after the corrections for shading, which stop at white.
    """
    stops = metadata.extra.get(BRACKET_STOPS, 0.0)
    factor = metadata.extra.get(SENSOR_RANGE, 1.0) * 2**stops
    if factor <= 1:
        return source
    noise = metadata.noise_profile
    changes = {
        "noise_profile": noise and amplified_profile(noise, [factor] * len(noise)),
        "baseline_exposure": metadata.baseline_exposure - stops,
        "extra": {SENSOR_RANGE: 1.0, BRACKET_STOPS: 0.0, HEADROOM: factor},
    }
    return Amend(exposed(source, factor), changes)
