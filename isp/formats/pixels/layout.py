"""How samples lie in memory, stated as data from which `decode` and `encode` make kernels."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

FILLER = -1  # an element that is no channel: alpha or padding


@dataclass(frozen=True)
class Plane:
    """One block of rows in memory."""

    order: tuple[int, ...]  # the channel of each element, in a group that repeats along a row
    columns: int = 1  # pixels that a group spans
    rows: int = 1  # picture rows that a stored row spans


class BitField(NamedTuple):
    """Some bits of a packed sample. Bit 0 of a group is the lowest bit of its first byte."""

    offset: int  # where they start in the group; they may span bytes
    width: int
    position: int  # where they go in the sample


@dataclass(frozen=True)
class Packing:
    """A group of bytes that holds several samples of one channel.

    A packed plane is bytes: (height, row bytes), or (1, all bytes) for one bit stream whose rows
    do not end on a byte. A continuous row or stream may stop part of the way through a group.
    """

    samples: int  # divides 8
    bytes: int
    fields: tuple[tuple[BitField, ...], ...]  # the pieces of each sample
    continuous: bool = False  # with no stride given, a row starts on the bit after the last

    def bytes_for(self, samples: int) -> int:
        """The length of a run of samples."""
        if self.continuous:
            return -(-samples * self.bytes // self.samples)
        return -(-samples // self.samples) * self.bytes


@dataclass(frozen=True)
class PixelFormat:
    """A named layout."""

    name: str
    model: Literal["grey", "rgb", "yuv"]  # a mosaic is grey with a pattern
    dtype: str  # NumPy's name for one element, with its byte order
    depth: int  # bits that count
    planes: tuple[Plane, ...]
    subsampling: tuple[int, int] = (1, 1)  # rows and columns that share a chroma sample
    shift: int = 0  # unused bits below the sample
    packing: Packing | None = None

    # What an SDK's name implies beyond the layout. A frame moves these into its `Format`.
    cfa: str | None = None
    linear: bool = False
    matrix: str | None = None
    range: str | None = None

    @cached_property
    def layout(self) -> "PixelFormat":
        """The layout alone, which is the same under each of its names."""
        return replace(self, cfa=None, linear=False, matrix=None, range=None)

    @property
    def channels(self) -> int:
        return 1 + max(max(plane.order) for plane in self.planes)

    @property
    def is_float(self) -> bool:
        return np.dtype(self.dtype).kind == "f"

    @property
    def largest(self) -> float:
        """The stored value of white, unless a frame says otherwise."""
        return 1.0 if self.is_float else float(2**self.depth - 1)

    def plane_shapes(self, width: int, height: int) -> list[tuple[int, ...]]:
        """The shape of each of `Frame.planes`."""
        if self.packing:
            if self.packing.continuous and width % self.packing.samples:
                return [(1, self.packing.bytes_for(width * height))]
            return [(height, self.packing.bytes_for(width))]
        shapes: list[tuple[int, ...]] = []
        for plane in self.planes:
            rows, groups = -(-height // plane.rows), -(-width // plane.columns)
            # A channel that comes twice in a group (YUYV) makes it two pixels of two elements.
            pixels = max(1, plane.order.count(0))
            elements = len(plane.order) // pixels
            shapes.append((rows, groups * pixels, elements)[: 2 + (elements > 1)])
        return shapes

    def array_shape(self, width: int, height: int) -> tuple[int, ...]:
        """The shape of all planes as one array, which is OpenCV's where it has one."""
        shapes = self.plane_shapes(width, height)
        if len(shapes) == 1:
            return shapes[0]
        if self.is_stacked:
            return (height, width, len(shapes))
        elements = sum(map(math.prod, shapes))
        if height % self.subsampling[0] or width % self.subsampling[1]:
            return (elements,)
        return (elements // width, width)

    @cached_property
    def is_stacked(self) -> bool:
        """Whether each of several channels has a full-size plane, in the channels' order."""
        return self.planes == (Plane((0,)), Plane((1,)), Plane((2,)))
