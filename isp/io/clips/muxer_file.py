"""The file that PyAV's muxer writes to."""

import re
from fractions import Fraction

from isp.io.byte_streams import ByteWriter

# In a Matroska track as FFmpeg writes it: the Video element, in which DisplayUnit is "unknown",
# and then fifteen bytes that it keeps free.
_UNSHAPED_VIDEO = re.compile(
    rb"\xe0([\x80-\xf0])(\xb0.{,40}?)\x54\xb2\x81\x04(.{,100}?)\x55\xee\x81\0\xec\x01\0{6}\x02\0\0",
    re.DOTALL,
)
_HEADER_BYTES = 4096


class MuxerFile:
    """After a failure it changes nothing more, and keeps the error for us.

    Otherwise the muxer would go on to point the header at an index that was never written.

    PyAV cannot give Matroska a picture's `shape`, so that is put into the header on its way.
    """

    def __init__(self, writer: ByteWriter, shape: Fraction | None = None) -> None:
        self.writer, self._shape = writer, shape
        self.lacks_shape = shape is not None
        self._position = 0
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        if self._shape and self._position < _HEADER_BYTES:
            data = _UNSHAPED_VIDEO.sub(self._shaped, data, count=1)
        inside = max(0, self.writer.size - self._position)
        if self._error is None:
            try:
                if inside:
                    self.writer.overwrite(self._position, data[:inside])
                self.writer.append([data[inside:]])
            except OSError as error:
                self._error = error
        self._position += len(data)
        return len(data)

    def _shaped(self, found: re.Match[bytes]) -> bytes:
        assert self._shape is not None
        self.lacks_shape = False
        size, before, after = found.groups()
        width, height = (side.to_bytes(2, "big") for side in self._shape.as_integer_ratio())
        # DisplayWidth, DisplayHeight, a DisplayUnit of "ratio", and a Void for the bytes left over.
        display = b"\x54\xb0\x82%b\x54\xba\x82%b\x54\xb2\x81\x03" % (width, height)
        return bytes([0xE0, size[0] + 10]) + before + display + after + b"\xec\x83\0\0\0"

    def seekable(self) -> bool:
        return self.writer.is_file

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self.writer.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def check(self) -> None:
        if self._error is not None:
            raise self._error
