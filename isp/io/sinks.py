"""Which sink a name stands for."""

import os
import stat
from pathlib import Path
from typing import Any

from isp.base.errors import UsageError
from isp.io.byte_streams import PIPE
from isp.io.clips import dump, ser, video_sink, y4m
from isp.io.clips.sequence import NUMBER, SequenceSink, StillSink, matching_files
from isp.io.network.addresses import is_address, without_secrets
from isp.io.options import checked_options
from isp.io.sink import Sink
from isp.io.source import Source
from isp.io.stills.files import PICTURE_SUFFIXES

_PLAYLIST = ".m3u8"
STREAM_SUFFIXES = (*video_sink.CONTAINERS, _PLAYLIST, ".y4m", ".ser", *dump.SUFFIXES)
FRAME_SUFFIXES = (*sorted(PICTURE_SUFFIXES), ".dng")  # files of one frame


def open_sink(name: str, *, suffix: str | None = None, numbered: bool = True, **given: Any) -> Sink:
    """A sink by the name's ending, or by `suffix` for a pipe or device, which defaults to Y4M.

    With `numbered`, a `%04d` in a picture's name stands for the frame's number.
    """
    options = checked_options(given, ("rate", "codec", "quality", "gps"))
    rate, codec = options.pop("rate", None), options.pop("codec", None)
    if is_address(name):
        if suffix or not numbered:
            problem = "it takes no file type" if suffix else "one picture is no stream"
            raise UsageError(f"{without_secrets(name)}: {problem}; name a file instead")
        return _open_address(name, rate, codec, options)
    if name == PIPE or _is_device_or_pipe(name):
        suffix = suffix or Path(name).suffix or ".y4m"
    suffix = (suffix or Path(name).suffix).lower()
    if suffix not in (*STREAM_SUFFIXES, *FRAME_SUFFIXES):
        types = " ".join((*FRAME_SUFFIXES, *STREAM_SUFFIXES))
        raise UsageError(f"{name}: cannot write the file type {suffix[:16]!r}; choose from {types}")
    if suffix in video_sink.CONTAINERS:
        return video_sink.VideoSink(name, video_sink.CONTAINERS[suffix], rate, codec, **options)
    if suffix == _PLAYLIST and name.lower().endswith(_PLAYLIST):
        from isp.io.network.sending import HlsSink

        return HlsSink(name, rate, codec=codec, **options)
    if codec is not None:
        raise UsageError(f"{name}: a codec is for {', '.join(video_sink.CONTAINERS)} files")
    if suffix == ".y4m":
        return y4m.Y4mSink(name, rate)
    if suffix in dump.SUFFIXES:
        return dump.DumpSink(name, suffix)
    if Path(name).suffix.lower() != suffix:
        raise UsageError(f"{suffix} cannot go down a pipe; use .y4m, .raw or a video file type")
    if suffix == ".ser":
        return ser.SerSink(name, rate)
    if numbered and NUMBER.search(Path(name).name):
        return SequenceSink(name, rate, **options)
    return StillSink(name, **options)


def _open_address(
    address: str, rate: float | None, codec: str | None, options: dict[str, Any]
) -> Sink:
    scheme = address.partition(":")[0].lower()
    if scheme in ("rtsp", "rtsps", "udp"):
        from isp.io.network.sending import SendingSink

        return SendingSink(address, rate, codec=codec, **options)
    if scheme != "http":
        raise UsageError(
            f"{without_secrets(address)}: cannot write there; "
            "an output is a file, or starts with rtsp://, udp:// or http://"
        )
    if codec is not None:
        raise UsageError(f"{without_secrets(address)}: it is served as MJPEG, and takes no codec")
    from isp.io.network.mjpeg_server import MjpegSink

    options.pop("gps", None)  # it sends no tags
    return MjpegSink(address, rate, **options)


def open_recording(name: str, rate: float | None) -> Sink:
    """A sink for a source's own frames. A folder or a plain `.dng` name gets numbers."""
    if is_address(name) or name.lower().endswith(_PLAYLIST):
        raise UsageError(f"{without_secrets(name)}: record to a file or a folder, such as raw.ser")
    path = Path(name)
    if name != PIPE and (name.endswith("/") or path.is_dir()):
        name = str(path / "%06d.dng")
    elif path.suffix.lower() in FRAME_SUFFIXES and not NUMBER.search(path.name):
        name = str(path.with_stem(f"{path.stem}_%06d"))
    sink = open_sink(name, rate=rate)
    sink._is_recording = True
    return sink


def refuse_to_overwrite(source: Source, sink: Sink) -> None:
    """Raise if the sink would replace a file that the source reads, under any of its names."""
    targets = matching_files(sink.name) if isinstance(sink, SequenceSink) else [sink._path]
    inputs = {_identity(0 if path == PIPE else path) for path in source._files} - {None}
    for target in targets:
        if _identity(1 if target == PIPE else target) in inputs:
            raise UsageError(f"{target} is an input, and is never overwritten; choose another name")


def _is_device_or_pipe(name: str) -> bool:
    if name == "/dev/stdout" or name.startswith("/dev/fd/"):  # even when redirected to a file
        return True
    return os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)


def _identity(path: str | int) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
