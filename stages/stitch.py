"""The `stitch` stage."""

from typing import Annotated

from isp.base.errors import FormatError, InputError, warn_about
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, maximum, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step, Tiled
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.control import exposure_of
from isp.stages._shared.light import SENSOR_RANGE
from isp.stages._shared.math import clamp
from isp.stages._shared.noise import amplified_profile

# Shares of white between which the short exposure takes over. Sensors bend before they clip.
_TRUSTED, _CLIPPED = 0.75, 0.92


@wide_kernel
def _stitch(out: Planes, long: Planes, short: Planes, share: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                level = load(long, channel, y, x)
                doubt = clamp((level - _TRUSTED) * (1 / (_CLIPPED - _TRUSTED)), 0.0, 1.0)
                # Where a light has moved or flickered, the short exposure would leave a hole.
                own = level * share
                bright = maximum(load(short, channel, y, x), own)
                store(out, channel, y, x, own + (bright - own) * doubt)


@stage(role="sensor")
def stitch(
    long: Format,
    short: Format,
    first: Metadata,
    second: Metadata,
    *,
    ratio: Annotated[
        float | None,
        Param("The long exposure over the short; by default, as they state.", min=1, max=65536),
    ] = None,
) -> Step:
    """Join a sensor's long and short exposure into one HDR frame, whose white is the short one's.

    `headroom` then makes it as bright as the long one.
    """
    long.require(model=("mosaic", "grey", "rgb"), transfer="linear")
    if long.replace(source_storage=None) != short.replace(source_storage=None):
        raise FormatError(f"the exposures must have one format, not {long} and {short}")
    if ratio is None:
        longer, shorter = exposure_of(first), exposure_of(second)
        if longer is None or shorter is None:
            raise InputError("give both frames an `exposure_time` or a `gain`, or set `ratio`")
        if (ratio := longer / shorter) < 1:
            raise InputError(f"the long exposure comes first, but it is {ratio:.3g} of the second")
        if ratio == 1:
            warn_about(first.name, "both frames state one exposure, so none is gained; set `ratio`")
    noise = first.noise_profile
    changes = {
        "noise_profile": noise and amplified_profile(noise, [1 / ratio] * len(noise)),
        "extra": {SENSOR_RANGE: ratio * second.extra.get(SENSOR_RANGE, 1.0)},
    }
    return Amend(Tiled(long, _stitch, args=(1 / ratio,)), changes)
