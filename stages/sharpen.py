"""The `sharpen` stage: an unsharp mask that may not pass a pixel's neighbours, so has no halos."""

from typing import Annotated, Literal

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, sqrt, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Input, Operand, Stack, Tiled, channels
from isp.formats.format import Format

_AUTOMATIC = 1.2  # about makes up for a sensor's anti-aliasing filter and for demosaicing
_BLACK = 0.002  # keeps the gain on linear colours finite


@wide_kernel
def _lightness(out: Planes, picture: Planes, is_linear: bool) -> None:
    green, blue = picture.shape[0] // 2, picture.shape[0] - 1  # grey serves as all three
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red_and_blue = load(picture, 0, y, x) + load(picture, blue, y, x)
            luma = red_and_blue * 0.25 + load(picture, green, y, x) * 0.5
            store(out, 0, y, x, sqrt(maximum(luma, 0.0) + _BLACK) if is_linear else luma)


def _row(lightness: Planes, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """The weighted sum, the least and the greatest of three neighbours."""
    left, right = load(lightness, 0, y, x), load(lightness, 0, y, x + 2)
    middle = load(lightness, 0, y, x + 1)
    least, greatest = minimum(minimum(left, right), middle), maximum(maximum(left, right), middle)
    return left + right + 2 * middle, least, greatest


@in_place
@wide_kernel
def _sharpen(
    out: Planes,
    picture: Planes,
    lightness: Planes,
    amount: float,
    threshold: float,
    is_linear: bool,
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            above, beside = _row(lightness, y, x), _row(lightness, y + 1, x)
            below, own = _row(lightness, y + 2, x), load(lightness, 0, y + 1, x + 1)
            detail = own - (above[0] + below[0] + 2 * beside[0]) * (1 / 16)
            detail -= minimum(maximum(detail, -threshold), threshold)
            least = minimum(minimum(above[1], below[1]), beside[1])
            greatest = maximum(maximum(above[2], below[2]), beside[2])
            sharp = minimum(maximum(own + detail * amount, least), greatest)
            ratio = sharp / own
            for channel in range(out.shape[0]):
                value = load(picture, channel, y, x)
                # A gain keeps the hue of linear colours, and an offset that of encoded ones.
                gained = (value + _BLACK) * (ratio * ratio - 1) if is_linear else sharp - own
                store(out, channel, y, x, value + gained)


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
        _sharpen,
        inputs=(picture, Input(lightness, halo=1)),
        args=(amount, threshold, is_linear),
    )
    return Stack(source, (sharp, channels(source, 1, 2))) if is_yuv else sharp
