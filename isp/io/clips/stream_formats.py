"""How video files name a picture's layout, levels and rate."""

from fractions import Fraction

from isp.formats.format import Format
from isp.frames.frame import Frame


def rate_fraction(rate: float) -> Fraction:
    """A rate as files state it. 29.97 is 30000/1001."""
    television = Fraction(round(rate * 1.001) * 1000, 1001)
    if abs(television - rate) < 5e-6 * rate:
        return television
    return Fraction(rate).limit_denominator(10_000)


def planar_name(format: Format) -> str:
    """The planar format that holds this YUV, or that of its source, exactly; else 8-bit 4:2:0."""
    for storage in (format.storage, format.source_storage):
        if storage and storage.model == "yuv" and not storage.is_float:
            ratio = {(2, 2): "420", (1, 2): "422", (1, 1): "444"}[storage.subsampling]
            return f"yuv{ratio}p{storage.depth if storage.depth > 8 else ''}"
    return "yuv420p"


def grey_name(format: Format) -> str | None:
    """The grey format that video files have for this picture, if it is grey."""
    if format.model != "grey":
        return None
    depth = stored_depth(format)
    return f"grey{depth if depth in (8, 10, 12) else 16}"


def stored_depth(format: Format) -> int:
    """The bits that count: a pipeline's floats hold no more than its source did."""
    layouts = [layout for layout in (format.storage, format.source_storage) if layout]
    return next((layout.depth for layout in layouts if not layout.is_float), 16)


def grey_range(frame: Frame) -> str:
    """How a video file tags a grey frame's levels."""
    assert frame.format.storage is not None
    unit = 2 ** (frame.format.storage.depth - 8)
    levels = frame.metadata.black, frame.metadata.white
    return "limited" if levels == (((16 * unit,),), 235 * unit) else "full"
