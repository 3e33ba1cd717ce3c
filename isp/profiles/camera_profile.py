"""What `isp calibrate` learns of a camera, as a TOML file. docs/calibration.md has the format."""

import math
import tomllib
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from isp.base.errors import InputError, UsageError, unknown
from isp.base.text import read_text
from isp.color.temperature import HIGHEST_KELVIN, LOWEST_KELVIN
from isp.formats.cfa import Pattern
from isp.formats.format import Format

VERSION = 2
MAX_BYTES = 8 << 20
MAX_BAD_PIXELS = 200_000
MAX_LIGHTS = 64

_Count = Annotated[int, msgspec.Meta(ge=0, le=1 << 30)]
_Level = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
_Gain = Annotated[float, msgspec.Meta(ge=1e-3, le=1e3)]
_Variance = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Pixels = Annotated[tuple[tuple[_Count, _Count], ...], msgspec.Meta(max_length=MAX_BAD_PIXELS)]
_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Curve = Annotated[tuple[tuple[_Share, _Share], ...], msgspec.Meta(min_length=2, max_length=4096)]
_Matrix = tuple[tuple[_Level, ...], ...]
Grids = tuple[tuple[tuple[_Gain, ...], ...], ...]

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
    "noise_gain": "The sensor's gain at which the noise was measured",
    "curve": "The look: points from linear light to linear light",
}
_SINCE_VERSION_2 = {"noise_gain", "curve", "lights"}


class Light(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    kelvin: Annotated[float, msgspec.Meta(ge=LOWEST_KELVIN, le=HIGHEST_KELVIN)]
    gains: tuple[_Gain, ...]
    matrix: _Matrix
    shading: Grids | None = None


class CameraProfile(msgspec.Struct, frozen=True, omit_defaults=True):
    """Each measurement is optional. Colours come in the order of the pattern's."""

    pattern: str
    size: tuple[_Count, _Count]
    white: Annotated[float, msgspec.Meta(gt=0, le=1e9)]
    black: tuple[tuple[_Level, ...], ...] | None = None
    gains: tuple[_Gain, ...] | None = None
    matrix: _Matrix | None = None
    noise: tuple[tuple[_Variance, _Variance], ...] | None = None
    hot_pixels: _Pixels = ()
    dead_pixels: _Pixels = ()
    shading: Grids | None = None
    noise_gain: _Gain | None = None
    curve: _Curve | None = None
    lights: Annotated[tuple[Light, ...], msgspec.Meta(max_length=MAX_LIGHTS)] = ()

    @property
    def is_by_position(self) -> bool:
        shading = self.shading or any(light.shading for light in self.lights)
        return bool(self.hot_pixels or self.dead_pixels or shading)

    def with_light(self, light: Light) -> "CameraProfile":
        """It takes the place of one with the same temperature."""
        by_kelvin = {each.kelvin: each for each in (*self.lights, light)}
        return self.replace(lights=tuple(by_kelvin[kelvin] for kelvin in sorted(by_kelvin)))

    def replace(self, **changes: Any) -> "CameraProfile":
        return msgspec.structs.replace(self, **changes)

    def mismatch(self, format: Format, white: float) -> str | None:
        """Why a measurement of these frames cannot be added to the profile, if it cannot."""
        if self.pattern != layout_of(format):
            return f"is for the pattern {self.pattern}, but the frame is {layout_of(format)}"
        if self.is_by_position and self.size != (format.width, format.height):
            return (
                f"is for {self.size[0]}x{self.size[1]} pixels, but the frame has "
                f"{format.width}x{format.height}"
            )
        if self.black and abs(math.log2(white / self.white)) > 0.5:
            return f"is for another bit depth: its white is {self.white:g}, the frame's {white:g}"
        return None

    def to_toml(self) -> str:
        """In the oldest version that holds it."""
        values = msgspec.to_builtins(self)
        version = VERSION if values.keys() & _SINCE_VERSION_2 else 1
        lines = ["# A camera profile for isp", f"version = {version}"]
        lights = values.pop("lights", ())
        for name, value in values.items():
            lines += ["", f"# {_COMMENTS[name]}", f"{name} = {_toml(value)}"]
        for light in lights:
            lines += [
                "",
                "[[lights]]",
                *(f"{name} = {_toml(each)}" for name, each in light.items()),
            ]
        return "\n".join(lines) + "\n"


def layout_of(format: Format) -> str:
    return str(format.cfa) if format.cfa else format.model


def read_profile(path: str | Path) -> CameraProfile:
    text = read_text(path, MAX_BYTES, InputError)
    try:
        return checked_profile(_parse(text))
    except (ValueError, msgspec.ValidationError, UsageError, RecursionError) as error:
        problem = str(error).replace("`$.", "`")[:300]
        raise InputError(f"{path}: not a usable camera profile: {problem}") from None


def _in_lower_case(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    values = {name.lower(): value for name, value in given.items()}
    if len(values) < len(given):
        raise ValueError("a key is given twice, in different letter cases")
    return values


def _parse(text: str) -> dict[str, Any]:
    values: dict[str, Any] = _in_lower_case(tomllib.loads(text.replace("\u00a0", " ")))
    if isinstance(values.get("lights"), list):
        values["lights"] = list(map(_in_lower_case, values["lights"]))
    version = values.pop("version", None)
    if type(version) is not int or version < 1:
        raise ValueError("it needs a line such as 'version = 1'")
    if version > VERSION:
        raise ValueError(f"it has version {version}, and this isp reads {VERSION}; update isp")
    for name in values.keys() - set(CameraProfile.__struct_fields__):
        raise ValueError(unknown("key", name, CameraProfile.__struct_fields__))
    return values


def checked_profile(values: dict[str, Any]) -> CameraProfile:
    """Raises `ValueError` or `UsageError`."""
    profile = msgspec.convert(values, CameraProfile)
    layout = profile.pattern.strip().lower()
    if layout in ("grey", "rgb"):
        colors, period = (1, (1, 1)) if layout == "grey" else (3, (1, 3))
    else:
        pattern = Pattern.parse(layout)
        layout, colors, period = str(pattern), len(pattern.colors), pattern.period
    balanced = 3 if "/" in layout and pattern.needs_separating else colors
    wanted = {"black": period, "gains": (balanced,), "matrix": (3, balanced), "noise": (colors, 2)}
    _check_shapes(profile, wanted, colors)
    for light in profile.lights:
        _check_shapes(light, wanted, colors)
    if len({light.kelvin for light in profile.lights}) < len(profile.lights):
        raise ValueError("two lights have the same temperature")
    if profile.lights and colors < 3:
        raise ValueError("a monochrome sensor has no lights")
    if any(np.linalg.matrix_rank(light.matrix, 1e-3) < 3 for light in profile.lights):
        raise ValueError("a light's matrix does not keep three colours apart")
    if profile.curve and np.diff(profile.curve, axis=0)[:, 0].min() < 1e-6:
        raise ValueError("the curve's points must come from left to right")
    if profile.black and np.max(profile.black) >= profile.white:
        raise ValueError("black must be below white")
    for x, y in profile.hot_pixels + profile.dead_pixels:
        if x >= profile.size[0] or y >= profile.size[1]:
            raise ValueError(f"the pixel [{x}, {y}] lies outside size {list(profile.size)}")
    lights = sorted(profile.lights, key=lambda light: light.kelvin)
    return profile.replace(pattern=layout, lights=tuple(lights))


def _check_shapes(part: CameraProfile | Light, wanted: dict[str, Any], colors: int) -> None:
    for name, shape in wanted.items():
        if getattr(part, name, None) is not None and _shape(getattr(part, name)) != shape:
            raise ValueError(
                f"{name} needs {' rows of '.join(map(str, shape))} numbers "
                "(decimals are written with a point)"
            )
    if part.shading is not None:
        grid = _shape(part.shading)
        if len(grid) != 3 or grid[0] != colors or not 2 <= min(grid[1:]) <= max(grid) <= 256:
            raise ValueError(f"shading needs {colors} grids of one shape, 2 to 256 points a side")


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
