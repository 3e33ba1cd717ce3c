"""What video files say of colour, fields and turns, in FFmpeg's terms."""

from typing import NamedTuple

from isp.color.codes import MATRICES, PRIMARIES, TRANSFERS, code_of
from isp.frames.frame import Frame

RGB_MATRIX = 0
RANGES = {1: "limited", 2: "full"}  # these are FFmpeg's own, as are the orders of fields
PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = 1, 2, 3


class ColorTag(NamedTuple):
    attribute: str  # of PyAV's frames and codecs
    names: dict[int, str]
    others: dict[int, tuple[str, str | None]]  # codes that we lack: their titles and our nearest


COLOR_TAGS = {  # by the field of `Format`
    "matrix": ColorTag(
        "colorspace",
        MATRICES,
        {4: ("FCC", "bt601"), 7: ("SMPTE 240M", "bt709"), 8: ("YCgCo", None)},
    ),
    "primaries": ColorTag(
        "color_primaries",
        PRIMARIES,
        {4: ("BT.470 M", None), 7: ("SMPTE 240M", "bt601_525"), 11: ("DCI-P3", "display_p3")},
    ),
    "transfer": ColorTag(
        "color_trc",
        TRANSFERS,
        {4: ("gamma 2.2", "srgb"), 5: ("gamma 2.8", "srgb"), 7: ("SMPTE 240M", "bt709")},
    ),
}

# PyAV can set the chroma location but cannot read it, so we state it in a stream tag as well.
SITING_TAG = "CHROMA_SITING"

# For each Exif code, the signs of a, b, c and d in a display matrix, which takes a pixel at
# (x, y) to (a x + c y, b x + d y).
TURNS = {
    1: (1, 0, 0, 1),
    2: (-1, 0, 0, 1),
    3: (-1, 0, 0, -1),
    4: (1, 0, 0, -1),
    5: (0, 1, 1, 0),
    6: (0, 1, -1, 0),
    7: (0, -1, -1, 0),
    8: (0, -1, 1, 0),
}

# Keys of `Metadata.extra`, for what a clip says and a `Format` cannot.
CODES = "video_codes"  # the field of `Format`, the name that it was given, and the clip's code
FIELDS = "video_fields"  # which field comes first, and the height at which that holds
INTERLACED = (
    "it is interlaced, and its two fields are treated as one picture; "
    "deinterlace it first if the pipeline resizes or filters"
)


def color_code(frame: Frame, field: str) -> int:
    """The source's own code, unless the pipeline has changed what that describes."""
    name = getattr(frame.format, field)
    for described, given, code in frame.metadata.extra.get(CODES, ()):
        if (described, given) == (field, name):
            return int(code)
    return code_of(name, COLOR_TAGS[field].names)


def field_order(frame: Frame) -> int:
    """A picture whose height has changed has no fields any more."""
    order, height = frame.metadata.extra.get(FIELDS, (PROGRESSIVE, None))
    return int(order) if height == frame.format.height else PROGRESSIVE
