"""Lens corrections from the Lensfun database."""

import re
import threading
from functools import cache, lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import PipelineError, unknown, warn_about
from isp.base.extras import import_extra
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand
from isp.formats.format import Format, shown_area
from isp.formats.metadata import Metadata
from isp.stages._shared.displace import (
    ACROSS,
    DOWN,
    GAIN,
    Field,
    displace,
    grid,
    identity,
    is_usable,
)

_FAR = 1000.0  # metres; Lensfun's stand-in for infinity
_VIGNETTE_COLUMNS = 129
_FULL_SCORE = 100
_ONLY_NUMBERS = re.compile(r" *[\d.-]+ ?mm *(?P<aperture>f/?[\d.-]+)? *", re.IGNORECASE)
_database_lock = threading.Lock()  # a search writes its scores into the database


class _Shot(NamedTuple):
    make: str
    model: str
    lens: str
    focal_length: float
    f_number: float


class _NoProfileError(Exception):
    """The database has nothing for this shot. The message says what is missing."""


def _lensfun() -> Any:
    return import_extra("lensfunpy", "lens", "the lens stage")


@cache
def _database() -> Any:
    return _lensfun().Database()


def _cameras(shot: _Shot) -> list[Any]:
    """Without its maker, only the loose search finds a camera. That also offers the nearest."""
    exact = _database().find_cameras(shot.make or None, shot.model)
    loose = exact or _database().find_cameras(None, shot.model, loose_search=True)
    return list(exact or (each for each in loose if each.score == _FULL_SCORE))


def _lenses(camera: Any, name: str, built_in: bool) -> list[Any]:
    """A name that is only numbers has to fit one lens, or one of the camera's own maker."""
    numbers = _ONLY_NUMBERS.fullmatch(name)
    if numbers is None:
        return list(_database().find_lenses(camera, None, name))
    lenses = _database().find_lenses(camera, None, re.sub(r"\.0\b| (?=mm)", "", name))
    maker = camera.maker.split()[0].casefold()
    lenses = [each for each in lenses if (each.maker or "").casefold().startswith(maker)] or lenses
    models = list(dict.fromkeys(each.model for each in lenses))
    if built_in or (numbers["aperture"] and len(models) <= 1):
        return list(lenses)
    such_as = f", such as {models[0]!r}" if models else ""
    raise _NoProfileError(f"{name!r} could be one of several lenses; set `model`{such_as}")


def _find(shot: _Shot) -> tuple[Any, float]:
    """The lens, and the camera's crop factor."""
    cameras = _cameras(shot) if shot.model else []
    if not cameras:
        raise _NoProfileError(
            f"Lensfun does not know the camera {shot.model!r}"
            if shot.model
            else "the file names no camera"
        )
    camera = cameras[0]
    built_in = camera.mount[:1].islower()  # Lensfun's mark of a compact's own lens
    lenses = _lenses(camera, shot.lens, built_in) if shot.lens else []
    if built_in and not lenses:
        lenses = _database().find_lenses(camera)
        lenses.sort(key=lambda each: ", with" in each.model or "(with" in each.model)  # converters
    if not lenses:
        names = [each.model for each in _database().find_lenses(camera)]
        problem = unknown("lens", shot.lens, names).partition("; choose")[0]
        raise _NoProfileError(problem if shot.lens else "the file names no lens; set `model`")
    if not shot.focal_length and lenses[0].min_focal != lenses[0].max_focal:
        raise _NoProfileError("the file gives no focal length; set `focal_length`")
    return lenses[0], camera.crop_factor


def _modifier(shot: _Shot, height: int, width: int, flags: int) -> Any:
    found, crop_factor = _find(shot)
    modifier = _lensfun().Modifier(found, crop_factor, width, height)
    focal_length = shot.focal_length or found.min_focal
    # A scale of 0 enlarges just enough to leave no empty corner. A fisheye stays a fisheye.
    modifier.initialize(focal_length, shot.f_number, _FAR, 0.0, found.type, np.float32, flags)
    return modifier


@lru_cache(maxsize=8)
def _field(
    shot: _Shot, format: Format, distortion: bool, fringes: bool, vignetting: bool
) -> Field | None:
    field = identity(format, 3)
    moved = (distortion or fringes) and _set_moves(field, shot, format, distortion, fringes)
    brightened = vignetting and _set_gains(field, shot, format)
    return (field if format.channels == 3 else field[1:2]) if moved or brightened else None


def _set_moves(field: Field, shot: _Shot, format: Format, distortion: bool, fringes: bool) -> bool:
    flags, area = _lensfun().ModifyFlags, shown_area(format)  # which profiles are measured on
    wanted = distortion * (flags.DISTORTION | flags.SCALE) | fringes * flags.TCA
    modifier = _modifier(shot, area.height, area.width, wanted)
    rows, columns = grid(format)
    for row, column in np.ndindex(len(rows), len(columns)):
        y, x = rows[row] - area.top, columns[column] - area.left
        places = modifier.apply_subpixel_geometry_distortion(x, y, 1, 1)
        if places is None:
            return False
        field[:, ACROSS, row, column], field[:, DOWN, row, column] = places[0, 0].T
    field[:, DOWN] -= rows[:, None] - area.top
    field[:, ACROSS] -= columns - area.left
    return True


def _set_gains(field: Field, shot: _Shot, format: Format) -> bool:
    """Vignetting is measured before distortion, so look it up where each pixel comes from."""
    area, width = shown_area(format), _VIGNETTE_COLUMNS
    height = min(max(2, round((width - 1) * area.height / area.width) + 1), 4 * width)
    gains = np.ones((height, width, 3), np.float32)
    modifier = _modifier(shot, height, width, _lensfun().ModifyFlags.VIGNETTING)
    if not modifier.apply_color_modification(gains):
        return False
    rows, columns = grid(format)
    y = (rows[:, None] + field[1, DOWN] - area.top) * (height - 1) / max(area.height - 1, 1)
    x = (columns + field[1, ACROSS] - area.left) * (width - 1) / max(area.width - 1, 1)
    field[:, GAIN] = _interpolated(gains[..., 1], np.nan_to_num(y), np.nan_to_num(x))
    return True


def _interpolated(values: Field, y: NDArray[Any], x: NDArray[Any]) -> NDArray[Any]:
    """Bilinear, and carried straight on past the edges, where the last grid points lie."""
    row = np.clip(y, 0, values.shape[0] - 2).astype(int)
    column = np.clip(x, 0, values.shape[1] - 2).astype(int)
    upper, lower = (
        values[each, column] + (x - column) * (values[each, column + 1] - values[each, column])
        for each in (row, row + 1)
    )
    return np.asarray(upper + (y - row) * (lower - upper))


def _described(specification: object) -> str:
    """Exif's shortest and longest focal length, and their f-numbers, as a name."""
    if not isinstance(specification, tuple) or len(specification) != 4 or not specification[0]:
        return ""
    lengths, apertures = (
        "-".join(dict.fromkeys(f"{round(each, 1):g}" for each in pair if each))
        for pair in (specification[:2], specification[2:])
    )
    return f"{lengths}mm f/{apertures}" if apertures else f"{lengths}mm"


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) and value > 0 else 0.0


@stage(role="geometry")
def lens(
    source: Format,
    metadata: Metadata,
    *,
    distortion: Annotated[bool, Param("Straighten lines.")] = True,
    fringes: Annotated[bool, Param("Align red and blue with green.")] = True,
    vignetting: Annotated[bool, Param("Brighten the corners.")] = True,
    camera: Annotated[str | None, Param("Lensfun's name for the camera; else the file's.")] = None,
    model: Annotated[str | None, Param("Lensfun's name for the lens; else the file's.")] = None,
    focal_length: Annotated[
        float | None, Param("In millimetres; else the file's.", min=1, max=5000)
    ] = None,
    f_number: Annotated[float | None, Param("Else the file's.", min=0.5, max=128)] = None,
) -> Operand:
    """Correct distortion, colour fringes and vignetting from Lensfun's profile of the lens.

    It needs the `lens` extra. What a DNG's opcodes correct is left to `lens_shading` and `warp`.
    Put it after `demosaic`, and before `color` and `crop`.
    """
    source.require(model=("rgb", "grey"))
    exif = metadata.exif
    shot = _Shot(
        "" if camera else str(exif.get("Make", "")),
        camera or str(exif.get("Model", "")),
        model or str(exif.get("LensModel", "")) or _described(exif.get("LensSpecification")),
        focal_length or _number(exif.get("FocalLength")),
        f_number or _number(exif.get("FNumber")),
    )
    moves = metadata.warp is None
    # Gains mean nothing on a curve, and a camera's JPEG has usually had them already.
    shades = source.transfer == "linear" and shot.f_number > 0
    shades = shades and not (metadata.gain_maps or metadata.shading_corrected)
    try:
        with _database_lock:
            field = _field(
                shot,
                source,
                distortion and moves,
                fringes and moves and not metadata.fringes_corrected,
                vignetting and shades,
            )
    except _NoProfileError as error:
        if camera or model:
            raise PipelineError(str(error)) from None
        warn_about(metadata.name, f"no lens correction: {error}")
        return source
    return displace(source, field) if field is not None and is_usable(source, field) else source
