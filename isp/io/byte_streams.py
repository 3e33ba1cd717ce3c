"""Files and pipes as bytes, where `-` is standard input or output."""

import os
import select
import stat
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.atomic import refuse_read_only
from isp.base.errors import InputError, UsageError

PIPE = "-"
_POLL_SECONDS = 0.1


class ByteReader:
    """Reads exact lengths. It has no buffer, whose lock a waiting thread would hold at exit."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "standard input" if path == PIPE else path
        self.interrupt = threading.Event()  # once set, a silent pipe reads as ended
        try:
            self.file = open(0 if path == PIPE else path, "rb", 0, closefd=path != PIPE)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.name}: cannot read: {error.strerror}") from error
        if self.file.isatty():
            self.close()
            raise UsageError(f"{self.name} is a terminal; pipe frames into it")
        status = os.fstat(self.file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self._peeked = b""

    @property
    def remaining(self) -> int | None:
        """The bytes still to come, unless this is a pipe."""
        return None if self.size is None else self.size - self.file.tell() + len(self._peeked)

    def peek(self, count: int) -> bytes:
        """The next bytes, which will be read again."""
        data = self.read(count)
        self._peeked = data + self._peeked
        return data

    def read(self, count: int) -> bytes:
        """That many bytes, or fewer at the end."""
        return self.array(count).tobytes()

    def line(self, limit: int) -> bytes:
        """Up to and with the next newline, or `limit` bytes if there is none."""
        line = b""
        while len(line) < limit and not line.endswith(b"\n") and (byte := self.read(1)):
            line += byte
        return line

    def array(self, count: int) -> NDArray[np.uint8]:
        """That many bytes, or fewer at the end, in new memory."""
        if (remaining := self.remaining) is not None:
            count = max(0, min(count, remaining))  # a header's claim is no reason to allocate
        try:
            data = np.empty(count, np.uint8)
        except MemoryError:
            raise InputError(f"{self.name}: no memory for a frame of {count:,} bytes") from None
        view = data.data
        filled = min(count, len(self._peeked))
        view[:filled], self._peeked = self._peeked[:filled], self._peeked[filled:]
        while filled < count and self._wait() and (more := self.file.readinto(view[filled:])):
            filled += more
        return data[:filled]

    def seek(self, position: int) -> None:
        self._peeked = b""
        self.file.seek(position)

    def close(self) -> None:
        self.file.close()

    def _wait(self) -> bool:
        if self.size is not None or not hasattr(select, "poll"):
            return True
        poller = select.poll()
        poller.register(self.file, select.POLLIN)
        while not poller.poll(_POLL_SECONDS * 1000):
            if self.interrupt.is_set():
                return False
        return True


class ByteWriter:
    """Appends records. One that fails part of the way is taken back, so the file stays sound."""

    def __init__(self, path: str) -> None:
        if path != PIPE:
            refuse_read_only(path)
            make_folder_for(path)
        self.file = open(1 if path == PIPE else path, "wb", 0, closefd=path != PIPE)  # noqa: SIM115
        if self.file.isatty():
            self.close()
            raise UsageError("frames are not text: redirect the output, or name a file")
        self.is_file = path != PIPE and stat.S_ISREG(os.fstat(self.file.fileno()).st_mode)
        self.size = 0

    def append(self, parts: Iterable[bytes | NDArray[Any]]) -> None:
        """Write one record."""
        size = self.size
        try:
            for part in parts:
                if isinstance(part, np.ndarray):
                    view = np.ascontiguousarray(part).reshape(-1).view(np.uint8).data
                else:
                    view = memoryview(part)
                size += len(view)
                while view:
                    if (written := self.file.write(view)) is None:  # a non-blocking pipe is full
                        select.select([], [self.file], [])
                    view = view[written or 0 :]
        except BaseException:
            if self.is_file:
                with suppress(OSError):
                    self.cut(self.size)
            raise
        self.size = size

    def overwrite(self, position: int, data: bytes | bytearray) -> None:
        """Write anywhere in a file, and leave the place of the next record as it is."""
        self.file.seek(position)
        try:
            while data:
                data = data[self.file.write(data) :]
        finally:
            self.file.seek(self.size)

    def cut(self, size: int) -> None:
        """Drop all after the first `size` bytes."""
        self.file.truncate(size)
        self.size = self.file.seek(size)

    def close(self) -> None:
        self.file.close()


def make_folder_for(path: str) -> None:
    """Make the folder that a new file goes into."""
    if not (folder := Path(path).parent).exists():
        folder.mkdir(parents=True, exist_ok=True)
