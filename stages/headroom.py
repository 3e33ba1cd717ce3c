"""The `headroom` stage."""

from isp.contract.declaration import stage
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.light import HEADROOM, SENSOR_RANGE
from isp.stages._shared.noise import amplified_profile
from isp.stages.tone._apply import exposed


@stage(role="sensor")
def headroom(source: Format, metadata: Metadata) -> Step:
    """Make an HDR sensor's picture as bright as an ordinary one, with its extra range above white.

    Put it after the corrections for shading, which stop at white.
    """
    factor = metadata.extra.get(SENSOR_RANGE, 1.0)
    if factor <= 1:
        return source
    noise = metadata.noise_profile
    changes = {
        "noise_profile": noise and amplified_profile(noise, [factor] * len(noise)),
        "extra": {SENSOR_RANGE: 1.0, HEADROOM: factor},
    }
    return Amend(exposed(source, factor), changes)
