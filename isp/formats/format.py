"""What a frame's pixels mean: all that a plan depends on."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal

from isp.base.errors import FormatError
from isp.base.region import Region
from isp.formats.cfa import Pattern
from isp.formats.pixels.layout import PixelFormat

Model = Literal["mosaic", "grey", "rgb", "yuv", "data"]
Matrix = Literal["bt601", "bt709", "bt2020"]
Range = Literal["limited", "full"]
Siting = Literal["left", "center", "top_left"]

_CONVERTERS = {
    ("mosaic", "rgb"): "demosaic",
    ("mosaic", "yuv"): "demosaic and to_yuv",
    ("rgb", "yuv"): "to_yuv",
    ("yuv", "rgb"): "to_rgb",
}


@dataclass(frozen=True)
class Format:
    """Size and colour meaning. Values that may change with each frame are in `Metadata`.

    Inside a graph, pixels are planar float32 with black at 0 and white at 1; chroma runs from
    -0.5 to 0.5. Subsampled chroma has full-size planes too, each sample repeated over its block,
    so a stage that copies it returns the very same samples.
    """

    width: int
    height: int
    channels: int = 3
    model: Model = "rgb"  # "data" is for a stage's own intermediate planes
    cfa: Pattern | None = None
    primaries: str = "srgb"  # a colour space's name, or "camera" before `color`
    transfer: str = "linear"
    rendered: bool = False  # already has its look: no automatic balance, matrix or curve
    matrix: Matrix | None = None
    range: Range | None = None
    siting: Siting | None = None
    subsampling: tuple[int, int] = (1, 1)  # rows and columns that share a chroma sample
    crop: Region | None = None  # what the file asks to show, until `crop` has done it
    orientation: int = 1  # the Exif code still to be applied
    pixel_aspect: float = 1.0  # a pixel's width over its height
    storage: PixelFormat | None = None  # the layout in memory; None inside a graph
    source_storage: PixelFormat | None = None  # what `decode` read
    moved: bool = False  # cropped or turned, so no longer in the sensor's coordinates
    enlarged: float = 1  # pixels for each that lengths count in, ahead of a later `reconstruct`

    def replace(self, **changes: Any) -> "Format":
        """A copy with some fields changed."""
        if not changes.keys() <= vars(self).keys():
            return dataclasses.replace(self, **changes)  # for its error
        result = object.__new__(Format)  # `dataclasses.replace` would show in a stream's time
        vars(result).update(vars(self), **changes)
        return result

    def data(self, channels: int = 1, *, scale: tuple[int, int] = (1, 1)) -> "Format":
        """Plain planes for use inside a stage, with `scale` times fewer rows and columns."""
        width, height = -(-self.width // scale[1]), -(-self.height // scale[0])
        return _DATA.replace(width=width, height=height, channels=channels)

    @property
    def period(self) -> tuple[int, int]:
        """Rows and columns after which the layout of samples repeats."""
        rows, columns = self.cfa.period if self.cfa else (1, 1)
        return math.lcm(rows, self.subsampling[0]), math.lcm(columns, self.subsampling[1])

    def require(self, **wanted: Any) -> None:
        """Refuse this format unless each named field has the value, or one of a tuple of them."""
        for name, value in wanted.items():
            allowed = value if isinstance(value, tuple) else (value,)
            if getattr(self, name) == value or getattr(self, name) in allowed:
                continue
            problem = f"needs {name} {' or '.join(map(str, allowed))}, but got {self}"
            remedies = [_CONVERTERS.get((self.model, model)) for model in allowed]
            remedy = "color" if name in ("primaries", "transfer") else None
            if remedy := next(filter(None, remedies), remedy):
                problem += f"; insert {remedy} before it"
            raise FormatError(problem)

    def __repr__(self) -> str:
        return f"<Format {self}>"

    def __str__(self) -> str:
        words = [f"{self.width}x{self.height}", self.storage.name if self.storage else self.model]
        if self.model == "data":
            return f"{words[0]}, {self.channels} planes"
        if self.cfa:
            words.append(str(self.cfa))
        if self.model == "yuv":
            words += [word for word in (self.matrix, self.range) if word]
        elif self.model == "rgb" and self.primaries != self.transfer:
            words.append(self.primaries)
        return " ".join([*words, self.transfer])


_DATA = Format(1, 1, 1, "data")


def color_count(format: Format) -> int:
    return len(format.cfa.colors) if format.cfa else format.channels


def shown_area(format: Format) -> Region:
    """What the file asks to show."""
    return format.crop or Region(0, 0, format.height, format.width)
