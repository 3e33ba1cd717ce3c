"""Work on any picture as linear light, and hand it back as it came."""

from isp.contract.steps import Operand, format_of
from isp.formats.format import Format
from isp.stages._shared.transfer import encoded, linear
from isp.stages._shared.yuv import as_rgb, as_yuv

# In `metadata.extra`: a merged bracket holds light up to this many times white.
HEADROOM = "headroom"
# Likewise: an HDR sensor's white is this many times an ordinary one's, until `headroom` scales it.
SENSOR_RANGE = "sensor_range"
# Likewise: the stops of light that `ExposureControl` has brought out of clipping so far.
UNCLIPPED = "unclipped"
# Likewise, what was applied: the white balance, and the exposure in stops.
GAINS, EXPOSURE = "gains", "exposure"
# Likewise: the camera's matrix, where it follows a balance that is being measured.
CAMERA_MATRIX = "camera_matrix"


def as_light(source: Operand) -> Operand:
    """Linear RGB for YUV; otherwise the same channels, linear."""
    return linear(as_rgb(source) if format_of(source).model == "yuv" else source)


def like(source: Format, light: Operand) -> Operand:
    """`light` with the transfer curve and the colour model of `source`."""
    picture = encoded(light, source.transfer)
    return as_yuv(picture, source.matrix) if source.model == "yuv" else picture
