"""A rectangle of pixels."""

from typing import NamedTuple


class Region(NamedTuple):
    """A rectangle in a frame's coordinates. With a halo it may reach outside the frame."""

    top: int
    left: int
    height: int
    width: int
