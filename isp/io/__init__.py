"""Sources and sinks: files, pipes, cameras and streams. docs/video.md lists them."""

import os
from typing import TYPE_CHECKING, Any, Literal, overload

from isp.base.errors import InputError, UsageError, unknown

if TYPE_CHECKING:
    from isp.frames.frame import Frame
    from isp.io.sink import Sink
    from isp.io.source import Source

__all__ = ["open", "read", "write"]


@overload
def open(name: str | os.PathLike[str], mode: Literal["r"] = "r", **options: Any) -> "Source": ...
@overload
def open(name: str | os.PathLike[str], mode: Literal["w"], **options: Any) -> "Sink": ...
def open(name: str | os.PathLike[str], mode: str = "r", **options: Any) -> "Source | Sink":
    """Open a file, a folder of frames, `-`, `camera:N`, `sim:` or a network stream.

    A source is an iterator of frames. It takes `rate`, `reconnects` and the keywords of
    `Frame.from_buffer`, which describe a headerless file, ask a camera for a mode, or overrule
    what a file says. With mode `"w"` the result is a sink with `write(frame)`, which takes `rate`,
    `codec`, `quality` and `gps`. Close either, or use `with`.
    """
    from isp.io.options import checked_name, checked_options

    if mode == "r":
        from isp.io.sources import open_source

        return open_source(checked_name(name), **options)
    if mode == "w":
        from isp.io.sinks import open_sink

        given = checked_options(options, ("rate", "codec", "quality", "gps"))
        return open_sink(checked_name(name), **given)
    raise UsageError(unknown("mode", mode, ("r", "w")))


def read(path: str | os.PathLike[str], **options: Any) -> "Frame":
    """A raw file, a picture, or the first frame of anything else that `open` takes."""
    with open(path, "r", **options) as source:
        if (frame := next(source, None)) is None:
            raise InputError(f"{source.name}: it holds no frames")
        return frame


def write(
    path: str | os.PathLike[str], frame: "Frame", *, quality: int | None = None, gps: bool = True
) -> None:
    """Save one frame, in the type that the path's ending names. `gps=False` omits the place."""
    from isp.io.options import checked_name
    from isp.io.sinks import open_sink

    with open_sink(checked_name(path), numbered=False, quality=quality, gps=gps) as sink:
        sink.write(frame)
