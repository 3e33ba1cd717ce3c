"""The text after `sim:`."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from isp.base.errors import UsageError, unknown
from isp.base.limits import check_size
from isp.formats.cfa import Pattern

MAX_PIXELS = 200_000_000
SCENES = ("lake", "night", "backlit", "dark", "flat")
CASTS = {  # the light's strength in the sensor's red, green and blue
    "neutral": (1.0, 1.0, 1.0),
    "warm": (1.45, 1.0, 0.55),
    "cool": (0.8, 1.0, 1.3),
    "green": (0.8, 1.0, 0.75),
}
_SWITCHES = {"yes": True, "true": True, "on": True, "1": True}
_SWITCHES |= {"no": False, "false": False, "off": False, "0": False}


@dataclass(frozen=True)
class Settings:
    """docs/simulator.md explains each."""

    width: int = 1920
    height: int = 1080
    rate: float = 60.0
    frames: int | None = None
    live: bool = True
    scene: str = "lake"
    cfa: Pattern = dataclasses.field(default_factory=lambda: Pattern.parse("RGGB"))
    depth: int = 12
    noise: float = 1.0
    seed: int = 0
    exposure: float = 0.0
    cast: str = "neutral"
    gains: bool = True
    matrix: bool = True
    shading: float = 0.0
    hot: int = 0
    shake: float = 0.0
    bracket: float = 0.0
    lag: int = 0

    @staticmethod
    def parse(text: str) -> "Settings":
        """Read `sim:WIDTHxHEIGHT,name=value,...`, every part of which may be left out."""
        values: dict[str, Any] = {}
        try:
            for part in text.strip().lower().removeprefix("sim:").split(","):
                if part.strip():
                    _add(values, part.strip())
            values["width"], values["height"] = values.pop("size", (1920, 1080))
            values.setdefault("live", "frames" not in values)
            return Settings(**values)
        except UsageError as error:
            raise UsageError(f"{text[:100]}: {error}") from None


def _add(values: dict[str, Any], part: str) -> None:
    name, equals, value = (word.strip() for word in part.partition("="))
    if not equals:
        if part.isdigit() and values:
            raise UsageError(f"',{part}' is no option; write decimals with a point")
        name, value = ("scene", part) if part in SCENES else ("size", part)
    if name not in _READERS:
        raise UsageError(unknown("option", name, _READERS))
    if name in values:
        raise UsageError(f"{name} is given twice")
    values[name] = _READERS[name](name, value)


def _size(name: str, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})\s*[x\u00d7]\s*(\d{1,9})", text)
    if not match:
        raise UsageError(f"expected a size such as 1920x1080, or name=value, but got {text[:40]!r}")
    width, height = int(match[1]), int(match[2])
    check_size(width, height, UsageError)
    if width * height > MAX_PIXELS:
        raise UsageError(f"the simulated camera is limited to {MAX_PIXELS:,} pixels")
    return width, height


def _pattern(name: str, text: str) -> Pattern:
    if (pattern := Pattern.parse(text)).needs_separating:
        raise UsageError(f"{name}: RGB-IR and RCCC sensors are not simulated")
    return pattern


def _number(kind: type[float], least: float, most: float) -> Callable[[str, str], float]:
    def read(name: str, text: str) -> float:
        try:
            if least <= kind(text) <= most:
                return kind(text)
        except ValueError:
            pass
        wanted = "a whole number" if kind is int else "a number"
        raise UsageError(f"{name} must be {wanted} from {least:,} to {most:,}, not {text[:40]!r}")

    return read


def _choice(choices: dict[str, Any]) -> Callable[[str, str], Any]:
    def read(name: str, text: str) -> Any:
        if text not in choices:
            raise UsageError(unknown(f"value of {name}", text, choices))
        return choices[text]

    return read


_READERS: dict[str, Callable[[str, str], Any]] = {
    "size": _size,
    "rate": _number(float, 0.01, 100_000),
    "frames": _number(int, 1, 10**9),
    "live": _choice(_SWITCHES),
    "scene": _choice({name: name for name in SCENES}),
    "cfa": _pattern,
    "depth": _number(int, 8, 16),
    "noise": _number(float, 0, 100),
    "seed": _number(int, 0, 2**32 - 1),
    "exposure": _number(float, -16, 16),
    "cast": _choice({name: name for name in CASTS}),
    "gains": _choice(_SWITCHES),
    "matrix": _choice(_SWITCHES),
    "shading": _number(float, 0, 0.9),
    "hot": _number(int, 0, 100_000),
    "shake": _number(float, 0, 200),
    "bracket": _number(float, 0, 8),
    "lag": _number(int, 0, 100),
}
