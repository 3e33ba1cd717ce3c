"""The `profile` stage."""

import dataclasses
import warnings
from pathlib import Path
from typing import Annotated, Any

from isp.base.errors import InputError, IspWarning
from isp.color.camera import color_fields, from_camera_matrix, with_matrix
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Operand, Step, View
from isp.formats.format import Format
from isp.formats.metadata import Metadata, Rendering
from isp.profiles.camera_profile import read_profile
from isp.profiles.color_profile import ColorProfile, read_color_profile
from isp.stages._shared.gain_maps import corner_to_corner, with_gain_maps
from isp.stages._shared.mending import without_listed
from isp.stages._shared.sensor import require_unmoved, stored_white, with_black


@stage(role="sensor")
def profile(
    source: Format,
    metadata: Metadata,
    *,
    file: Annotated[Path | None, Param("From `isp calibrate`, or a DCP or ICC profile.")] = None,
    shading: Annotated[bool, Param("Undo the lens shading that it holds.")] = True,
    gains: Annotated[bool, Param("Use its white balance, even if the shot has one.")] = True,
) -> Step:
    """Apply a camera profile: black levels, bad pixels, shading, gains, matrix and noise.

    It works in sensor coordinates, so it belongs before any crop, flip or white balance.
    """
    if file is None:
        return source
    if colors := read_color_profile(file):
        return _with_colors(source, metadata, colors, file)
    require_unmoved(source)
    camera = read_profile(file)
    if problem := camera.mismatch(source, stored_white(source, metadata)):
        raise InputError(f"{file} {problem}")
    picture: Operand = source
    changes: dict[str, Any] = {}
    if camera.black and not metadata.dark_subtracted:
        picture = with_black(picture, metadata, camera.black, camera.white)
        changes["black"] = camera.black
    picture = without_listed(picture, camera.hot_pixels + camera.dead_pixels)
    if camera.shading and shading and not metadata.shading_corrected:
        picture = with_gain_maps(picture, [corner_to_corner(source, camera.shading)])
        changes |= {"gain_maps": (), "shading_corrected": True}
    if camera.gains and (gains or metadata.gains is None):
        changes["gains"] = camera.gains
    if camera.matrix:
        picture = View(source.replace(primaries="camera"), picture)
        changes |= {"camera_matrix": camera.matrix, "rendering": None}
        changes["calibration"] = camera.gains and from_camera_matrix(camera.matrix, camera.gains)
    if camera.noise:
        changes["noise_profile"] = camera.noise
    return Amend(picture, changes)


def _with_colors(source: Format, metadata: Metadata, colors: ColorProfile, file: Path) -> Step:
    """Only the metadata changes: `color` and `tone` do the work."""
    if source.rendered:  # such as a JPEG among the raws of a batch
        warnings.warn(f"{file} is not applied to a finished picture", IspWarning, stacklevel=2)
        return source
    if (source.cfa.colors if source.cfa else source.model.upper()) != "RGB":
        raise InputError(f"{file} is for red, green and blue, but the frame is {source}")
    if colors.skipped:
        warnings.warn(f"{file}: skipped {', '.join(colors.skipped)}", IspWarning, stacklevel=2)
    changes: dict[str, Any] = {}
    if colors.calibration:
        analog = metadata.calibration.analog_balance if metadata.calibration else None
        calibration = dataclasses.replace(colors.calibration, analog_balance=analog)
        if not (changes := color_fields(calibration, metadata.gains)):
            raise InputError(f"{file} has no usable matrix for this shot's light")
    elif colors.matrix:
        changes = {"camera_matrix": colors.matrix}
        changes["calibration"] = metadata.calibration and with_matrix(
            metadata.calibration, colors.matrix
        )
    old, new = metadata.rendering or Rendering(), colors.rendering or Rendering()
    baseline = metadata.baseline_exposure - old.exposure_offset + new.exposure_offset
    changes |= {"rendering": colors.rendering, "baseline_exposure": baseline}
    return Amend(View(source.replace(primaries="camera"), source), changes)
