"""The `false_color` stage.

W. Freeman, "Median filter for reconstructing missing color samples", US patent 4,724,395, 1988, in
Hirakawa and Parks' form: equations 63 to 65 of Losson, Macaire and Yang's survey (2010). Red and
blue are added to the new green, not the old one, so that further rounds settle down.

W. Lu and Y.-P. Tan, "Color filter array demosaicking: new method and performance measures", IEEE
Transactions on Image Processing, 2003, as the survey describes it: the median only where artifacts
are likely, since it fades colours. The window, and the test on green's Laplacian, are our choice.
"""

from typing import Annotated, Literal

from isp.base.errors import FormatError
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import (
    LANES,
    WIDE,
    Lanes,
    load,
    local_array,
    maximum,
    minimum,
    select,
    store,
)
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


def _median_of_25(values: Planes, picture: Planes, channel: int, y: int, x: int) -> Lanes:
    """Each pass of a bubble sort takes out the greatest difference left; the 13th is the median."""
    for place in range(25):
        row, column = y + place // 5, x + place % 5
        difference = load(picture, channel, row, column) - load(picture, 1, row, column)
        store(values, place, 0, difference)
    for left in range(25, 12, -1):
        greatest = load(values, 0, 0)
        for place in range(1, left):
            value = load(values, place, 0)
            store(values, place - 1, 0, minimum(greatest, value))
            greatest = maximum(greatest, value)
    return greatest


@wide_kernel
def _filter_details(out: Planes, picture: Planes, threshold: float) -> None:
    values = local_array((25, WIDE))
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            red, blue = load(picture, 0, y + 2, x + 2), load(picture, 2, y + 2, x + 2)
            old_green = load(picture, 1, y + 2, x + 2)
            around = load(picture, 1, y + 1, x + 2) + load(picture, 1, y + 3, x + 2)
            around += load(picture, 1, y + 2, x + 1) + load(picture, 1, y + 2, x + 3)
            prone = abs(around - 4 * old_green) > threshold
            red_less_green = _median_of_25(values, picture, 0, y, x)
            blue_less_green = _median_of_25(values, picture, 2, y, x)
            green = (red - red_less_green + blue - blue_less_green) * 0.5
            store(out, 0, y, x, select(prone, green + red_less_green, red))
            store(out, 1, y, x, select(prone, green, old_green))
            store(out, 2, y, x, select(prone, green + blue_less_green, blue))


@stage(role="detail")
def false_color(
    source: Format,
    *,
    iterations: Annotated[int, Param("Rounds of the median.", min=0, max=12)] = 1,
    method: Annotated[
        Literal["freeman", "lu_tan"], Param("3x3 everywhere, or 5x5 and only in fine detail.")
    ] = "freeman",
    threshold: Annotated[
        float, Param("For `lu_tan`: green's Laplacian, of 255, in fine detail.", min=0, max=255)
    ] = 15.0,
) -> Operand:
    """Remove the specks of colour that demosaicing leaves, by medians of colour differences."""
    if iterations == 0 or source.model == "grey":
        return source
    source.require(model="rgb")
    if source.channels != 3:
        raise FormatError(f"needs three colours, but got {source.channels}; insert color before it")
    picture = companded(source)
    for _ in range(iterations):
        if method == "freeman":
            picture = Tiled(source, _filter, inputs=(picture,), halo=1)
        else:
            args = (threshold / 255,)
            picture = Tiled(source, _filter_details, inputs=(picture,), halo=2, args=args)
    return expanded(picture)
