"""The pixel formats, by name."""

from isp.formats.pixels.layout import FILLER, BitField, Packing, PixelFormat, Plane
from isp.formats.pixels.lookup import arranged, names, pixel_format
from isp.formats.pixels.plugin import add_pixel_format

__all__ = [
    "FILLER",
    "BitField",
    "Packing",
    "PixelFormat",
    "Plane",
    "add_pixel_format",
    "arranged",
    "names",
    "pixel_format",
]
