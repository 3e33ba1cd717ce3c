"""The `merge` stage."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Burst, Fold, Step, format_of
from isp.formats.format import Format, color_count
from isp.formats.metadata import Metadata
from isp.stages._shared.frames.pyramid import kept
from isp.stages._shared.frames.shrinking import Grain
from isp.stages._shared.frames.survey import check_colors, noise_left
from isp.stages._shared.light import HEADROOM, as_light, like
from isp.stages._shared.mixing import summed
from isp.stages.merge._averaging import Mean, averaged
from isp.stages.merge._cleaning import cleaned, noise_of_first
from isp.stages.merge._doubling import doubled_picture
from isp.stages.merge._exposure import relative_exposure
from isp.stages.merge._matching import Shot, matched, trust_in
from isp.stages.merge._samples import in_color, multiplied, sampled
from isp.stages.merge._sorting import first_sums, sorted_in


@stage
def merge(
    source: Format,
    burst: Burst,
    metadata: Metadata,
    *,
    scale: Annotated[int, Param("2 doubles the size, from the frames' samples.", min=1, max=2)] = 1,
    grain: Annotated[
        float, Param("The share that stays of the noise that averaging leaves.", min=0, max=1)
    ] = 0.0,
    mosaic: Annotated[
        bool, Param("At scale 1, give a mosaic for mosaics, for the stages that need one.")
    ] = False,
) -> Step:
    """Make one picture of a burst: with less noise, more range or twice the size."""
    source.require(model=("mosaic", "grey", "rgb", "yuv"))
    check_colors(source)
    if burst.complete and len(burst) == 1 and scale == 1:
        return source
    name = metadata.name or f"frame {len(burst)}"
    if name == burst[0].name:  # a clip's frames share its name
        name = f"a frame of {name}"
    _check_camera(burst[0], metadata, name)
    exposure, gains = relative_exposure(metadata, burst[0]), _balance(source, burst[0])
    samples = as_light(source)
    light = in_color(multiplied(samples, gains / exposure))
    trust = trust_in(samples, exposure)
    mean: Mean = Mean(
        Fold(light, lambda _: averaged(mean, match.moved, match.weights, match.gain)),
        Fold(trust, lambda so_far: summed(so_far, match.weights)),
        Fold(trust, lambda held: held),
    )
    match = matched(Shot(light, trust, exposure, name), mean, precise=scale > 1)
    exposures = [relative_exposure(each, burst[0]) for each in burst]
    survey = noise_of_first(light, mean)
    picture = cleaned(mean, survey, Grain(grain, 1 / sum(exposures)))
    if scale == 2:
        later = samples, gains / exposure, match.flow, match.weights, match.gain
        sums = Fold(first_sums(samples, gains, trust), lambda so_far: sorted_in(so_far, *later))
        picture = doubled_picture(picture, sums, survey)
    picture = multiplied(picture, 1 / gains)
    if mosaic and source.cfa and scale == 1:
        picture = sampled(picture, format_of(samples))
    changes = noise_left(metadata, max(grain**2, 0.05) / sum(exposures))
    if min(exposures) < 1:
        changes["extra"] = {**changes.get("extra", {}), HEADROOM: 1 / min(exposures)}
    return Amend(like(source, kept(picture)), changes)


def _balance(source: Format, first: Metadata) -> NDArray[np.float64]:
    """Colours are told apart, and demosaiced, best when grey is grey."""
    gains = np.array(first.gains or (), float)
    if source.rendered or len(gains) != color_count(source):
        return np.ones(color_count(source))
    return np.asarray(gains / gains.min())


def _check_camera(first: Metadata, own: Metadata, name: str) -> None:
    cameras = [str(each.exif.get("Model") or "") for each in (first, own)]
    if all(cameras) and cameras[0] != cameras[1]:
        raise InputError(
            f"{name} is from a {cameras[1][:60]}, but the burst's first is from a {cameras[0][:60]}"
        )
