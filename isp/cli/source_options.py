"""The flags that describe a source, for each command that reads one."""

import os
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from isp.io.source import Source

Command = TypeVar("Command", bound=Callable[..., Any])


def _size(text: str) -> tuple[int, int]:
    if not (size := re.fullmatch(r"\s*(\d{1,9})\s*[xX\u00d7]\s*(\d{1,9})\s*", text)):
        raise click.BadParameter(f"{text!r} is not a size such as 1920x1080.")
    return int(size[1]), int(size[2])


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in re.findall(r"[^\s,;()\[\]]+", text)]
    except ValueError:
        numbers = []
    if len(numbers) in (0, 2):  # nothing takes two, so that is a decimal comma
        raise click.BadParameter(f"{text!r}: write commas between numbers, a point for decimals.")
    return numbers


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of bytes such as 1364,684,684.") from None


def _noise(text: str) -> tuple[float, float]:
    try:
        slope, offset = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a slope and an offset, as 5e-4,2e-6.") from None
    return slope, offset


def _knees(text: str) -> list[tuple[float, float]]:
    try:
        pairs = [part.split(":") for part in text.split(",")]
        return [(float(stored), float(linear)) for stored, linear in pairs]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list such as 1023:1023,2559:4095.") from None


def _ratio(text: str) -> float:
    frames, seconds = [*re.split("[/:]", text, maxsplit=1), "1"][:2]
    try:
        return float(frames) / float(seconds)
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter(f"{text!r} is not a number such as 29.97 or 1/250.") from None


# Each flag's reader, what stands for its value in the help, and the help.
_FLAGS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "format": (str, "NAME", "A headerless file's pixel format, or the one to ask a camera for."),
    "size": (_size, "WxH", "A headerless frame's size, or the one to ask a camera for."),
    "stride": (int, "BYTES", "From one row to the next."),
    "strides": (_whole_numbers, "BYTES,...", "From one row to the next, for each plane."),
    "offsets": (_whole_numbers, "BYTES,...", "From a frame's start to each of its planes."),
    "byte_order": (str.lower, "little|big", "Of 16-bit words."),
    "alignment": (str.lower, "low|high", "Where a sample sits in its 16-bit word."),
    "cfa": (str, "PATTERN", "RGGB, xtrans, GRGB/GBGR..., or none for a grey sensor."),
    "black": (_numbers, "N[,N...]", "The black level, or one for each site of the pattern."),
    "white": (float, "N", "The white level."),
    "knees": (_knees, "STORED:LINEAR,...", "Of a companded sensor. The last is white."),
    "gains": (_numbers, "R,G,B", "White balance multipliers."),
    "camera_matrix": (_numbers, "N,N...", "Balanced camera colours to linear sRGB, row by row."),
    "transfer": (str, "NAME", "The input's curve: linear, srgb, bt709..."),
    "matrix": (str, "NAME", "The input's YUV matrix: bt601, bt709 or bt2020."),
    "range": (str, "limited|full", "The input's YUV range."),
    "siting": (str, "NAME", "The input's chroma siting: left, center or top_left."),
    "exposure_time": (_ratio, "SECONDS", "The time for which each frame was exposed."),
    "gain": (float, "N", "The sensor's gain, as a factor."),
    "noise": (_noise, "SLOPE,OFFSET", "Of the sensor's variance, with white at 1."),
    "rate": (_ratio, "N", "Frames a second: asked of a camera, or in place of a file's times."),
    "reconnects": (int, "N", "Tries in a row to reconnect a camera or stream (default: 5)."),
}


def source_options(command: Command) -> Command:
    """Add the flags to a command, which collects them with `**flags`."""
    for name, (reader, metavar, help) in reversed(_FLAGS.items()):
        flag = f"--{name.replace('_', '-')}"
        command = click.option(flag, type=reader, metavar=metavar, help=help)(command)
    return command


def keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as keywords of `isp.open` and `isp.read`."""
    given = {name: flags[name] for name in _FLAGS if flags.get(name) is not None}
    if "size" in given:
        given["width"], given["height"] = given.pop("size")
    return given


def open_source(name: str, flags: dict[str, Any], more: Sequence[str] = ()) -> "Source":
    """Open a source as its flags describe it. With `more` stills, they are all one clip."""
    from isp.io import options, sources

    # Our errors say what went wrong, once. OpenCV's log would add lines for each try.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    return sources.open_source(options.checked_name(name), *more, **keywords(flags))
