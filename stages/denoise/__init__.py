"""The `denoise` stage."""

from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Operand, Step, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import ColorMatrix, Metadata, as_rows
from isp.stages._shared.control import then
from isp.stages._shared.mixing import mixed
from isp.stages._shared.noise import NOISE_LEFT, Profile
from isp.stages._shared.yuv import as_rgb, as_yuv
from isp.stages.denoise._noise import Noise, measure_noise
from isp.stages.denoise._pyramid import Shrinking, shrunk


class _Spectrum(NamedTuple):
    """What noise of variance one in each sample becomes, as measured on flat fields."""

    checkerboard: float
    luma: tuple[float, ...]  # the variance of each level's details
    chroma: tuple[float, ...]


_WHITE = _Spectrum(1.0, (0.82, 0.205, 0.051, 0.013), (0.82, 0.205, 0.051, 0.013))
_GREY = _Spectrum(3.0, (2.46, 0.615, 0.153, 0.039), _WHITE.chroma)  # one plane, three times
_DEMOSAICED = _Spectrum(2.6, (1.35, 0.53, 0.145, 0.038), (0.05, 0.08, 0.06, 0.025))
_LUMA_MARGIN, _CHROMA_MARGIN = 1.0, 2.0  # chosen on the training pictures
_AUTOMATIC_LUMA = 0.5  # some grain looks more natural than none, and keeps faint texture
_Strength = float | Literal["auto"]


@stage(role="detail")
def denoise(
    source: Format,
    metadata: Metadata,
    *,
    luma: Annotated[
        _Strength,
        Param("1 removes the grain; `auto` half of it, from sensor data only.", min=0, max=4),
    ] = 1.0,
    chroma: Annotated[
        _Strength,
        Param("1 removes colour noise; `auto` does so for sensor data only.", min=0, max=4),
    ] = 1.0,
    noise: Annotated[
        float | None,
        Param("Its standard deviation at a level of 0.18, if you know better.", min=0, max=1),
    ] = None,
    levels: Annotated[int, Param("Each one reaches blotches twice as large.", min=1, max=4)] = 3,
) -> Step:
    """Reduce noise by as much as the sensor has: by the file's noise profile, or as measured."""
    source.require(model=("rgb", "grey", "yuv"))
    luma = _AUTOMATIC_LUMA * (not source.rendered) if luma == "auto" else luma
    chroma = float(not source.rendered) if chroma == "auto" else chroma
    if luma == chroma == 0:
        return source
    rgb = as_rgb(source)
    changes: dict[str, Any] = {}
    if source.channels == 4 and metadata.camera_matrix:
        rgb, changes = _in_three_colors(source, metadata.camera_matrix)
    format_of(rgb).require(channels=3)
    spectrum, is_linear = _spectrum(source), source.transfer == "linear"
    known = _known_noise(source, metadata, noise)
    if known is None:
        known = measure_noise(rgb, spectrum.checkerboard).then(lambda found: found)

    def given(function: Callable[[Noise], Any]) -> Any:
        return then(known, function)

    def shrinking(depth: int, found: Noise) -> Shrinking:
        window = 9 * (found.slope / 4 if is_linear else found.slope)  # the root halves deviations
        return Shrinking(
            window * spectrum.luma[depth] * _LUMA_MARGIN * max(luma, 1) ** 2,
            window * 2 * spectrum.chroma[depth] * _CHROMA_MARGIN * max(chroma, 1) ** 2,
            min(luma, 1.0),
            min(chroma, 1.0),
        )

    toe = given(lambda found: found.floor**0.5 * is_linear)
    cleaned = shrunk(rgb, toe, [given(partial(shrinking, depth)) for depth in range(levels)])
    if source.model == "grey":
        return View(source, cleaned)
    return as_yuv(cleaned, source.matrix) if source.model == "yuv" else Amend(cleaned, changes)


def _in_three_colors(source: Format, to_srgb: ColorMatrix) -> tuple[Operand, dict[str, Any]]:
    """Keep all that the matrix will use, on axes at right angles, so that the noise stays even."""
    left, _, right = np.linalg.svd(to_srgb, full_matrices=False)
    axes = left @ right
    axes *= 3 / axes.sum()
    rest = as_rows(to_srgb @ np.linalg.pinv(axes))
    return mixed(source, axes, source.replace(channels=3)), {"camera_matrix": rest}


def _spectrum(source: Format) -> _Spectrum:
    if source.channels == 1:
        return _GREY
    return _DEMOSAICED if source.source_storage and source.source_storage.channels == 1 else _WHITE


def _known_noise(source: Format, metadata: Metadata, deviation: float | None) -> Any:
    """A `Noise`, one that an earlier stage will measure, or None."""
    if deviation is not None:
        floor = 0.01
        return Noise(deviation**2 / (0.18 + floor if source.transfer == "linear" else 1), floor)
    # A matrix or a curve changes the noise, and then the profile no longer holds.
    if source.rendered or source.transfer != "linear":
        return None
    if source.model == "rgb" and source.primaries != "camera":
        return None
    profile = metadata.noise_profile or metadata.extra.get(NOISE_LEFT)
    return then(profile, _for_all_colors) if profile else None


def _for_all_colors(profile: Profile) -> Noise:
    slope, offset = map(fmean, zip(*profile, strict=True))
    slope = max(slope, offset, 1e-12)
    return Noise(slope, max(offset / slope, 1e-4))
