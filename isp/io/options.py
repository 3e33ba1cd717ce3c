"""Checks on the keywords of `isp.open`, `isp.read` and `isp.write`."""

import os
from collections.abc import Collection
from numbers import Real
from typing import Any

from isp.base.errors import UsageError, unknown
from isp.formats.pixels.buffers import whole_number

_WHOLE_NUMBERS = ("width", "height", "stride", "reconnects", "quality")
_BOUNDS = {"rate": (0.001, 100_000), "reconnects": (0, 1_000_000), "quality": (1, 100)}


def checked_options(given: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The options that are not None."""
    options = {}
    for name, value in given.items():
        if name not in known:
            raise UsageError(unknown("option", name, known))
        if value is None:
            continue
        if name in _WHOLE_NUMBERS:
            value = whole_number(name, value)
        if name in _BOUNDS:
            least, most = _BOUNDS[name]
            if not isinstance(value, Real) or not least <= float(value) <= most:
                raise UsageError(f"{name} must be from {least:,} to {most:,}, not {value!r}")
        options[name] = float(value) if name == "rate" else value
    return options


def checked_name(path: Any) -> str:
    """A path or an address as text."""
    try:
        name = os.fsdecode(path)
    except TypeError:
        raise UsageError(
            f"expected a path or an address such as 'camera:0', not {type(path).__name__}"
        ) from None
    if not name or "\0" in name:
        raise UsageError(f"{name!r} cannot name a file")
    return name


def suffix_of(ext: str) -> str:
    """`JPG` and `.jpg` alike give `.jpg`."""
    return "." + str(ext).strip().lower().lstrip(".")
