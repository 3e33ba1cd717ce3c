"""A source that parses a file or a pipe itself."""

from isp.base.errors import InputError
from isp.io.byte_streams import ByteReader
from isp.io.source import Source


class ByteSource(Source):
    """Takes charge of a reader: closing the source interrupts it, then closes it."""

    def __init__(self, reader: ByteReader) -> None:
        super().__init__(reader.name)
        self._reader = reader
        self._closed = reader.interrupt
        self._is_pipe = reader.size is None
        self._files = [reader.path]
        self._resources.callback(reader.close)

    def _cut_short(self, index: int, found: int, expected: int) -> None:
        """Count a last frame that is not whole. If it is the only one, refuse the stream."""
        problem = f"frame {index} is cut short: it has {found:,} of {expected:,} bytes"
        if self._closed.is_set():
            return
        if index == 0:
            raise InputError(f"{self.name}: {problem}")
        self._end_early(problem)
