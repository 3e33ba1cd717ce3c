"""The tone curve. It is all ratios of polynomials, so the same code serves kernels and NumPy."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isp.compiler.vector import Lanes

Array = NDArray[np.float64]
Light = TypeVar("Light", Lanes, Array)

GREY = 0.18

_SPEED = 2.35  # the look's gain in the middle tones
_TOE, _TOE_SLOPE = 0.09, 0.24  # where shadows begin to deepen, and how much at black
_SHADOWS_END, _HIGHLIGHTS_START = 0.1, 0.7
_STRONGEST_GAIN = 4.0  # of `shadows` and `highlights`, at their ends of the scale
_STRONGEST_CONTRAST = 0.6
_BURNING = 2.6  # how far past white a vivid light has lost three quarters of its colour


class Curve(NamedTuple):
    """From linear light to linear light. It rises everywhere, whatever the controls."""

    has_look: bool
    has_controls: bool
    # Numbers, or arrays to try many curves at once.
    contrast: Any
    shadow_lift: Any
    highlight_lift: Any


def curve_for(
    has_look: bool, contrast: Any = 0.0, shadows: Any = 0.0, highlights: Any = 0.0
) -> Curve:
    """Each control runs from -1 to 1."""
    return Curve(
        has_look,
        bool(np.count_nonzero((contrast, shadows, highlights))),
        _STRONGEST_CONTRAST * contrast,
        _STRONGEST_GAIN**shadows - 1,
        _STRONGEST_GAIN**highlights - 1,
    )


def lifted(light: Light, curve: Curve) -> Light:
    """After `shadows` and `highlights`."""
    if not curve.has_controls:
        return light
    darkness = _SHADOWS_END / (light + _SHADOWS_END)
    brightness = light / (light + _HIGHLIGHTS_START)
    shadow_gain: Light = darkness * darkness * curve.shadow_lift + 1.0
    highlight_gain: Light = brightness * brightness * curve.highlight_lift + 1.0
    return light * shadow_gain * highlight_gain


def _standard_look(light: Light) -> Light:
    """A toe, and then a shoulder that nears white as film's 1 - exp(-x) does."""
    dose = light * _SPEED * (light + _TOE * _TOE_SLOPE) / (light + _TOE)
    density = dose * (1.0 + dose * (0.6 + dose * dose * (0.3 + dose * 0.1)))
    return density / (density + 1.0)


def _contrasted(light: Light, contrast: Any) -> Light:
    """Multiplies the odds of white against black, which leaves both, and grey, where they are."""
    past_white = (light - 1.0 + abs(light - 1.0)) * 0.5
    inside = light - past_white
    push: Light = (inside - GREY) * contrast
    white = inside * (inside + GREY + push)
    black = (1.0 - inside) * (inside + GREY - push)
    return white / (white + black) + past_white


def color_left(light: Light) -> Light:
    """The share of its colour that a pixel keeps under the look, by its largest channel.

    A curve alone never whitens a light whose weakest channel is nothing.
    """
    past_white = (light - 1.0 + abs(light - 1.0)) * (0.5 / _BURNING)
    root = 1.0 / (past_white * past_white + 1.0)
    return root * root


def curved(light: Light, curve: Curve) -> Light:
    """For light that is not negative."""
    light = lifted(light, curve)
    if curve.has_look:
        light = _standard_look(light)
    if curve.has_controls:
        light = _contrasted(light, curve.contrast)
    return light
