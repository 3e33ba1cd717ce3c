"""The `resize` stage."""

from functools import partial
from typing import Annotated

from isp.base.errors import PipelineError
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, format_of
from isp.design._spots import SPOT_STEP, display_spot
from isp.formats.format import Format
from isp.stages._shared.resampling import sizes
from isp.stages._shared.resampling.deringing import enlarged_light, shrunk_light
from isp.stages._shared.resampling.display import Display, SpotStep, for_display
from isp.stages._shared.resampling.kernels import POSITIVE, find_kernel, kernel_names
from isp.stages._shared.resampling.planes import Method, each_plane, in_linear_light, shown
from isp.stages._shared.resampling.separable import resampled
from isp.stages.resize._combined import OTHER_THRESHOLDS, THRESHOLDS, Pair, combined
from isp.stages.resize._generic import generic

Scale = float | tuple[float, float]


def _method_names() -> list[str]:
    return sorted([*kernel_names(), "combined", "display", "generic"])


def _rising(thresholds: tuple[float, float] | None) -> tuple[float, float] | None:
    if thresholds and thresholds[1] - thresholds[0] < 1e-3:
        raise PipelineError(f"thresholds must rise, as [1.1, 1.3] does, not {list(thresholds)}")
    return thresholds


@stage(role="geometry")
def resize(
    source: Format,
    *,
    width: Annotated[
        int | None, Param("Alone, it keeps the picture's shape.", min=1, pixels=True)
    ] = None,
    height: Annotated[
        int | None, Param("Alone, it keeps the picture's shape.", min=1, pixels=True)
    ] = None,
    scale: Annotated[Scale | None, Param("One factor, or [across, down].", min=0)] = None,
    fit: Annotated[bool, Param("Keep the shape, inside width and height.")] = False,
    enlarge: Annotated[bool, Param("If false, a picture that is small enough is kept.")] = True,
    even: Annotated[
        bool, Param("Make even each side that is not given. A run to H.264 sets it.")
    ] = False,
    method: Annotated[str, Param("How to filter.", choices=_method_names)] = "lanczos",
    linear: Annotated[bool, Param("Work in linear light, even on encoded input.")] = False,
    radius: Annotated[
        int | None, Param("Lobes of lanczos (3), sinc (4) and papoulis (5).", min=1, max=32)
    ] = None,
    sharp: Annotated[str, Param("For combined: its usual kernel.", choices=kernel_names)] = "sinc",
    smooth: Annotated[
        str, Param("For combined: its kernel where that one rings.", choices=kernel_names)
    ] = "bicubic",
    thresholds: Annotated[
        tuple[float, float] | None,
        Param("For combined: where the change starts and ends.", min=0, max=10, check=_rising),
    ] = None,
    display: Display = "lcd",
    spot_step: SpotStep = SPOT_STEP,
    dering: Annotated[bool, Param("Keep linear light from ringing to black.")] = True,
) -> Operand:
    """Change the picture's size. With no size given, make its pixels square."""
    if width is None and height is None and scale is None and source.pixel_aspect == 1:
        return source
    source.require(model=("rgb", "grey", "yuv"))
    picture = shown(source)
    format = format_of(picture)
    result = _wanted(format, width, height, scale, fit)
    if not enlarge and result.width >= format.width and result.height >= format.height:
        result = sizes.squared(format)
    if even:
        result = _evened(result, width, height)
    if result == format:
        return picture

    chosen: Method
    if method == "combined":
        thresholds = thresholds or THRESHOLDS.get((sharp, smooth), OTHER_THRESHOLDS)
        pair = Pair(find_kernel(sharp, radius), find_kernel(smooth, radius), thresholds)
        chosen = partial(combined, pair=pair)
    elif method == "display":
        chosen = partial(for_display, spot=display_spot(display, spot_step))
    elif method == "generic":
        chosen = generic
    else:
        chosen = partial(resampled, filter=find_kernel(method, radius))

    def resized(source: Operand, size: Format = result) -> Operand:
        return each_plane(source, sizes.like(format_of(source), size), chosen)

    def deringed(light: Operand) -> Operand:
        width, height = min(format.width, result.width), min(format.height, result.height)
        if (width, height) != (format.width, format.height):
            least = result.replace(width=width, height=height)
            light = shrunk_light(light, partial(resized, size=least))
        if (width, height) != (result.width, result.height):
            light = enlarged_light(light, resized, companding=not linear)
        return View(sizes.like(format_of(light), result), light)

    if dering and method not in POSITIVE and (linear or format.transfer == "linear"):
        return in_linear_light(picture, deringed)
    return in_linear_light(picture, resized) if linear else resized(picture)


def _evened(format: Format, width: int | None, height: int | None) -> Format:
    """Rounded down, so that it still fits."""
    return format.replace(
        width=width if format.width == width else max(format.width // 2 * 2, 2),
        height=height if format.height == height else max(format.height // 2 * 2, 2),
    )


def _wanted(
    source: Format, width: int | None, height: int | None, scale: Scale | None, fit: bool
) -> Format:
    if scale is not None:
        if width or height:
            raise PipelineError("give either scale, or width and height, but not both")
        return sizes.scaled(source, *(scale if isinstance(scale, tuple) else (scale, scale)))
    if width and height and not fit:
        return sizes.stretched(source, width, height)
    return sizes.fitted(source, width, height) if width or height else sizes.squared(source)
