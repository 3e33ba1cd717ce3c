"""What a caller says of some pixels, checked and sorted into a `Format` and `Metadata`."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError, unknown, warn_about
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import Pattern
from isp.formats.format import Format, Matrix, Range, Siting, color_count
from isp.formats.metadata import Metadata, as_rows
from isp.formats.pixels import PixelFormat

Described = tuple[Format, Metadata]

_CHOICES = {
    "transfer": tuple(TRANSFERS),
    "matrix": get_args(Matrix),
    "range": get_args(Range),
    "siting": get_args(Siting),
}
_OF_FORMAT = ("cfa", *_CHOICES)
_MOST_KNEES = 64
_NO_COLOR = {
    **dict.fromkeys(("gains", "camera_matrix", "calibration", "rendering")),
    "green_ratio": 1,
}
_SYNONYMS = {
    "601": "bt601",
    "709": "bt709",
    "2020": "bt2020",
    "tv": "limited",
    "pc": "full",
    "centre": "center",
    "topleft": "top_left",
}


def describe(
    storage: PixelFormat, width: int, height: int, like: Described | None = None, /, **given: Any
) -> Described:
    """Take `Frame.from_buffer`'s keywords, with the defaults that `like` or `storage` implies."""
    stated = {name: value for name, value in given.items() if value is not None}
    if like is not None:
        format, metadata = like
        if (format.width, format.height, format.channels) != (width, height, storage.channels):
            raise UsageError(
                f"`like` is {format}, but the array is {width}x{height} {storage.name}"
            )
        if np.array_equal(stated["black"], 0):  # the default
            del stated["black"]
        return redescribe(format.replace(storage=storage.layout), metadata, **stated)
    yuv: dict[str, Any] = {}
    if storage.model == "yuv":
        yuv = {
            "matrix": storage.matrix or usual_matrix(width, height),
            "range": storage.range or "limited",
            "siting": "left",
            "subsampling": storage.subsampling,
        }
    plain = Format(
        width,
        height,
        storage.channels,
        storage.model,
        transfer="linear" if storage.linear else "srgb",
        rendered=not storage.linear,
        storage=storage.layout,
        **yuv,
    )
    if storage.cfa is not None:
        stated.setdefault("cfa", storage.cfa)
    return redescribe(plain, Metadata(), **stated)


def redescribe(format: Format, metadata: Metadata, **given: Any) -> Described:
    """Overrule some of what a frame says about itself. Every source's keywords end up here."""
    for name in given.keys() - {*_OF_FORMAT, *vars(metadata), "noise"}:
        raise UsageError(unknown("keyword", name, (*_OF_FORMAT, *vars(metadata), "noise")))
    if str(given.get("cfa") or "").strip().lower() == "none":
        format, metadata = _as_monochrome(format, metadata)
    elif given.get("cfa") is not None:
        format, metadata = _as_mosaic(format, metadata, Pattern.parse(given["cfa"]))
    if given.get("knees") is not None:
        given["knees"] = knees = _knees(given["knees"], format)
        given |= {"white": given.get("white") or knees[-1][1]}
        given.setdefault("transfer", "linear")
    changes = {name: value for name, value in given.items() if name in vars(metadata)}
    changes |= _levels(format, metadata, given) | _colors(format, given) | _shot(format, given)
    metadata = metadata.replace(**changes)
    return _restated(format, metadata, given), metadata


def _stored(format: Format) -> PixelFormat:
    assert format.storage is not None
    return format.storage


def _as_mosaic(format: Format, metadata: Metadata, pattern: Pattern) -> Described:
    _require_one_channel(format)
    if format.cfa is None:
        format = format.replace(primaries="camera", transfer="linear", rendered=False)
    elif format.cfa.colors != pattern.colors:
        metadata = metadata.replace(**_NO_COLOR, noise_profile=None)
    return format.replace(model="mosaic", cfa=pattern), metadata


def _as_monochrome(format: Format, metadata: Metadata) -> Described:
    """Sensor data with no filters, whatever pattern its file or its pixel format claims."""
    _require_one_channel(format)
    grey = format.replace(model="grey", cfa=None, primaries="srgb", rendered=False)
    noise = metadata.noise_profile and metadata.noise_profile[:1]
    grey = grey if format.cfa else grey.replace(transfer="linear")
    return grey, metadata.replace(**_NO_COLOR, noise_profile=noise)


def _require_one_channel(format: Format) -> None:
    if format.channels != 1:
        raise UsageError(
            f"a mosaic has one channel, but {_stored(format).name} already has three colours: "
            "drop `cfa`"
        )


def _levels(format: Format, metadata: Metadata, given: Mapping[str, Any]) -> dict[str, Any]:
    if "black" not in given and "white" not in given:
        return {}
    storage = _stored(format)
    black = _black(given["black"], format.cfa, storage) if "black" in given else metadata.black
    white = given.get("white", metadata.white)
    if format.model == "yuv" and (white is not None or black != ((0.0,),)):
        raise UsageError("YUV takes its levels from `range`, not from `black` and `white`")
    return {"black": black, "white": _white(white, max(map(max, black)), storage)}


def _colors(format: Format, given: Mapping[str, Any]) -> dict[str, Any]:
    colors, changes = format.cfa.balanced_colors if format.cfa else "RGB", dict[str, Any]()
    if _is_colored(given) and format.model not in ("mosaic", "rgb"):
        raise UsageError(
            f"gains and a camera matrix need a mosaic or RGB, not {_stored(format).name}"
        )
    if given.get("gains") is not None:
        changes["gains"], changes["green_ratio"] = _gains(given["gains"], colors, format.cfa)
    if given.get("camera_matrix") is not None:
        changes["camera_matrix"] = checked_matrix(
            "camera_matrix", given["camera_matrix"], len(colors)
        )
        # The file's calibration would bring its own matrix back, and its tables suit only that.
        changes |= {name: given.get(name) for name in ("calibration", "rendering")}
    return changes


def _is_colored(given: Mapping[str, Any]) -> bool:
    return given.get("gains") is not None or given.get("camera_matrix") is not None


def _shot(format: Format, given: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for name in ("timestamp", "exposure_time", "gain"):
        if given.get(name) is not None:
            changes[name] = _number(name, given[name])
            if name != "timestamp" and changes[name] <= 0:
                raise UsageError(f"{name} must be above zero, not {changes[name]:g}")
    if given.get("noise") is not None:
        noise = _numbers("noise", given["noise"])
        if noise.shape != (2,) or noise.min() < 0:
            raise UsageError(
                "noise is the variance's slope and offset, with white at 1 and neither below "
                f"zero; got {given['noise']!r:.80}"
            )
        if noise.sum() > 1:
            problem = f"a noise of {noise[0]:g},{noise[1]:g} would drown even white"
            warn_about(None, f"{problem}; it counts with white at 1, as in 0.001,0.00001")
        changes["noise_profile"] = as_rows(noise) * color_count(format)
    return changes


def _restated(format: Format, metadata: Metadata, given: Mapping[str, Any]) -> Format:
    changes: dict[str, Any] = {}
    for name, known in _CHOICES.items():
        if given.get(name) is not None:
            if name != "transfer" and format.model != "yuv":
                raise UsageError(
                    f"`matrix`, `range` and `siting` describe YUV, not {_stored(format).name}"
                )
            changes[name] = _choice(name, given[name], known)
    if _is_colored(given):
        changes |= {"primaries": "camera", "rendered": False}
    elif "transfer" in changes:
        colored = format.primaries == "camera" and (metadata.gains or metadata.camera_matrix)
        changes["rendered"] = changes["transfer"] != "linear" and not (colored or format.cfa)
    return format.replace(**changes) if changes else format


def usual_matrix(width: int, height: int) -> Matrix:
    """What players assume of untagged YUV: BT.709 for high definition, and BT.601 below it."""
    return "bt709" if width >= 1280 or height > 576 else "bt601"


def _choice(name: str, value: object, known: tuple[str, ...]) -> Any:
    word = str(value).strip().lower().replace(".", "").replace("-", "_")
    word = _SYNONYMS.get(word, word)
    if word not in known:
        raise UsageError(unknown(name, value, known))
    return word


def _numbers(name: str, values: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{name} must be numbers, not {values!r:.80}") from None
    if not np.isfinite(array).all():
        raise UsageError(f"{name} must be finite, not {values!r:.80}")
    return array


def _number(name: str, value: Any) -> float:
    array = _numbers(name, value)
    if array.size != 1:
        raise UsageError(f"{name} is one number, not {array.size}")
    return float(array.item())


def _knees(knees: Any, format: Format) -> tuple[tuple[float, ...], ...]:
    points = _numbers("knees", knees)
    if format.model == "yuv":
        raise UsageError("`knees` describe a sensor's samples, not YUV")
    if points.ndim != 2 or points.shape[1] != 2 or not 0 < len(points) <= _MOST_KNEES:
        raise UsageError(f"knees are up to {_MOST_KNEES} (stored, linear) pairs, not {knees!r:.80}")
    if points[0].any():
        points = np.vstack([(0, 0), points])
    if len(points) < 2 or np.diff(points, axis=0).min() <= 0:
        raise UsageError(f"both levels of the knees must rise from (0, 0); got {knees!r:.80}")
    storage = _stored(format)
    if not storage.is_float and points[-1, 0] > storage.largest + 1:
        raise UsageError(
            f"knees are (stored, linear), and {storage.name} cannot store {points[-1, 0]:.0f}"
        )
    return as_rows(points[1:])


def _black(
    black: Any, pattern: Pattern | None, storage: PixelFormat
) -> tuple[tuple[float, ...], ...]:
    levels = _numbers("black", black)
    if levels.size == 1:
        return ((float(levels.item()),),)
    rows, columns = pattern.period if pattern else (1, storage.channels)
    if levels.size != rows * columns:
        each = "site of the pattern" if pattern else "channel"
        raise UsageError(
            f"black is one number, or one for each {each} ({rows * columns}), not {levels.size}"
        )
    return as_rows(levels.reshape(rows, columns))


def _white(white: Any, black: float, storage: PixelFormat) -> float | None:
    level = storage.largest if white is None else _number("white", white)
    if level <= black:
        origin = f", the largest value of {storage.name}" if white is None else ""
        raise UsageError(f"white ({level:g}{origin}) must be above black ({black:g})")
    return None if white is None else level


def _gains(gains: Any, colors: str, pattern: Pattern | None) -> tuple[tuple[float, ...], float]:
    """Those by colour, and the second green's over the first's. In LibRaw, 0 there means alike."""
    values, ratio = _numbers("gains", gains), 1.0
    if values.shape == (4,) and colors == "RGB" and values[1] > 0 <= values[3]:
        values, ratio = values[:3], float(values[3] / values[1]) or 1.0
        if ratio != 1 and not (pattern and pattern.is_bayer):
            raise UsageError("only a Bayer mosaic has a second green with a gain of its own")
    if values.shape != (len(colors),) or values.min() <= 0:
        raise UsageError(
            f"gains are {len(colors)} numbers above zero, for {', '.join(colors)}; "
            f"got {gains!r:.80}"
        )
    return tuple(values.tolist()), ratio


def checked_matrix(name: str, matrix: Any, colors: int) -> tuple[tuple[float, ...], ...]:
    values = _numbers(name, matrix)
    shape = (3, colors)
    if values.shape not in (shape, (3 * colors,)):
        raise UsageError(
            f"{name} has 3 rows of {colors}, from the camera's colours to sRGB, "
            f"not the shape {values.shape}"
        )
    return as_rows(values.reshape(shape))
