"""The tuning files of Raspberry Pi's libcamera, as camera profiles. Their levels have 16 bits."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, UsageError
from isp.base.text import read_text
from isp.color.camera import light_weights
from isp.color.transfer import TRANSFERS
from isp.profiles.camera_profile import MAX_BYTES, MAX_LIGHTS, CameraProfile, checked_profile

Array = NDArray[np.float64]

_WHITE = 65535
_USUAL_KELVIN = 4500.0  # for shading, while the light is not known
_TABLE_SHAPES = {192: (12, 16), 1024: (32, 32)}  # before the Raspberry Pi 5, and on it
_STRING = r'"(?:[^"\\]|\\.)*+"?'
_Kelvin = Annotated[float, msgspec.Meta(ge=1000, le=30_000)]
_Few = msgspec.Meta(max_length=MAX_LIGHTS)


class _Black(msgspec.Struct):
    black_level: float | None = None
    black_level_r: float | None = None
    black_level_g: float | None = None
    black_level_b: float | None = None


class _Noise(msgspec.Struct):
    """At a gain of 1, the deviation is the constant plus the slope times the level's root."""

    reference_constant: float
    reference_slope: float


class _Balance(msgspec.Struct):
    # Kelvin, then grey's red and its blue over its green; and so on for each light.
    ct_curve: Annotated[list[float], msgspec.Meta(max_length=3 * MAX_LIGHTS)] = []
    sensitivity_r: float = 1.0
    sensitivity_b: float = 1.0


class _Matrix(msgspec.Struct):
    ct: _Kelvin
    ccm: Annotated[list[float], msgspec.Meta(min_length=9, max_length=9)]


class _Matrices(msgspec.Struct):
    ccms: Annotated[list[_Matrix], _Few] = []


class _Table(msgspec.Struct):
    ct: _Kelvin
    table: list[float]


class _Shading(msgspec.Struct):
    luminance_lut: list[float] = []
    luminance_strength: float = 1.0
    red: Annotated[list[_Table], _Few] = msgspec.field(name="calibrations_Cr", default=[])
    blue: Annotated[list[_Table], _Few] = msgspec.field(name="calibrations_Cb", default=[])


class _Contrast(msgspec.Struct):
    gamma_curve: list[float] = []


class _Tuning(msgspec.Struct, rename=lambda name: f"rpi.{name}"):
    black_level: _Black = msgspec.field(default_factory=_Black)
    noise: _Noise | None = None
    awb: _Balance = msgspec.field(default_factory=_Balance)
    ccm: _Matrices = msgspec.field(default_factory=_Matrices)
    alsc: _Shading = msgspec.field(default_factory=_Shading)
    contrast: _Contrast = msgspec.field(default_factory=_Contrast)


def read_tuning(path: str | Path, pattern: str, size: tuple[int, int]) -> CameraProfile:
    """The file does not say its sensor's pattern, which is Bayer's or `grey`, or its size."""
    text = read_text(path, MAX_BYTES, InputError)
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused in the end
            values = _as_profile(_parse(text), pattern)
        return checked_profile({"pattern": pattern, "size": size, "white": _WHITE, **values})
    except (
        ValueError,
        msgspec.ValidationError,
        UsageError,
        RecursionError,
        OverflowError,
    ) as error:
        problem = str(error).replace("`$.", "`")[:300]
        raise InputError(f"{path}: not a usable Raspberry Pi tuning file: {problem}") from None


def _as_json(text: str) -> Any:
    """These files are edited by hand, so comments and a comma before a bracket are passed over."""

    def refuse(word: str) -> None:
        raise ValueError(f"{word} is no number")

    for spare in (r"(?:#|//)[^\n]*+", r",(?=\s*+[\]}])"):
        text = re.sub(f"({_STRING})|{spare}", lambda found: found[1] or "", text)
    try:
        return json.loads(text, parse_constant=refuse)
    except json.JSONDecodeError as error:
        problem = f"it is not JSON at line {error.lineno}: {error.msg}"
        raise ValueError(problem if text.strip() else "it is empty") from None


def _parse(text: str) -> _Tuning:
    given = msgspec.convert(_as_json(text), dict[str, Any])
    if "algorithms" in given:  # in the first version they are the file's own keys
        if (version := msgspec.convert(given.get("version", 2), float, strict=False)) >= 3:
            raise ValueError(f"it has version {version:g}, and this isp reads 1 and 2")
        listed = msgspec.convert(given["algorithms"], list[dict[str, Any]])
        given = {name: values for each in listed for name, values in each.items()}
    if not given.keys() & set(_Tuning.__struct_encode_fields__):
        raise ValueError("it has no algorithm such as rpi.black_level")
    return msgspec.convert(given, _Tuning)


def _as_profile(tuning: _Tuning, pattern: str) -> dict[str, Any]:
    colors = 1 if pattern == "grey" else 3
    values: dict[str, Any] = {"shading": _shading(tuning.alsc, _USUAL_KELVIN, colors)}
    black = tuning.black_level
    own = {"R": black.black_level_r, "G": black.black_level_g, "B": black.black_level_b}
    rows = ["G"] if colors == 1 else [pattern[:2], pattern[2:]]
    levels = [[own[letter] or black.black_level for letter in row] for row in rows]
    if not any(None in row for row in levels):
        values["black"] = levels
    if noise := tuning.noise:
        variance = noise.reference_slope**2 / _WHITE, (noise.reference_constant / _WHITE) ** 2
        values |= {"noise": [variance] * colors, "noise_gain": 1.0}
    if tuning.contrast.gamma_curve:
        light, shown = _in_rows(tuning.contrast.gamma_curve, 2, "gamma_curve").T / _WHITE
        values["curve"] = np.column_stack([light, TRANSFERS["srgb"].decode(shown)]).tolist()
    if colors == 3 and tuning.awb.ct_curve:
        values["lights"] = _lights(tuning)
    elif colors == 3 and tuning.ccm.ccms:
        values["matrix"] = _matrix(tuning.ccm, _USUAL_KELVIN)
    return values


def _in_rows(numbers: list[float], columns: int, name: str) -> Array:
    if len(numbers) % columns:
        raise ValueError(f"{name} needs its numbers in groups of {columns}")
    return np.reshape(numbers, (-1, columns))


def _lights(tuning: _Tuning) -> list[dict[str, Any]]:
    """One for each point of the curve of greys, and for each matrix between its ends."""
    kelvins, reds, blues = _in_rows(tuning.awb.ct_curve, 3, "ct_curve").T
    if not (np.diff(kelvins, prepend=0) > 0).all():
        raise ValueError("the temperatures of ct_curve must rise")
    inside = (each.ct for each in tuning.ccm.ccms if kelvins[0] < each.ct < kelvins[-1])
    return [
        {
            "kelvin": kelvin,
            "gains": [
                float(tuning.awb.sensitivity_r / np.interp(kelvin, kelvins, reds)),
                1.0,
                float(tuning.awb.sensitivity_b / np.interp(kelvin, kelvins, blues)),
            ],
            "matrix": _matrix(tuning.ccm, kelvin),
            "shading": _shading(tuning.alsc, kelvin, 3),
        }
        for kelvin in sorted({*kelvins.tolist(), *inside})
    ]


def _between(measured: dict[float, Any], kelvin: float) -> Array:
    kelvins = sorted(measured)
    return np.tensordot(light_weights(kelvins, kelvin), [measured[each] for each in kelvins], 1)


def _matrix(matrices: _Matrices, kelvin: float) -> Any:
    measured = {each.ct: np.reshape(each.ccm, (3, 3)) for each in matrices.ccms}
    return (_between(measured, kelvin) if measured else np.eye(3)).tolist()


def _shading(shading: _Shading, kelvin: float, colors: int) -> Any:
    tables = [shading.luminance_lut, *(each.table for each in shading.red + shading.blue)]
    if not (lengths := set(map(len, tables)) - {0}):
        return None
    if len(lengths) > 1 or not lengths <= _TABLE_SHAPES.keys():
        raise ValueError("the tables of rpi.alsc need 192 numbers each, or 1024")
    shape = _TABLE_SHAPES[lengths.pop()]
    gains = np.ones((colors, *shape))
    if shading.luminance_lut:
        gains += (np.reshape(shading.luminance_lut, shape) - 1) * shading.luminance_strength
    for color, measured in ((0, shading.red), (2, shading.blue)):
        if measured and colors == 3:  # these hold a white balance too, which is left out
            table = _between({each.ct: np.reshape(each.table, shape) for each in measured}, kelvin)
            gains[color] *= table / table.min()
    # From the middles of cells to their corners.
    padded = np.pad(gains, ((0, 0), (1, 1), (1, 1)), "reflect", reflect_type="odd")
    rows = padded[:, :-1] + padded[:, 1:]
    return ((rows[..., :-1] + rows[..., 1:]) / 4).tolist()
