"""What a caller says of some pixels, checked and sorted into a `Format` and `Metadata`."""

from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError, unknown
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import Pattern
from isp.formats.format import Format, Matrix, Range, Siting
from isp.formats.metadata import Metadata, as_rows
from isp.formats.pixels import PixelFormat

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
    storage: PixelFormat,
    width: int,
    height: int,
    *,
    cfa: Any = None,
    black: Any = 0,
    white: Any = None,
    gains: Any = None,
    camera_matrix: Any = None,
    transfer: Any = None,
    matrix: Any = None,
    range: Any = None,
    siting: Any = None,
    timestamp: Any = None,
) -> tuple[Format, Metadata]:
    """Take `Frame.from_buffer`'s keywords, with the defaults that `storage` implies."""
    cfa = storage.cfa if cfa is None else cfa
    pattern = None if cfa is None else Pattern.parse(cfa)
    if pattern and storage.model != "grey":
        raise UsageError(f"a mosaic has one channel, but {storage.name} has three: drop `cfa`")
    if transfer is None:
        transfer = "linear" if pattern or storage.linear else "srgb"
    transfer = _choice("transfer", transfer, tuple(TRANSFERS))

    colored = gains is not None or camera_matrix is not None
    if colored and not pattern and storage.model != "rgb":
        raise UsageError(f"gains and a camera matrix need a mosaic or RGB, not {storage.name}")
    colors = pattern.colors if pattern else "RGB"
    levels = _black(black, pattern, storage)
    metadata = Metadata(
        black=levels,
        white=_white(white, max(map(max, levels)), storage),
        gains=None if gains is None else _gains(gains, colors),
        camera_matrix=None if camera_matrix is None else _camera_matrix(camera_matrix, colors),
        timestamp=None if timestamp is None else _number("timestamp", timestamp),
    )

    yuv: dict[str, Any] = {}
    if storage.model == "yuv":
        if white is not None or levels != ((0.0,),):
            raise UsageError("YUV takes its levels from `range`, not from `black` and `white`")
        yuv = {
            "matrix": _choice(
                "matrix", matrix or storage.matrix or usual_matrix(width, height), get_args(Matrix)
            ),
            "range": _choice("range", range or storage.range or "limited", get_args(Range)),
            "siting": _choice("siting", siting or "left", get_args(Siting)),
            "subsampling": storage.subsampling,
        }
    elif matrix is not None or range is not None or siting is not None:
        raise UsageError(f"`matrix`, `range` and `siting` describe YUV, not {storage.name}")

    format = Format(
        width,
        height,
        storage.channels,
        "mosaic" if pattern else storage.model,
        pattern,
        primaries="camera" if pattern or colored else "srgb",
        transfer=transfer,
        rendered=transfer != "linear" and not colored,
        storage=storage.layout,
        **yuv,
    )
    return format, metadata


def redescribe(format: Format, metadata: Metadata, **given: Any) -> tuple[Format, Metadata]:
    """Let the caller overrule some of what a file says about itself."""
    assert format.storage is not None
    kept: dict[str, Any] = {"cfa": format.cfa, "white": metadata.white}
    if "cfa" not in given:
        kept["black"] = metadata.black
    stated, levels = describe(format.storage, format.width, format.height, **(kept | given))
    format_fields = {"transfer", "matrix", "range", "siting", "cfa"} & set(given)
    if "cfa" in given:
        format_fields |= {"model", "transfer"}
    if {"cfa", "gains", "camera_matrix"} & set(given):
        format_fields |= {"primaries", "rendered"}
    if "transfer" in given:
        format_fields |= {"rendered"}
    metadata_fields = {"black", "white", "gains", "camera_matrix"} & set(given)
    return (
        format.replace(**{name: getattr(stated, name) for name in format_fields}),
        metadata.replace(**{name: getattr(levels, name) for name in metadata_fields}),
    )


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


def _gains(gains: Any, colors: str) -> tuple[float, ...]:
    values = _numbers("gains", gains)
    if values.shape != (len(colors),) or values.min() <= 0:
        raise UsageError(
            f"gains are {len(colors)} numbers above zero, for {', '.join(colors)}; "
            f"got {gains!r:.80}"
        )
    return tuple(values.tolist())


def _camera_matrix(matrix: Any, colors: str) -> tuple[tuple[float, ...], ...]:
    values = _numbers("camera_matrix", matrix)
    shape = (3, len(colors))
    if values.shape not in (shape, (3 * len(colors),)):
        raise UsageError(
            f"camera_matrix has 3 rows of {len(colors)}, from {colors} to sRGB, "
            f"not the shape {values.shape}"
        )
    return as_rows(values.reshape(shape))
