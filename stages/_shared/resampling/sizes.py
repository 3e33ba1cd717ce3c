"""From what the user asked for to the result's size and the shape of its pixels."""

import math

from isp.base.errors import PipelineError
from isp.base.limits import check_size
from isp.formats.format import Format


def _rounded(length: float, multiple: int = 1) -> int:
    return max(math.floor(length / multiple + 0.5) * multiple, 1)


def _with_size(source: Format, width: int, height: int, pixel_aspect: float = 1.0) -> Format:
    check_size(width, height, PipelineError)
    return source.replace(width=width, height=height, pixel_aspect=pixel_aspect)


def scaled(source: Format, horizontal: float, vertical: float) -> Format:
    """Pixels keep their shape."""
    if min(horizontal, vertical) <= 0:
        raise PipelineError("scale must be above 0")
    width, height = _rounded(source.width * horizontal), _rounded(source.height * vertical)
    return _with_size(source, width, height, source.pixel_aspect)


def squared(source: Format) -> Format:
    """Square pixels, by stretching, so that no detail is lost."""
    width = _rounded(source.width * max(source.pixel_aspect, 1))
    return _with_size(source, width, _rounded(source.height / min(source.pixel_aspect, 1)))


def fitted(source: Format, width: int | None, height: int | None) -> Format:
    """The largest picture of the same shape, in square pixels, inside these bounds."""
    shape = source.width * source.pixel_aspect / source.height
    rows, columns = source.subsampling  # video encoders want whole blocks of chroma
    if width is not None and (height is None or width <= height * shape):
        return _with_size(source, width, min(_rounded(width / shape, rows), height or 1 << 62))
    assert height is not None
    return _with_size(source, min(_rounded(height * shape, columns), width or 1 << 62), height)


def stretched(source: Format, width: int, height: int) -> Format:
    """Square pixels stay square. Others take the shape that keeps the picture's own."""
    shown_width = height * source.width * source.pixel_aspect / source.height
    is_square = source.pixel_aspect == 1 or abs(shown_width - width) <= 2
    return _with_size(source, width, height, 1.0 if is_square else shown_width / width)


def like(source: Format, model: Format) -> Format:
    return _with_size(source, model.width, model.height, model.pixel_aspect)
