"""The little of V4L2 that OpenCV leaves out.

It reports neither a camera's colour encoding nor the padding of its rows. It also cuts a padded
buffer to the unpadded length, so such a camera is read here.
"""

import ctypes
import fcntl
import mmap
import os
import select
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_CAPTURE, _MAPPED, _BUFFERS = 1, 1, 3
_WORD = ctypes.c_uint32
_MATRICES = {1: "bt601", 2: "bt709", 3: "bt601", 4: "bt709", 6: "bt2020"}  # by encoding
_SPACE_MATRICES = {3: "bt709", 10: "bt2020", 12: "bt709"}  # by colour space; else BT.601
_RANGES = {1: "full", 2: "limited"}
_JPEG_SPACE = 7


def _words(names: str) -> list[tuple[str, Any]]:
    return [(name, _WORD) for name in names.split()]


class _Format(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_ulong),  # one word, and the padding before a union that holds pointers
        *_words("width height code field stride size space private flags encoding range"),
        ("rest", _WORD * 39),
    )


class _Request(ctypes.Structure):
    _fields_ = (*_words("count type memory"), ("rest", _WORD * 2))


class _Buffer(ctypes.Structure):
    _fields_ = (
        *_words("index type used flags field"),
        ("time", ctypes.c_long * 2),
        ("timecode", _WORD * 4),
        *_words("sequence memory"),
        ("offset", ctypes.c_ulong),
        ("length", _WORD),
        ("rest", _WORD * 2),
    )


_GET_FORMAT, _REQUEST, _QUERY, _QUEUE, _DEQUEUE, _STREAM_ON = 4, 8, 9, 15, 17, 18


def _call(device: int, number: int, argument: Any) -> Any:
    direction = 1 if number == _STREAM_ON else 3  # to the driver, or both ways
    request = direction << 30 | ctypes.sizeof(argument) << 16 | ord("V") << 8 | number
    fcntl.ioctl(device, request, argument)
    return argument


class Mode(NamedTuple):
    """What a device is set to."""

    stride: int
    matrix: str
    range: str


def mode_of(path: str) -> Mode | None:
    """None where the device does not say, as those with several planes do not."""
    try:
        with open(path, "r+b", 0) as device:
            format = _call(device.fileno(), _GET_FORMAT, _Format(type=_CAPTURE))
    except OSError:
        return None
    matrix = _MATRICES.get(format.encoding) or _SPACE_MATRICES.get(format.space, "bt601")
    usual_range = "full" if format.space == _JPEG_SPACE else "limited"
    return Mode(format.stride, matrix, _RANGES.get(format.range, usual_range))


class Device:
    """Streams whole buffers in the mode that the device has, with the calls of `VideoCapture`."""

    def __init__(self, path: str, timeout: float) -> None:
        self._timeout = timeout
        with ExitStack() as resources:
            self._file = os.open(path, os.O_RDWR | os.O_NONBLOCK)
            resources.callback(os.close, self._file)
            request = _call(self._file, _REQUEST, _Request(_BUFFERS, _CAPTURE, _MAPPED))
            self._buffers = []
            for index in range(request.count):
                buffer = _call(self._file, _QUERY, _Buffer(index, _CAPTURE, memory=_MAPPED))
                mapped = mmap.mmap(self._file, buffer.length, offset=buffer.offset)
                self._buffers.append(resources.enter_context(mapped))
                _call(self._file, _QUEUE, buffer)
            _call(self._file, _STREAM_ON, _WORD(_CAPTURE))
            self._resources = resources.pop_all()

    def read(self) -> tuple[bool, NDArray[np.uint8] | None]:
        try:
            select.select([self._file], [], [], self._timeout)
            buffer = _call(self._file, _DEQUEUE, _Buffer(type=_CAPTURE, memory=_MAPPED))
            pixels = np.frombuffer(self._buffers[buffer.index], np.uint8)[: buffer.used].copy()
            _call(self._file, _QUEUE, buffer)
        except OSError:
            return False, None
        return True, pixels

    def release(self) -> None:
        self._resources.close()
