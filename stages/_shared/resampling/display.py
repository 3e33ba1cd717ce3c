"""Shrinking for a display: the least-squares prefilter for its spot (Aly 2004, section 4.7)."""

from typing import Annotated, Literal, TypeAlias

from isp.contract.parameters import Param
from isp.contract.steps import Operand
from isp.design._prefilter import row_prefilter
from isp.design._spots import Spot
from isp.stages._shared.resampling.kernels import lanczos
from isp.stages._shared.resampling.separable import filtered
from isp.stages._shared.resampling.taps import Axes, Axis, Centred, Floats, Taps, taps_for

Display: TypeAlias = Annotated[
    Literal["lcd", "crt", "crt_hold"] | float | tuple[float, ...],
    Param("Its kind, its Gaussian spot's deviation in pixels, or samples across its spot."),
]
SpotStep: TypeAlias = Annotated[
    float, Param("Pixels between the samples of a measured spot.", min=0.01, max=1)
]


class _Prefilter:
    """Integrated over each source pixel, which makes an LCD's the plain mean over its area."""

    def __init__(self, spot: Spot) -> None:
        self._integral, self._radius = row_prefilter(spot)

    def reach(self, footprint: float) -> float:
        return self._radius * footprint + 0.5

    def weigh(self, distance: Floats, footprint: float) -> Floats:
        left, right = (self._integral((distance + side) / footprint) for side in (-0.5, 0.5))
        return right - left


def _taps(axis: Axis, spot: Spot) -> Taps | None:
    if axis.is_unchanged:
        return None
    # A prefilter takes detail away. An axis that grows has none to lose, and is interpolated.
    return taps_for(axis, Centred(_Prefilter(spot)) if axis.step > 1 else lanczos())


def for_display(source: Operand, axes: Axes, spot: Spot) -> Operand:
    rows, columns = spot.along(vertical=True), spot.along(vertical=False)
    return filtered(source, _taps(axes[0], rows), _taps(axes[1], columns))
