"""Finding a pixel format by any of its names."""

import contextlib
import re
from dataclasses import replace
from functools import cache

from isp.base.errors import UsageError, unknown
from isp.formats.pixels.aliases import aliases
from isp.formats.pixels.layout import PixelFormat
from isp.formats.pixels.layouts import built_in

_ENDINGS = re.compile(r"(.+?)(?:_(high|low))?(?:[_-](be|le))?", re.IGNORECASE | re.DOTALL)
_PREFIXES = re.compile(r"V4L2_PIX_FMT_|AV_PIX_FMT_|PixelType_|PixelFormat_|formats::", re.I)
_COMPRESSED = {
    r".*PISP_COMP\d.*|PC[12][RGBM]": (
        "is the Raspberry Pi 5's compressed raw; ask the camera for an uncompressed format, "
        "such as SRGGB16 (in picamera2, raw={'format': 'SRGGB16'})"
    ),
    r"MJPE?G|JPEG|H\.?26[45]|HEVC": (
        "is a codec, not a layout of pixels; open the camera or file with isp.open, or decode it"
    ),
}


def pixel_format(name: str) -> PixelFormat:
    """Look a format up by any of its names, which may end in `_high` or `_low`, then `_be`."""
    if not isinstance(name, str):
        raise UsageError(f"a pixel format is a name such as 'BayerRG12p', not {name!r}")
    if found := _find(name):
        return found
    for pattern, problem in _COMPRESSED.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            raise UsageError(f"{name[:80]} {problem}")
    _load_plugins()
    if found := _find(name):
        return found
    raise UsageError(unknown("pixel format", name, names()))


def names() -> list[str]:
    """Every name, canonical ones first."""
    return list(_table())


@cache
def arranged(
    format: PixelFormat, byte_order: str | None = None, alignment: str | None = None
) -> PixelFormat:
    """The format with another byte order (`little`, `big`) or alignment (`low`, `high`)."""
    if byte_order not in (None, "little", "big"):
        raise UsageError(unknown("byte order", byte_order, ("little", "big")))
    if alignment not in (None, "low", "high"):
        raise UsageError(unknown("alignment", alignment, ("low", "high")))
    if format.dtype[1:] != "u2":
        if byte_order == "big" and format.dtype[1:] in ("f4", "u4"):
            raise UsageError(f"{format.name} must be little-endian")
        if alignment == "high" and format.dtype == "<u4":
            raise UsageError(f"{format.name} has its sample in the low bits of the word")
        if format.packing and (byte_order == "big" or alignment == "high"):
            raise UsageError(f"{format.name} is packed: it has no byte order or alignment to set")
        return format
    plain = _table()[re.sub(r"(_high|_low)?(_be)?$", "", format.name, count=1)]
    big = format.dtype == ">u2" if byte_order is None else byte_order == "big"
    shift = {None: format.shift, "low": 0, "high": 16 - format.depth}[alignment]
    ending = "" if shift == plain.shift else "_high" if shift else "_low"
    name = plain.name + ending + "_be" * big
    return replace(format, name=name, dtype=">u2" if big else "<u2", shift=shift)


def register(format: PixelFormat) -> None:
    """Make a format known under its own name."""
    if _find(format.name) not in (None, format):
        raise UsageError(f"there is a pixel format named {format.name!r} already")
    _table()[format.name] = format
    _by_folded_name.cache_clear()


@cache
def _table() -> dict[str, PixelFormat]:
    table = {layout.name: layout for layout in built_in()}
    for name, layout_name, implied in aliases():
        layout = table[layout_name.removesuffix("_be")]
        if layout_name.endswith("_be"):
            layout = replace(layout, name=layout_name, dtype=">u2")
        table[name] = replace(layout, **implied) if implied else layout
    return table


@cache
def _by_folded_name() -> dict[str, list[str]]:
    spellings: dict[str, list[str]] = {}
    for name in _table():
        spellings.setdefault(name.casefold(), []).append(name)
    return spellings


def _find(name: str) -> PixelFormat | None:
    table = _table()
    if name in table:
        return table[name]
    if not (parts := _ENDINGS.fullmatch(_PREFIXES.sub("", name.strip(), count=1))):
        return None
    stem, alignment, order = parts.groups()
    spellings = [stem] if stem in table else _by_folded_name().get(stem.casefold(), [])
    if not spellings:
        return None
    if len(spellings) > 1:
        raise UsageError(
            f"pixel format {name!r} could be {' or '.join(spellings)}: letter case matters here"
        )
    byte_order = order and {"be": "big", "le": "little"}[order.lower()]
    return arranged(table[spellings[0]], byte_order, alignment and alignment.lower())


@cache
def _load_plugins() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group="isp.stages"):
        # The stage registry reports a plugin that fails to load.
        with contextlib.suppress(Exception):
            entry.load()
