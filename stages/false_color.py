"""The `false_color` stage.

W. Freeman, "Median filter for reconstructing missing color samples", US patent 4,724,395, 1988, in
Hirakawa and Parks' form: equations 63 to 65 of Losson, Macaire and Yang's survey (2010). Red and
blue are added to the new green, not the old one, so that further rounds settle down.
"""

from typing import Annotated

from isp.base.errors import FormatError
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, Tiled
from isp.formats.format import Format
from isp.stages._shared.companding import companded, expanded


def _middle(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return maximum(minimum(a, b), minimum(maximum(a, b), c))


def _sorted_column(picture: Planes, channel: int, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """Three differences from green, lowest first."""
    a = load(picture, channel, y, x) - load(picture, 1, y, x)
    b = load(picture, channel, y + 1, x) - load(picture, 1, y + 1, x)
    c = load(picture, channel, y + 2, x) - load(picture, 1, y + 2, x)
    return minimum(minimum(a, b), c), _middle(a, b, c), maximum(maximum(a, b), c)


def _median_difference(picture: Planes, channel: int, y: int, x: int) -> Lanes:
    """Of nine, it is the middle one of the greatest low, the middle middle and the least high."""
    left = _sorted_column(picture, channel, y, x)
    centre = _sorted_column(picture, channel, y, x + 1)
    right = _sorted_column(picture, channel, y, x + 2)
    low = maximum(maximum(left[0], centre[0]), right[0])
    high = minimum(minimum(left[2], centre[2]), right[2])
    return _middle(low, _middle(left[1], centre[1], right[1]), high)


@wide_kernel
def _filter(out: Planes, picture: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red, blue = load(picture, 0, y + 1, x + 1), load(picture, 2, y + 1, x + 1)
            red_less_green = _median_difference(picture, 0, y, x)
            blue_less_green = _median_difference(picture, 2, y, x)
            green = (red - red_less_green + blue - blue_less_green) * 0.5
            store(out, 0, y, x, green + red_less_green)
            store(out, 1, y, x, green)
            store(out, 2, y, x, green + blue_less_green)


@stage(role="detail")
def false_color(
    source: Format,
    *,
    iterations: Annotated[int, Param("Rounds of the 3x3 median.", min=0, max=12)] = 1,
) -> Operand:
    """Remove the specks of colour that demosaicing leaves, by medians of colour differences."""
    if iterations == 0 or source.model == "grey":
        return source
    source.require(model="rgb")
    if source.channels != 3:
        raise FormatError(f"needs three colours, but got {source.channels}; insert color before it")
    picture = companded(source)
    for _ in range(iterations):
        picture = Tiled(source, _filter, inputs=(picture,), halo=1)
    return expanded(picture)
