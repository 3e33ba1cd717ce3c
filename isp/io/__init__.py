"""Sources and sinks: files, pipes, cameras and streams. docs/video.md lists them."""

import os
from typing import IO, TYPE_CHECKING, Any, Literal, overload

from isp.base.errors import UsageError, unknown

if TYPE_CHECKING:
    from isp.frames.frame import Frame
    from isp.io.sink import Sink
    from isp.io.source import Source

__all__ = ["open", "read", "read_preview", "write"]

Readable = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]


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


def read(path: Readable, *, margins: bool = False, **options: Any) -> "Frame":
    """A raw file, a picture, or the first frame of anything else that `open` takes.

    A raw file, a picture or a dump may also be given as bytes or a binary file object.
    `margins=True` keeps the masked pixels around a raw's picture.
    """
    from isp.frames.levels import warn_if_above_white
    from isp.io.memory import content_of, frame_in, name_of
    from isp.io.options import checked_name
    from isp.io.source import first_frame
    from isp.io.stills.files import read_still

    if (content := content_of(path)) is not None:
        frame = frame_in(content, name_of(path), margins, options)
    elif margins:
        frame = read_still(checked_name(path), margins=True, **options)
    else:
        with open(checked_name(path), "r", **options) as source:
            return first_frame(source, source.name)
    warn_if_above_white(frame)
    return frame


def read_preview(path: Readable) -> "Frame":
    """The largest picture that a raw file carries, as the camera rendered it. It is quick."""
    from isp.io.memory import content_of, name_of
    from isp.io.options import checked_name
    from isp.io.stills.files import read_embedded

    if (content := content_of(path)) is not None:
        return read_embedded(content, name_of(path))
    return read_embedded(checked_name(path))


def write(
    path: str | os.PathLike[str] | IO[bytes],
    frame: "Frame",
    *,
    quality: int | None = None,
    gps: bool = True,
    ext: str | None = None,
    author: str | None = None,
    copyright: str | None = None,
) -> None:
    """Save one frame, in the type that the path's ending names. `gps=False` omits the place.

    `author` and `copyright` replace the frame's own.
    A binary file object takes a picture or a DNG, of the type `ext`.
    """
    from isp.io.memory import write_to
    from isp.io.options import checked_name, checked_options, suffix_of
    from isp.io.sink import check_frame
    from isp.io.sinks import open_sink
    from isp.io.stills.exif.xmp import credits, with_notes

    options = checked_options({"quality": quality, "gps": gps}, ("quality", "gps"))
    check_frame(frame)
    frame = with_notes(frame, credits(author, copyright))
    if hasattr(path, "write") and not isinstance(path, os.PathLike):
        write_to(path, frame, ext, **options)
        return
    name = checked_name(path)
    if ext and not name.lower().endswith(suffix_of(ext)):
        raise UsageError(f"{name}: a path's own ending gives its type; `ext` is for file objects")
    with open_sink(name, numbered=False, **options) as sink:
        sink.write(frame)
