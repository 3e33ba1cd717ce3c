"""The `reconstruct` stage (Aly 2004).

It looks for the fine picture with the smoothest contours that, seen through the camera, gives
the input.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

from isp.base.errors import PipelineError
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, View, channels, format_of
from isp.design._observation import MAX_SCALE
from isp.design._spots import SPOT_STEP, Spot, display_spot
from isp.formats.format import Format
from isp.stages._shared.resampling import sizes
from isp.stages._shared.resampling.deringing import enlarged_light
from isp.stages._shared.resampling.display import Display, SpotStep
from isp.stages._shared.resampling.planes import axes_between, in_linear_light, shown, with_chroma
from isp.stages._shared.resampling.separable import filtered
from isp.stages._shared.resampling.taps import Axes
from isp.stages._shared.yuv import as_rgb, as_yuv
from isp.stages.reconstruct._converging import converged
from isp.stages.reconstruct._model import Model
from isp.stages.reconstruct._quick import quick, stepped_back
from isp.stages.reconstruct._update import Rule, Term, spill_of, stable
from isp.stages.resize import resize

Solver = Literal["quick", "learned", "level_set", "tikhonov"]

_ITERATIONS = {"quick": 4, "learned": 0, "level_set": 2000, "tikhonov": 2000}
_SMOOTHNESS = {"quick": 0.2, "level_set": 0.02, "tikhonov": 0.01}
_MAX_QUICK_ITERATIONS = 32  # each widens every tile


@dataclass(frozen=True)
class _Settings:
    camera: str | float
    spot: Spot
    solver: Solver
    iterations: int
    rule: Rule
    step: float | None
    tolerance: float
    overshoot: bool
    polish: bool

    def enlarged(self, coarse: Operand, axes: Axes) -> Operand:
        model = Model.of(axes, self.camera, self.spot)
        if self.solver == "learned":
            from isp.stages._shared.network.enlarge import doubled

            return stepped_back(doubled(coarse, str(self.camera)), coarse, model)
        if self.iterations == 0:
            return filtered(coarse, *model.faithful("bicubic"))
        if self.solver == "quick":
            rule = stable(self.rule, self.step, data_gain=1)
            return quick(
                coarse, model, rule, self.iterations, overshoot=self.overshoot, polish=self.polish
            )
        rule = stable(self.rule, self.step, model.rows.gain * model.columns.gain)
        return converged(coarse, model, rule, self.iterations, self.tolerance)


@stage(role="geometry")
def reconstruct(
    source: Format,
    *,
    scale: Annotated[float, Param("Whole or fractional.", min=1, max=MAX_SCALE)] = 2,
    camera: Annotated[
        Literal["box", "gaussian", "disc", "bicubic"] | float,
        Param("The input's aperture, or a Gaussian one's deviation in pixels.", min=0.1, max=1),
    ] = "box",
    display: Display = "lcd",
    solver: Annotated[
        Solver, Param("The last two run on the whole frame, to convergence.")
    ] = "quick",
    iterations: Annotated[
        int | None,
        Param(
            "By default 4 for quick (at most 32), and 2000 for the last two.", min=0, max=100_000
        ),
    ] = None,
    chroma_iterations: Annotated[
        int, Param("The same for chroma, which is otherwise only filtered.", min=0, max=100_000)
    ] = 0,
    smoothness: Annotated[
        float | None,
        Param("Lambda: 0.2 for quick, 0.02 for level_set, 0.01 for tikhonov.", min=0, max=10),
    ] = None,
    step: Annotated[float | None, Param("By default, a safe one.", min=0)] = None,
    tolerance: Annotated[
        float, Param("Converged when a step of 1 changes the picture by less (RMS).", min=0, max=1)
    ] = 1e-5,
    overshoot: Annotated[bool, Param("Let quick ring, beyond the range of nearby pixels.")] = False,
    derivatives: Annotated[
        Literal["central", "spot"], Param("Central differences, or the display's spot's.")
    ] = "central",
    linear: Annotated[bool, Param("Work in linear light, even on encoded input.")] = False,
    perceptual: Annotated[
        bool | Literal["cielab"], Param("Work in linear light, with longer steps in the dark.")
    ] = False,
    spot_step: SpotStep = SPOT_STEP,
    color: Annotated[
        Literal["luma", "channels", "vectorial"],
        Param("Solve for luma, or for red, green and blue: apart, or with shared contours."),
    ] = "luma",
    polish: Annotated[bool, Param("For quick, above twice the size: smooth away beads.")] = False,
    dering: Annotated[
        bool | None, Param("Keep linear light from ringing to black. On for quick and learned.")
    ] = None,
) -> Operand:
    """Enlarge, with smooth contours and little ringing, for a given camera and display."""
    scale /= source.enlarged  # `demosaic` may have done some of it, or too much
    if scale <= 1:
        return _counted_anew(source if scale == 1 else resize(source, scale=scale))
    source.require(model=("rgb", "grey", "yuv"), channels=(1, 3))
    iterations = _ITERATIONS[solver] if iterations is None else iterations
    chroma_solver = "quick" if solver == "learned" else solver
    if solver == "learned" and scale != 2:
        raise PipelineError(f"the learned solver enlarges by 2, not {scale:g}; use solver quick")
    if chroma_solver == "quick" and max(iterations, chroma_iterations) > _MAX_QUICK_ITERATIONS:
        raise PipelineError(
            f"solver {solver} takes up to {_MAX_QUICK_ITERATIONS} iterations; use solver level_set"
        )
    if perceptual == "cielab" and (color == "luma" or source.model == "grey"):
        raise PipelineError(
            "cielab weighs red, green and blue; give it a picture in colour, "
            "and set color to channels or vectorial"
        )
    if color == "vectorial" and solver in ("learned", "tikhonov"):
        raise PipelineError(f"solver {solver} has no contours to share; use quick or level_set")
    term: Term = "joint" if color == "vectorial" else "curvature"
    spot = display_spot(display, spot_step)
    rule = Rule(
        smoothness=_SMOOTHNESS[chroma_solver] if smoothness is None else smoothness,
        step=0.0,
        spill=spill_of(spot) if derivatives == "spot" else (0.0, 0.0),
        weights={False: None, True: "rec709", "cielab": "cielab"}[perceptual],
        term="tikhonov" if solver == "tikhonov" else term,
    )
    luma = _Settings(camera, spot, solver, iterations, rule, step, tolerance, overshoot, polish)
    chroma = replace(
        luma,
        solver=chroma_solver,
        iterations=chroma_iterations,
        rule=rule._replace(weights=None),  # the weights are for light, which chroma is not
    )

    def enlarged(picture: Operand) -> Operand:
        if color == "luma":
            return _luma_first(picture, scale, luma, chroma)
        return _all_channels(picture, scale, luma)

    picture, in_light = shown(source), linear or bool(perceptual)
    dering = solver in ("quick", "learned") if dering is None else dering
    if dering and (in_light or source.transfer == "linear"):
        work = partial(enlarged_light, enlarge=enlarged, companding=not in_light)
        return _counted_anew(in_linear_light(picture, work))
    return _counted_anew(in_linear_light(picture, enlarged) if in_light else enlarged(picture))


def _counted_anew(picture: Operand) -> Operand:
    """Later lengths count in this picture's own pixels."""
    format = format_of(picture)
    return picture if format.enlarged == 1 else View(format.replace(enlarged=1), picture)


def _all_channels(source: Operand, scale: float, settings: _Settings) -> Operand:
    """Sections 5.2.1 and 5.2.2."""
    format = format_of(source)
    if format.model == "yuv":
        return as_yuv(_all_channels(as_rgb(source), scale, settings))
    result = sizes.scaled(format, scale, scale)
    fine = settings.enlarged(channels(source, 0, format.channels), axes_between(format, result))
    return View(result, fine)


def _luma_first(source: Operand, scale: float, luma: _Settings, chroma: _Settings) -> Operand:
    """Section 5.2.4."""
    format = format_of(source)
    if format.model == "rgb":
        picture = as_rgb(_luma_first(as_yuv(source), scale, luma, chroma))
        return View(sizes.like(format, format_of(picture)), picture)
    result = sizes.scaled(format, scale, scale)
    fine = luma.enlarged(channels(source, 0), axes_between(format, result))
    if format.model == "grey":
        return View(result, fine)
    return with_chroma(fine, source, result, chroma.enlarged)
