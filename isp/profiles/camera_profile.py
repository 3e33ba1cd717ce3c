"""What `isp calibrate` learns of a camera, as a TOML file. docs/calibration.md has the format."""

import math
import tomllib
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from isp.base.errors import InputError, UsageError, unknown
from isp.base.text import read_text
from isp.formats.cfa import Pattern
from isp.formats.format import Format

VERSION = 1
MAX_BYTES = 8 << 20
MAX_BAD_PIXELS = 200_000

_Count = Annotated[int, msgspec.Meta(ge=0, le=1 << 30)]
_Level = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
_Gain = Annotated[float, msgspec.Meta(ge=1e-3, le=1e3)]
_Variance = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Pixels = Annotated[tuple[tuple[_Count, _Count], ...], msgspec.Meta(max_length=MAX_BAD_PIXELS)]

_COMMENTS = {
    "pattern": "The filter pattern, or grey or rgb",
    "size": "Width and height",
    "white": "The stored level of white in the frames that were measured",
    "black": "Stored levels, repeating from the top left pixel",
    "gains": "White balance under the chart's light",
    "matrix": "Balanced camera colours to linear sRGB",
    "noise": "For each colour [S, O]: the variance at level x, from 0 to 1, is S x + O",
    "hot_pixels": "[x, y] on the sensor",
    "dead_pixels": "[x, y] on the sensor",
    "shading": "For each colour, gains on an even grid from corner to corner",
}


class CameraProfile(msgspec.Struct, frozen=True, omit_defaults=True):
    """Each measurement is optional. Colours come in the order of the pattern's."""

    pattern: str
    size: tuple[_Count, _Count]
    white: Annotated[float, msgspec.Meta(gt=0, le=1e9)]
    black: tuple[tuple[_Level, ...], ...] | None = None
    gains: tuple[_Gain, ...] | None = None
    matrix: tuple[tuple[_Level, ...], ...] | None = None
    noise: tuple[tuple[_Variance, _Variance], ...] | None = None
    hot_pixels: _Pixels = ()
    dead_pixels: _Pixels = ()
    shading: tuple[tuple[tuple[_Gain, ...], ...], ...] | None = None

    def replace(self, **changes: Any) -> "CameraProfile":
        return msgspec.structs.replace(self, **changes)

    def mismatch(self, format: Format, white: float) -> str | None:
        """Why the profile cannot describe these frames, if it cannot."""
        if self.pattern != layout_of(format):
            return f"is for the pattern {self.pattern}, but the frame is {layout_of(format)}"
        by_position = self.hot_pixels or self.dead_pixels or self.shading
        if by_position and self.size != (format.width, format.height):
            return (
                f"is for {self.size[0]}x{self.size[1]} pixels, but the frame has "
                f"{format.width}x{format.height}"
            )
        if self.black and abs(math.log2(white / self.white)) > 0.5:
            return f"is for another bit depth: its white is {self.white:g}, the frame's {white:g}"
        return None

    def to_toml(self) -> str:
        lines = ["# A camera profile for isp", f"version = {VERSION}"]
        for name, value in msgspec.to_builtins(self).items():
            lines += ["", f"# {_COMMENTS[name]}", f"{name} = {_toml(value)}"]
        return "\n".join(lines) + "\n"


def layout_of(format: Format) -> str:
    return str(format.cfa) if format.cfa else format.model


def read_profile(path: str | Path) -> CameraProfile:
    text = read_text(path, MAX_BYTES, InputError)
    try:
        return _checked(_parse(text))
    except (ValueError, UsageError, RecursionError) as error:
        problem = str(error).replace("`$.", "`")[:300]
        raise InputError(f"{path}: not a usable camera profile: {problem}") from None


def _parse(text: str) -> CameraProfile:
    given = tomllib.loads(text.replace("\u00a0", " "))
    values = {name.lower(): value for name, value in given.items()}
    if len(values) < len(given):
        raise ValueError("a key is given twice, in different letter cases")
    version = values.pop("version", None)
    if type(version) is not int or version < 1:
        raise ValueError(f"it needs the line 'version = {VERSION}'")
    if version > VERSION:
        raise ValueError(f"it has version {version}, and this isp reads {VERSION}; update isp")
    for name in values.keys() - _COMMENTS.keys():
        raise ValueError(unknown("key", name, _COMMENTS))
    return msgspec.convert(values, CameraProfile)


def _checked(profile: CameraProfile) -> CameraProfile:
    layout = profile.pattern.strip().lower()
    if layout in ("grey", "rgb"):
        colors, period = (1, (1, 1)) if layout == "grey" else (3, (1, 3))
    else:
        pattern = Pattern.parse(layout)
        layout, colors, period = str(pattern), len(pattern.colors), pattern.period
    wanted = {"black": period, "gains": (colors,), "matrix": (3, colors), "noise": (colors, 2)}
    for name, shape in wanted.items():
        if getattr(profile, name) is not None and _shape(getattr(profile, name)) != shape:
            raise ValueError(
                f"{name} needs {' rows of '.join(map(str, shape))} numbers "
                "(decimals are written with a point)"
            )
    if profile.black and np.max(profile.black) >= profile.white:
        raise ValueError("black must be below white")
    if profile.shading is not None:
        grid = _shape(profile.shading)
        if len(grid) != 3 or grid[0] != colors or not 2 <= min(grid[1:]) <= max(grid) <= 256:
            raise ValueError(f"shading needs {colors} grids of one shape, 2 to 256 points a side")
    for x, y in profile.hot_pixels + profile.dead_pixels:
        if x >= profile.size[0] or y >= profile.size[1]:
            raise ValueError(f"the pixel [{x}, {y}] lies outside size {list(profile.size)}")
    return profile.replace(pattern=layout)


def _shape(values: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(values))
    except ValueError:  # rows of different lengths
        return ()


def _toml(value: Any, indent: str = "") -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if not isinstance(value, list | tuple):
        return str(value) if isinstance(value, int) else f"{value:.6g}"
    if not value or not isinstance(value[0], list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    rows = "".join(f"{indent}  {_toml(row, indent + '  ')},\n" for row in value)
    return f"[\n{rows}{indent}]"
