"""Values that may change with each frame. Changing them costs no new plan."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.base.region import Region

ColorMatrix = tuple[tuple[float, ...], ...]
# In `Metadata.extra`: the stops of `baseline_exposure` that are a merged bracket's extra range.
BRACKET_STOPS = "bracket_stops"


def as_rows(values: ArrayLike) -> tuple[tuple[float, ...], ...]:
    """An array as the nested tuples that the fields hold."""
    return tuple(map(tuple, np.atleast_2d(np.asarray(values, float)).tolist()))


@dataclass(frozen=True)
class Response:
    """How a camera sees colour under one light. The names are the DNG specification's."""

    kelvin: float
    color_matrix: ColorMatrix  # XYZ to the reference camera's colours
    forward_matrix: ColorMatrix | None = None  # its balanced colours to XYZ under D50
    camera_calibration: ColorMatrix | None = None  # the reference camera to this one


@dataclass(frozen=True)
class Calibration:
    """What `isp.color.camera` needs to relate a light's colour to gains and a matrix."""

    responses: tuple[Response, ...]  # by rising temperature
    analog_balance: tuple[float, ...] | None = None
    bounded: bool = False  # these are all the lights there are: automatic balance stays among them


@dataclass(frozen=True)
class HueTable:
    """A change of colour for each hue, saturation and value of linear ProPhoto RGB."""

    shape: tuple[int, int, int]  # values, hues and saturations
    samples: bytes = field(repr=False)  # float32: degrees of hue, then factors for the other two
    encoded: bool = False  # value counts on sRGB's curve

    @property
    def entries(self) -> NDArray[np.float32]:
        return np.frombuffer(self.samples, np.float32).reshape(*self.shape, 3)


@dataclass(frozen=True)
class GainTable:
    """A phone's local tone mapping, as in DNG's ProfileGainTableMap: a gain by place and level."""

    origin: tuple[float, float]  # of the grid, as a share of the frame's height and width
    spacing: tuple[float, float]  # likewise
    shape: tuple[int, int, int]  # the grid's rows, columns and levels
    weights: tuple[float, ...]  # of red, green, blue, their least and their greatest in the level
    gamma: float  # of the level
    samples: bytes = field(repr=False)  # float32


@dataclass(frozen=True)
class Rendering:
    """What a camera profile asks for beyond its matrices."""

    hue_tables: tuple[tuple[float, HueTable], ...] = ()  # for `color`, by rising kelvin
    # These are for `tone`, in this order.
    gain_table: GainTable | None = None
    look_table: HueTable | None = None
    curve: bytes = field(default=b"", repr=False)  # float32 pairs, from and to linear light
    exposure_offset: float = 0.0  # the profile's share of `Metadata.baseline_exposure`


@dataclass(frozen=True)
class GainMap:
    """A coarse grid of gains that undoes lens shading, as in DNG's opcode of that name."""

    area: Region
    pitch: tuple[int, int]  # it applies to every so many rows and columns of `area`
    planes: range  # the channels that it applies to
    origin: tuple[float, float]  # of the grid, as a share of the frame's height and width
    spacing: tuple[float, float]  # likewise
    shape: tuple[int, int, int]  # the grid's rows, columns and planes
    samples: bytes = field(repr=False)  # float32
    demosaiced: bool = False  # `planes` counts colours, even when the frame is a mosaic

    @property
    def gains(self) -> NDArray[np.float32]:
        return np.frombuffer(self.samples, np.float32).reshape(self.shape)


@dataclass(frozen=True)
class Warp:
    """Lens distortion and colour fringes, as in DNG's WarpRectilinear opcode."""

    coefficients: tuple[tuple[float, ...], ...]  # kr0 to kr3, kt0, kt1: for all channels or each
    center: tuple[float, float]  # as a share of the frame's height and width


@dataclass(frozen=True)
class Metadata:
    """A stage reads it through a parameter annotated `Metadata`.

    The stage is built again when a field that it read compares unequal, so fields hold tuples,
    not arrays.
    """

    # Rows of stored levels that repeat from the top left pixel. RGB has one row, by channel.
    black: tuple[tuple[float, ...], ...] = ((0.0,),)
    white: float | None = None  # None is the largest value of the pixel format
    gains: tuple[float, ...] | None = None  # as shot, in the order of the pattern's colours
    camera_matrix: ColorMatrix | None = None  # balanced camera colours to linear sRGB
    baseline_exposure: float = 0.0  # stops that the file asks for
    # For each colour, (S, O): the variance at a decoded, unbalanced level x is S * x + O.
    noise_profile: tuple[tuple[float, float], ...] | None = None
    timestamp: float | None = None  # seconds, on the source's clock
    captured: float | None = None  # `time.monotonic()` when a live frame arrived
    name: str | None = None  # the file or source, for messages
    exif: Mapping[str, Any] = field(default_factory=dict)  # by Exif tag name
    pipeline: str | None = None  # the YAML that made this frame
    exposure_time: float | None = None  # seconds
    gain: float | None = None  # the sensor's, as a factor
    extra: Mapping[str, Any] = field(default_factory=dict)  # a stage's own facts, by any name
    calibration: Calibration | None = None  # for a balance other than the one shot
    kelvin: float | None = None  # of the light that `camera_matrix` is for
    rendering: Rendering | None = None
    green_ratio: float = 1.0  # the gain of a Bayer pattern's greens in blue rows, over the others'
    gain_maps: tuple[GainMap, ...] = ()
    warp: Warp | None = None
    # Loads the camera's own rendering: small 8-bit sRGB, not yet oriented; None if there is none.
    preview: Callable[[], NDArray[np.uint8] | None] | None = None
    dark_subtracted: bool = False  # a dark frame has settled the black level
    shading_corrected: bool = False  # so that lens shading is not undone twice
    fringes_corrected: bool = False  # so that a lens profile does not move colours again
    # A companded sensor's (stored, linear) levels. `black` and `white` are then linear ones.
    knees: tuple[tuple[float, float], ...] | None = None

    def replace(self, **changes: Any) -> "Metadata":
        """A copy with some fields changed."""
        if not changes.keys() <= vars(self).keys():
            return dataclasses.replace(self, **changes)  # for its error
        result = object.__new__(Metadata)  # `dataclasses.replace` would show in a stream's time
        vars(result).update(vars(self), **changes)
        return result
