"""Video files, decoded by PyAV to their own planes."""

from collections.abc import Iterator

from isp.base.errors import InputError
from isp.base.extras import import_extra
from isp.frames.frame import Frame
from isp.io.byte_streams import ByteReader
from isp.io.clips.byte_source import ByteSource
from isp.io.clips.decoding import Decoder


class VideoSource(ByteSource):
    """The first video stream of a file or a pipe."""

    def __init__(self, reader: ByteReader, rate: float | None) -> None:
        super().__init__(reader)
        av = import_extra("av", "video", f"{self.name}: reading a video file")
        try:
            if reader.size is not None:
                reader.seek(0)
            # No protocol is allowed, so a playlist cannot make us open other files or hosts.
            container = av.open(
                _Unseekable(reader) if reader.size is None else reader.file,
                options={"protocol_whitelist": "none"},
                metadata_errors="replace",
            )
        except (av.FFmpegError, OSError) as error:
            raise InputError(f"{self.name}: cannot read it as video: {error.strerror}") from error
        self._resources.callback(container.close)
        try:
            self._decoder = decoder = Decoder(container, self, rate)
        except InputError:
            self.close()
            raise
        self.rate, self.count, self._tracks = decoder.rate, decoder.count, decoder.tracks

    def _read(self) -> Iterator[Frame]:
        return self._decoder.frames()


class _Unseekable:
    def __init__(self, reader: ByteReader) -> None:
        self.read = reader.read
