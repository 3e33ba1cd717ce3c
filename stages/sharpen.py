"""The `sharpen` stage: an unsharp mask that may not pass a pixel's neighbours, so has no halos."""

from functools import cache
from typing import Annotated, Literal

from isp.compiler.kernels import Kernel, Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, sqrt, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Input, Operand, Stack, Tiled, channels
from isp.formats.format import Format
from isp.stages._shared.math import greater, lesser

_AUTOMATIC = 1.2  # about makes up for a sensor's anti-aliasing filter and for demosaicing
_BLACK = 0.002  # keeps the gain on linear colours finite
_Row = tuple[Lanes, Lanes, Lanes]  # the weighted sum, the least and the greatest of three pixels


@wide_kernel
def _lightness(out: Planes, picture: Planes, is_linear: bool) -> None:
    green, blue = picture.shape[0] // 2, picture.shape[0] - 1  # grey serves as all three
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red_and_blue = load(picture, 0, y, x) + load(picture, blue, y, x)
            luma = red_and_blue * 0.25 + load(picture, green, y, x) * 0.5
            store(out, 0, y, x, sqrt(maximum(luma, 0.0) + _BLACK) if is_linear else luma)


def _span(a: Lanes, b: Lanes, c: Lanes, is_linear: bool) -> tuple[Lanes, Lanes]:
    if is_linear:  # its lightness is never negative
        return lesser(lesser(a, b), c), greater(greater(a, b), c)
    return minimum(minimum(a, b), c), maximum(maximum(a, b), c)


def _row(lightness: Planes, y: int, x: int, is_linear: bool) -> _Row:
    left, right = load(lightness, 0, y, x), load(lightness, 0, y, x + 2)
    middle = load(lightness, 0, y, x + 1)
    least, greatest = _span(left, right, middle, is_linear)
    return left + right + 2 * middle, least, greatest


def _sharp(
    own: Lanes, rows: tuple[_Row, _Row, _Row], amount: float, threshold: float, is_linear: bool
) -> Lanes:
    """The first of `rows` is the pixel's own."""
    detail = own - (rows[1][0] + rows[2][0] + 2 * rows[0][0]) * (1 / 16)
    detail -= minimum(maximum(detail, -threshold), threshold)
    least = _span(rows[0][1], rows[1][1], rows[2][1], is_linear)[0]
    greatest = _span(rows[0][2], rows[1][2], rows[2][2], is_linear)[1]
    return minimum(maximum(own + detail * amount, least), greatest)


def _changed(value: Lanes, own: Lanes, sharp: Lanes, is_linear: bool) -> Lanes:
    """A gain keeps the hue of linear colours, and an offset that of encoded ones."""
    ratio = sharp / own
    return value + ((value + _BLACK) * (ratio * ratio - 1) if is_linear else sharp - own)


@cache
def _sharpener(channels: int, is_linear: bool) -> Kernel:
    @in_place
    @wide_kernel
    def sharpen_rows(
        out: Planes, picture: Planes, lightness: Planes, amount: float, threshold: float
    ) -> None:
        """Two rows at a time, since they share half of what they read."""
        for y in range(0, out.shape[1], 2):
            for x in range(0, out.shape[2], LANES):
                above = _row(lightness, y, x, is_linear)
                upper = _row(lightness, y + 1, x, is_linear)
                lower = _row(lightness, y + 2, x, is_linear)
                below = _row(lightness, y + 3, x, is_linear)
                own = load(lightness, 0, y + 1, x + 1), load(lightness, 0, y + 2, x + 1)
                sharp = (
                    _sharp(own[0], (upper, lower, above), amount, threshold, is_linear),
                    _sharp(own[1], (lower, upper, below), amount, threshold, is_linear),
                )
                for channel in range(channels):
                    for row in range(2):
                        value = load(picture, channel, y + row, x)
                        store(
                            out,
                            channel,
                            y + row,
                            x,
                            _changed(value, own[row], sharp[row], is_linear),
                        )

    return sharpen_rows


@stage(role="detail")
def sharpen(
    source: Format,
    *,
    amount: Annotated[
        float | Literal["auto"],
        Param("Gain on fine detail; `auto` sharpens sensor data only.", min=0, max=8),
    ] = _AUTOMATIC,
    threshold: Annotated[
        float, Param("Detail weaker than this is taken for noise, and left.", min=0, max=0.1)
    ] = 0.002,
) -> Operand:
    """Steepen edges without halos: no pixel passes the darkest or brightest of its neighbours."""
    source.require(model=("rgb", "grey", "yuv"))
    amount = _AUTOMATIC * (not source.rendered) if amount == "auto" else amount
    if amount == 0:
        return source
    is_yuv, is_linear = source.model == "yuv", source.transfer == "linear"
    picture: Operand = channels(source, 0) if is_yuv else source
    lightness = Tiled(source.data(), _lightness, inputs=(picture,), args=(is_linear,))
    sharp = Tiled(
        source.data() if is_yuv else source,
        _sharpener(1 if is_yuv else source.channels, is_linear),
        inputs=(picture, Input(lightness, halo=1)),
        args=(amount, threshold),
        align=(2, 1),
    )
    return Stack(source, (sharp, channels(source, 1, 2))) if is_yuv else sharp
