"""The `temporal_denoise` stage."""

from functools import partial
from typing import Annotated

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Stack, Step, View, channels, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.chroma import chroma_samples, held, picked
from isp.stages._shared.control import exposure_of
from isp.stages._shared.frames.opponents import from_opponents, to_opponents
from isp.stages._shared.frames.survey import check_colors, noise_left
from isp.stages._shared.light import HEADROOM
from isp.stages._shared.separating import every_color
from isp.stages.temporal_denoise._bayer import filtered_mosaic
from isp.stages.temporal_denoise._filter import filtered
from isp.stages.temporal_denoise._sampling import as_mosaic

_LEFT = 0.02  # of the noise's variance, at full strength


@stage(role="detail")
def temporal_denoise(
    source: Format,
    metadata: Metadata,
    *,
    strength: Annotated[
        float, Param("A factor on the noise's deviation, as it is measured.", min=0, max=4)
    ] = 1.0,
) -> Step:
    """Reduce noise by following motion through earlier frames. It adds no delay.

    On a Bayer mosaic it follows no motion, and takes a third of the time.
    """
    source.require(model=("mosaic", "rgb", "grey", "yuv"))
    if strength == 0:
        return source
    left = noise_left(metadata, _LEFT + max(1 - strength, 0) ** 2)
    if source.cfa and source.cfa.is_bayer:
        white = metadata.extra.get(HEADROOM, 1.0)
        return Amend(filtered_mosaic(source, strength, white, exposure_of(metadata)), left)
    check_colors(source)
    clean = partial(filtered, is_light=source.transfer == "linear", strength=strength)
    if source.subsampling == (2, 2):
        samples = tuple(picked(channels(source, channel), 2) for channel in (1, 2))
        luma, small = clean(channels(source, 0), Stack(source.data(2, scale=(2, 2)), samples))
        return Stack(source, (luma, held(channels(small, 1, 2), source)))
    if source.model == "yuv":
        planes = View(source, clean(View(source.data(3), source), None)[0])
        chroma = chroma_samples(planes, source.subsampling, source.siting or "left")
        return Stack(source, (channels(planes, 0), *(held(each, source) for each in chroma)))
    colors = every_color(source) if source.cfa else source
    picture = from_opponents(clean(to_opponents(colors), None)[0], format_of(colors))
    return Amend(as_mosaic(picture, source) if source.cfa else picture, left)
