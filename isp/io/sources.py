"""Which source a name stands for. Each kind is imported only when it is needed."""

import os
import re
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from isp.base.errors import InputError, IspError, UsageError
from isp.io.byte_streams import PIPE, ByteReader
from isp.io.cameras import capture
from isp.io.clips import dump, ser, y4m
from isp.io.network.addresses import is_address, without_secrets
from isp.io.options import checked_options
from isp.io.source import Source

VIDEO_SUFFIXES = frozenset(
    re.findall(
        r"\S+",
        ".3gp .avi .flv .h264 .h265 .hevc .ivf .m2ts .m4v .mjpeg .mjpg .mkv .mov .mp4 .mpeg .mpg "
        ".mts .mxf .nut .ogv .ts .webm .wmv",
    )
)
# TIFF and the raws built on it, CRW, ORF, RW2, RAF, MRW and CR3. FFmpeg would show a thumbnail.
_RAW_OR_TIFF = re.compile(rb"II[*+\x1aRU]|MM(\0[*+]|OR)|FUJIFILM|\0MRM|....ftypcrx", re.DOTALL)
_SCHEMES = ("rtsp://", "rtsps://", "http://", "https://")
_LAYOUT = ("format", "width", "height", "stride", "strides", "offsets", "byte_order", "alignment")
_LEVELS = ("cfa", "black", "white", "gains")
_COLOR = ("camera_matrix", "transfer", "matrix", "range", "siting")
_SHOT = ("exposure_time", "gain", "noise", "knees")
DESCRIBING_OPTIONS = (*_LAYOUT, *_LEVELS, *_COLOR, *_SHOT)


def open_source(name: str, /, *more: str, **given: Any) -> Source:
    """Open any source, or several stills as one. Options that are None count as not given."""
    options = checked_options(given, (*DESCRIBING_OPTIONS, "rate", "reconnects"))
    layout, levels = _take(options, _LAYOUT), _take(options, _LEVELS)
    color, rate = _take(options, _COLOR + _SHOT), options.pop("rate", None)
    if ("width" in layout) != ("height" in layout):
        raise UsageError(f"{name}: a size has both a width and a height")
    source: Source
    if name.lower().startswith("sim:"):
        source = _simulated(name, layout, rate)
    elif name.lower().startswith("camera:"):
        source = capture.CameraSource(name, **layout, rate=rate, **options)
    elif is_address(name):
        source = _network(name, layout, rate, **options)
    elif more or is_sequence(name):
        from isp.io.clips.sequence import SequenceSource

        _refuse_layout(name, layout)
        source, levels = SequenceSource(name, more, rate, **levels), {}
    else:
        source, levels = _open_file(name, layout, levels, rate)
    source._overrides = levels | color
    return source


def is_sequence(name: str) -> bool:
    """Whether this is a folder, or a pattern that stands for several files."""
    if os.path.isdir(name):
        return True
    return not os.path.lexists(name) and bool(re.search(r"[*?\[]|%(0?[1-9])?d", name))


def _take(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}


def _refuse_layout(name: str, layout: dict[str, Any]) -> None:
    if layout:
        raise UsageError(
            f"{name}: {' and '.join(layout)} cannot be given here, "
            "only for a camera or for one file or pipe with no header"
        )


def _network(address: str, layout: dict[str, Any], rate: float | None, **options: Any) -> Source:
    name = without_secrets(address)
    if not address.lower().startswith(_SCHEMES):
        raise UsageError(f"{name}: a stream's address starts with {', '.join(_SCHEMES)}")
    if layout:
        raise UsageError(f"{name}: the sender chooses a network stream's size and format")
    if find_spec("av") is None:
        return capture.StreamSource(address, rate, **options)
    from isp.io.network.receiving import NetworkSource

    return NetworkSource(address, rate, **options)


def _simulated(name: str, layout: dict[str, Any], rate: float | None) -> Source:
    from isp.io.cameras.simulated import SimulatedSource

    parts = [name]
    if "width" in layout:
        parts.append(f"{layout.pop('width')}x{layout.pop('height')}")
    if rate:
        parts.append(f"rate={rate}")
    _refuse_layout(name, layout)
    return SimulatedSource(",".join(parts).replace(":,", ":"))


def _open_file(
    name: str, layout: dict[str, Any], levels: dict[str, Any], rate: float | None
) -> tuple[Source, dict[str, Any]]:
    """The source, and those of the levels that it has not applied itself."""
    suffix = Path(name).suffix.lower()
    with ExitStack() as unless_opened:
        reader = ByteReader(name)
        unless_opened.callback(reader.close)
        try:
            source = _open_stream(reader, suffix, layout, rate)
        except OSError as error:
            raise InputError(f"{reader.name}: cannot read: {error.strerror or error}") from error
        if source is not None:
            unless_opened.pop_all()
            return source, levels
    from isp.io.clips.sequence import StillSource

    return StillSource(name, **levels), {}


def _open_stream(
    reader: ByteReader, suffix: str, layout: dict[str, Any], rate: float | None
) -> Source | None:
    """None for a file that can only be a still."""
    is_pipe = reader.size is None or reader.path == PIPE
    # A pipe of stated frames is not looked into: its sender may not have started.
    head = b"" if "width" in layout and is_pipe else reader.peek(len(ser.MAGICS[0]))
    if head.startswith(y4m.MAGIC) or suffix == ".y4m":
        _refuse_layout(reader.name, layout)
        return y4m.Y4mSource(reader, rate)
    if head.startswith(ser.MAGICS) or suffix == ".ser":
        words = _take(layout, ("byte_order", "alignment"))  # capture programs differ on these
        _refuse_layout(reader.name, layout)
        return ser.SerSource(reader, rate, **words)
    if suffix in VIDEO_SUFFIXES:
        _refuse_layout(reader.name, layout)
    elif layout or (suffix in dump.SUFFIXES and suffix not in (".raw", ".bin")):
        implied = dump.SUFFIXES.get(suffix)
        layout = {"format": implied, **layout}
        if not layout["format"] or "width" not in layout:
            raise UsageError(
                f"{reader.name}: frames with no header need their pixel format and size, "
                "such as --format i420 --size 1920x1080"
            )
        return dump.DumpSource(reader, rate, **layout)
    elif not is_pipe:
        return None
    elif _RAW_OR_TIFF.match(head):
        raise InputError(
            f"{reader.name}: a raw file or TIFF cannot come down a pipe; give its path"
        )
    if not head:
        raise InputError(f"{reader.name}: it is empty")
    from isp.io.clips.video_source import VideoSource

    try:
        return VideoSource(reader, rate)
    except IspError as error:
        if suffix in VIDEO_SUFFIXES:
            raise
        raise InputError(
            f"{error}; for frames with no header, give their format and size"
        ) from error
