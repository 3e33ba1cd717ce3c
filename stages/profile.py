"""The `profile` stage."""

from pathlib import Path
from typing import Annotated, Any

from isp.base.errors import InputError
from isp.color.camera import from_camera_matrix
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Operand, Step, View
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.profiles.camera_profile import read_profile
from isp.stages._shared.gain_maps import corner_to_corner, with_gain_maps
from isp.stages._shared.mending import without_listed
from isp.stages._shared.sensor import require_unmoved, stored_white, with_black


@stage(role="sensor")
def profile(
    source: Format,
    metadata: Metadata,
    *,
    file: Annotated[Path | None, Param("From `isp calibrate`.")] = None,
    shading: Annotated[bool, Param("Undo the lens shading that it holds.")] = True,
    gains: Annotated[bool, Param("Use its white balance, even if the shot has one.")] = True,
) -> Step:
    """Apply a camera profile: black levels, bad pixels, shading, gains, matrix and noise.

    It works in sensor coordinates, so it belongs before any crop, flip or white balance.
    """
    if file is None:
        return source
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
