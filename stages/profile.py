"""The `profile` stage."""

import dataclasses
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from isp.base.errors import InputError, IspWarning, warn_about
from isp.base.file_stamp import Stamp, file_stamp
from isp.color.camera import color_fields, from_camera_matrix, with_matrix
from isp.color.lights import from_lights, nearest_light
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Operand, Step, View
from isp.formats.format import Format
from isp.formats.metadata import Calibration, ColorMatrix, Metadata, Rendering
from isp.profiles.camera_profile import CameraProfile, Grids, read_profile
from isp.profiles.color_profile import ColorProfile, read_color_profile
from isp.profiles.modes import Mode, fitted
from isp.profiles.raspberry_pi import read_tuning
from isp.stages._shared.gain_maps import corner_to_corner, with_gain_maps
from isp.stages._shared.mending import without_listed
from isp.stages._shared.noise import amplified_profile
from isp.stages._shared.sensor import require_unmoved, stored_white, with_black


@stage(role="sensor")
def profile(
    source: Format,
    metadata: Metadata,
    *,
    file: Annotated[
        Path | None,
        Param("From `isp calibrate`; a Raspberry Pi tuning file; a DCP or ICC profile."),
    ] = None,
    shading: Annotated[bool, Param("Undo the lens shading that it holds.")] = True,
    gains: Annotated[
        bool | Literal["never"],
        Param("Use its one white balance: always, only for a shot that has none, or never."),
    ] = True,
    region: Annotated[
        tuple[int, int, int, int] | None,
        Param("The part of the sensor that is read: [left, top, width, height].", min=0),
    ] = None,
    mirror: Annotated[
        bool | None, Param("The sensor reads from the right; by default, if its pattern says so.")
    ] = None,
    flip: Annotated[bool | None, Param("Likewise from the bottom.")] = None,
    size: Annotated[
        tuple[int, int] | None,
        Param("The whole sensor's, for a `region` of a tuning file.", min=1),
    ] = None,
) -> Step:
    """Apply a camera profile: black levels, bad pixels, shading, gains, matrix and noise.

    It works in sensor coordinates, so it belongs before any crop, flip or white balance.
    """
    if file is None:
        return source
    if colors := read_color_profile(file):
        return _with_colors(source, metadata, colors, file)
    require_unmoved(source)
    mode, white = Mode(region, mirror, flip), stored_white(source, metadata)
    camera, calibration = _for_frames(file, file_stamp(file), source, white, mode, size)
    changes: dict[str, Any] = {}
    own, grids = camera.lights[0] if len(camera.lights) == 1 else camera, camera.shading
    if calibration and calibration.bounded:
        changes["camera_matrix"], grids = _under_light(camera, calibration, metadata.gains)
    else:
        if own.gains and gains != "never" and (gains or metadata.gains is None):
            changes["gains"] = own.gains
        if own.matrix:
            changes["camera_matrix"] = own.matrix
        grids = own.shading or grids

    picture: Operand = source
    if camera.black and not metadata.dark_subtracted:
        picture = with_black(picture, metadata, camera.black, camera.white)
        changes["black"] = camera.black
    picture = without_listed(picture, camera.hot_pixels + camera.dead_pixels)
    if grids and shading and not metadata.shading_corrected:
        picture = with_gain_maps(picture, [corner_to_corner(source, grids)])
        changes |= {"gain_maps": (), "shading_corrected": True}
    if "camera_matrix" in changes:
        picture = View(source.replace(primaries="camera"), picture)
        changes |= {"calibration": calibration, "rendering": None}
    if camera.curve:
        changes["rendering"] = Rendering(curve=np.array(camera.curve, np.float32).tobytes())
    if noise := camera.noise:
        factor = metadata.gain / camera.noise_gain if camera.noise_gain and metadata.gain else 1.0
        changes["noise_profile"] = amplified_profile(noise, [factor] * len(noise))
    return Amend(picture, changes)


@lru_cache(maxsize=4)  # the stage is built again whenever a frame's gains change
def _for_frames(
    file: Path, stamp: Stamp, format: Format, white: float, mode: Mode, size: tuple[int, int] | None
) -> tuple[CameraProfile, Calibration | None]:
    if file.suffix.lower() != ".json":
        camera = read_profile(file)
    elif mode.region and not size:
        raise InputError(f"{file} does not say how large its sensor is; give `size` with `region`")
    elif format.model == "grey" or (format.cfa and format.cfa.is_bayer):
        whole = size or (format.width, format.height)
        camera = read_tuning(file, _unflipped(format, mode, whole), whole)
    else:
        raise InputError(f"{file} is for a Bayer or monochrome sensor, but the frame is {format}")
    try:
        camera = fitted(camera, format, white, mode)
    except ValueError as error:
        raise InputError(f"{file} {error}") from None
    if camera.lights:
        return camera, from_lights((each.kelvin, each.gains, each.matrix) for each in camera.lights)
    if camera.gains and camera.matrix:
        return camera, from_camera_matrix(camera.matrix, camera.gains)
    return camera, None


def _unflipped(format: Format, mode: Mode, size: tuple[int, int]) -> str:
    """The pattern of a whole Bayer sensor that gives these frames."""
    if format.cfa is None:
        return "grey"
    left, top, width, height = mode.region or (0, 0, *size)
    first_row = top + height - 1 if mode.flip else top
    return str(format.cfa.shifted(first_row, left + width - 1 if mode.mirror else left))


def _under_light(
    camera: CameraProfile, calibration: Calibration, gains: tuple[float, ...] | None
) -> tuple[ColorMatrix, Grids | None]:
    """The matrix and the shading for a shot's own balance, or else for a light in the middle."""
    if gains is None:
        middle = camera.lights[len(camera.lights) // 2]
        return middle.matrix, camera.shading or middle.shading
    found = nearest_light(calibration, gains)
    shaded = (light for light in camera.lights if light.shading)
    nearest = min(shaded, key=lambda light: abs(1 / light.kelvin - 1 / found.kelvin), default=None)
    return found.matrix, (nearest or camera).shading


def _with_colors(source: Format, metadata: Metadata, colors: ColorProfile, file: Path) -> Step:
    """Only the metadata changes: `color` and `tone` do the work."""
    if source.rendered:  # such as a JPEG among the raws of a batch
        warnings.warn(f"{file} is not applied to a finished picture", IspWarning, stacklevel=2)
        return source
    if (source.cfa.colors if source.cfa else source.model.upper()) != "RGB":
        raise InputError(f"{file} is for red, green and blue, but the frame is {source}")
    if colors.skipped:
        warn_about(file, f"skipped {', '.join(colors.skipped)}")
    if not colors.suits(model := str(metadata.exif.get("Model", ""))):
        problem = f"it is made for {colors.camera[:60]!r}, but the frame is from {model[:60]!r}"
        warn_about(file, f"{problem}; unless these are one camera, colours will be wrong")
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
