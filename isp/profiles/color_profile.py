"""Other programs' profiles of a camera's colours: Adobe's DCP, and ICC."""

import io
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.base.extras import import_extra
from isp.base.file_stamp import Stamp, file_stamp
from isp.color.camera import DAYLIGHT_KELVIN
from isp.color.icc import make_profile, parse_profile
from isp.color.spaces import D50, SPACES, conversion
from isp.color.transfer import TRANSFERS
from isp.formats.metadata import Calibration, ColorMatrix, HueTable, Rendering, as_rows
from isp.formats.tiff import Tiff
from isp.formats.tiff_tags import Tag
from isp.profiles.dng_profile import read_calibration, read_rendering

Array = NDArray[np.float64]

MAX_BYTES = 64 << 20
_DCP = (b"IIRC", b"MMCR")
_RELATIVE_COLORIMETRIC = 1
_TABLE_SHAPE = (33, 72, 25)  # values, hues and saturations at which an ICC profile is sampled


@dataclass(frozen=True)
class ColorProfile:
    """A DCP has a calibration, for any light. An ICC profile has one matrix."""

    calibration: Calibration | None = None
    matrix: ColorMatrix | None = None
    rendering: Rendering | None = None
    skipped: tuple[str, ...] = ()
    camera: str = ""

    def suits(self, model: str) -> bool:
        """A DCP puts the maker before the model, and Exif may. An empty name suits any."""
        own, other = (re.sub(r"\W|_", "", each).casefold() for each in (self.camera, model))
        return own.endswith(other) or other.endswith(own)


def read_color_profile(path: Path) -> ColorProfile | None:
    """None for a file of any other kind, or one that cannot be opened."""
    return _read(path, file_stamp(path))


@lru_cache(maxsize=4)
def _read(path: Path, stamp: Stamp) -> ColorProfile | None:
    try:
        with open(path, "rb") as file:
            data = file.read(40)
            if not (data.startswith(_DCP) or data[36:] == b"acsp"):
                return None
            data += file.read(MAX_BYTES)
    except (OSError, ValueError):
        return None
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        return _from_dcp(data) if data.startswith(_DCP) else _from_icc(data)
    except (ValueError, RuntimeError, struct.error) as error:
        raise InputError(f"{path}: not a usable camera profile: {str(error)[:120]}") from None


def _from_dcp(data: bytes) -> ColorProfile:
    main, skipped = Tiff(io.BytesIO(data)).first, list[str]()
    if (calibration := read_calibration(main, 3)) is None or main.lost:
        raise ValueError("it is cut short, or has no matrix for three colours")
    rendering = read_rendering(main, main, skipped)
    camera = main.text(Tag.UniqueCameraModel)
    return ColorProfile(calibration, None, rendering, tuple(skipped), camera)


def _from_icc(data: bytes) -> ColorProfile:
    """The nearest matrix that keeps grey, and a table for all that the matrix misses."""
    to_prophoto = _transform(data)
    with np.errstate(all="ignore"):
        pale = np.stack(np.meshgrid(*[np.linspace(0.1, 0.5, 5)] * 3), axis=-1).reshape(-1, 3)
        matrix: Array = np.linalg.lstsq(pale, to_prophoto(pale), rcond=None)[0].T.astype(float)
        matrix /= matrix.sum(axis=1, keepdims=True)
        if not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 1000:
            raise ValueError("its colours make no sense")
        entries = _residual(to_prophoto, matrix)
    is_matrix = np.abs(entries - (0, 1, 1)).max(axis=(0, 1, 2)) < (0.5, 0.01, 0.01)
    table = HueTable(_TABLE_SHAPE, entries.astype(np.float32).tobytes(), encoded=True)
    rendering = None if is_matrix.all() else Rendering(((DAYLIGHT_KELVIN, table),))
    return ColorProfile(None, as_rows(conversion("prophoto", "srgb") @ matrix), rendering)


def _transform(data: bytes) -> Callable[[Array], Array]:
    """From rows of a camera's balanced, linear colours to linear ProPhoto RGB."""
    if data[16:20] != b"RGB ":
        raise ValueError("it is not for RGB")
    plain, tags = parse_profile(data), data[132 : 132 + 12 * int.from_bytes(data[128:132])]
    if plain and plain.to_xyz is not None and b"A2B" not in tags:
        matrix = np.linalg.solve(SPACES["prophoto"].to_xyz_under(D50), plain.to_xyz)
        curves = list(enumerate(plain.curves))
        return lambda rows: np.column_stack([curve(rows[:, n]) for n, curve in curves]) @ matrix.T
    library = import_extra("imagecodecs", "codecs", "an ICC profile that is made of tables")
    target = make_profile("prophoto", "linear")

    def by_tables(rows: Array) -> Array:
        spaces = {"colorspace": "rgb", "outcolorspace": "rgb", "intent": _RELATIVE_COLORIMETRIC}
        return np.asarray(library.cms_transform(rows[None], data, target, **spaces)[0], float)

    return by_tables


def _residual(to_prophoto: Callable[[Array], Array], matrix: Array) -> Array:
    """The entries of a `HueTable` that takes the matrix's colours to the profile's."""
    values, hues, saturations = _TABLE_SHAPE
    # Black has no hue and grey none either, so they are sampled just beside.
    value, hue, saturation = np.meshgrid(
        np.linspace(0, 1, values).clip(0.5 / values),
        np.arange(hues) * 6 / hues,
        np.linspace(0, 1, saturations).clip(0.5 / saturations),
        indexing="ij",
    )
    phase = (hue[..., None] + (5, 3, 1)) % 6
    absence = np.minimum(phase, 4 - phase).clip(0, 1) * saturation[..., None]
    wanted = TRANSFERS["srgb"].decode(value)[..., None] * (1 - absence)
    # A colour that the sensor cannot give is treated as the nearest one that it can.
    seen = np.maximum(wanted @ np.linalg.inv(matrix).T, 0)
    seen /= np.maximum(seen.max(axis=-1, keepdims=True), 1)
    before = _hue_saturation_value(seen @ matrix.T)
    after = _hue_saturation_value(to_prophoto(seen.reshape(-1, 3)).reshape(seen.shape))
    turn = ((after[0] - before[0] + 3) % 6 - 3) * 60
    entries = np.stack([turn, after[1] / before[1], after[2] / before[2]], axis=-1)
    return np.where(np.isfinite(entries), entries, (0, 1, 1)).clip((-180, 0, 0), (180, 4, 4))


def _hue_saturation_value(colors: Array) -> tuple[Array, Array, Array]:
    """Hue in sixths of the circle, and value on sRGB's curve."""
    high, gap = colors.max(axis=-1), np.ptp(colors, axis=-1)
    strongest = colors.argmax(axis=-1)
    leans = np.roll(colors, -1, axis=-1) - np.roll(colors, 1, axis=-1)
    lean = np.take_along_axis(leans, strongest[..., None], axis=-1)[..., 0]
    return 2 * strongest + lean / gap, gap / high, TRANSFERS["srgb"].encode(high)
