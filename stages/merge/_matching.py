"""Align a frame to the mean of a burst so far, and weigh each part of it.

After S. Hasinoff and others, "Burst photography for high dynamic range and low-light imaging on
mobile cameras", 2016. The mean is cleaner than the first frame, and lies where that does. A frame
counts by its exposure, except where it is clipped, or differs by more than the noise of both.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from isp.base.errors import IspWarning
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, deinterleave, load, maximum, minimum, splat, store
from isp.contract.steps import Derived, Input, Measure, Operand, Tiled, channels, format_of
from isp.stages._shared.frames.motion import Search, flows
from isp.stages._shared.frames.noise_model import Noise, Survey, noise_shape
from isp.stages._shared.frames.opponents import to_opponents
from isp.stages._shared.frames.pyramid import (
    block_energy,
    details_of,
    doubled,
    enlarged,
    half_size,
    halved,
    kept,
    pair,
    pyramid,
    smoothed,
    to_double,
)
from isp.stages._shared.frames.survey import from_survey, surveyed_pictures
from isp.stages._shared.frames.warping import warped
from isp.stages._shared.math import clamp
from isp.stages.merge._averaging import Mean
from isp.stages.merge._rooting import rooted, unrooted

_ALL_TAKEN, _NONE_TAKEN = 1.5, 4.0  # squared differences, over what noise would give
_ALIASING, _ALIASING_OF_SAMPLES = 0.05, 0.2  # differences up to this share of the texture's energy
_CHROMA_WEIGHT = 0.5
_CLIPPED, _SAFE = 0.95, 0.8  # of the sensor's white
_LEAST_TRUST = 1e-4
_SHORTER = 0.9  # an exposure below this share of the first can see what that one clipped
_LEAST_MATCHED = 0.15


class Shot(NamedTuple):
    """One frame of a burst."""

    light: Operand  # balanced colours, as bright as the first frame's
    trust: Operand  # at half size, from 0 where it clipped to 1
    exposure: float  # over the first frame's
    name: str


class Match(NamedTuple):
    """A shot against the mean so far."""

    flow: Operand
    moved: Operand
    weights: Operand  # at half size
    gain: Derived  # on `moved`, after the flow's own


@wide_kernel
def _brightest(out: Planes, source: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            left = right = splat(0.0)
            for channel in range(source.shape[0]):
                for row in range(2 * y, 2 * y + 2):
                    values = pair(source, channel, row, 2 * x)
                    left, right = maximum(values[0], left), maximum(values[1], right)
            even, odd = deinterleave(left, right)
            store(out, 0, y, x, maximum(even, odd))


@wide_kernel
def _trust(out: Planes, brightest: Planes, least: float) -> None:
    """A demosaic spreads a clipped sample over its neighbours."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            most = splat(0.0)
            for row in range(3):
                for column in range(3):
                    most = maximum(most, load(brightest, 0, y + row, x + column))
            store(out, 0, y, x, clamp((_CLIPPED - most) * (1 / (_CLIPPED - _SAFE)), least, 1.0))


def _least_trust(exposure: float) -> float:
    """Where every frame clips, the shortest counts most."""
    return min(_LEAST_TRUST / exposure**3, 0.1)


def trust_in(samples: Operand, exposure: float) -> Tiled:
    small = half_size(samples, 1)
    brightest = Tiled(small, _brightest, inputs=(Input(samples, scale=(2, 2)),))
    least = _least_trust(exposure)
    return Tiled(small, _trust, inputs=(brightest,), halo=1, args=(least,), keep=True)


@in_place
@wide_kernel
def _cap(out: Planes, source: Planes, ceiling: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, minimum(load(source, channel, y, x), ceiling))


@wide_kernel
def _surprise(
    out: Planes,
    ours: Planes,
    theirs: Planes,
    texture: Planes,
    share: Planes,
    noise: Noise,
    gain: float,
    tolerance: float,
) -> None:
    """The squared difference over what noise would give, and aliasing where there is texture."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            brightness = load(theirs, 0, y, x)
            scale = noise_shape(noise, brightness) * (1 + load(share, 0, y, x))
            # The gain is good to a few parts in a thousand.
            aliasing = load(texture, 0, y, x) * tolerance + brightness * brightness * 1e-5 + 1e-12
            total = weights = splat(0.0)
            for channel in range(ours.shape[0]):
                apart = load(ours, channel, y, x) * gain - load(theirs, channel, y, x)
                weight = splat(_CHROMA_WEIGHT if channel else 1.0)
                total += weight * apart * apart / (scale * noise.variances[channel] + aliasing)
                weights += weight
            store(out, 0, y, x, total / weights)


@wide_kernel
def _weigh(
    out: Planes,
    fine: Planes,
    coarse: Planes,
    trust: Planes,
    first_trust: Planes,
    exposure: float,
    least: float,
    usable: bool,
) -> None:
    for y in range(out.shape[1]):
        for pixels in range(0, out.shape[2], 2 * LANES):
            wider = doubled(coarse, 0, y, pixels)
            for half in range(2):
                x = pixels + half * LANES
                surprise = maximum(smoothed(fine, 0, y, x, 1 / 3), wider[half])
                accepted = clamp((_NONE_TAKEN - surprise) / (_NONE_TAKEN - _ALL_TAKEN), 0.0, 1.0)
                # Moving the trust overshoots at its edges, and none at all would leave a speck.
                first, own = load(first_trust, 0, y, x), clamp(load(trust, 0, y, x), least, 1.0)
                if exposure < _SHORTER:  # where the first frame clipped, anything is better
                    accepted = maximum(accepted, 1 - first * 2)
                else:
                    own = minimum(own, first) if exposure * _SHORTER > 1 else first
                store(out, 0, y, x, accepted * own * (exposure if usable else 0.0))


@wide_kernel
def _spread(out: Planes, source: Planes) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, smoothed(source, 0, y, x, 1 / 3))


def _noise_from(level: int, found: Survey) -> Noise:
    """Of a level itself, which holds the details of all those from it on, and their overlap."""
    each = zip(*(noise.variances for noise in found.levels[level:]), strict=True)
    return Noise(tuple(1.8 * sum(variances) for variances in each), found.levels[level].shape)


def _with_verdict(survey: Measure) -> Measure:
    """So that `statistics()` says whether the latest frame was `left_out`."""
    is_left_out = from_survey(survey, lambda found: bool(found.matched < _LEAST_MATCHED)).function

    def finish(totals: Any, previous: None) -> Any:
        value = survey.finish(totals, previous)
        # Compiling ahead tries this on totals of one, which are no frame to warn of.
        return value | {"left_out": is_left_out(value) and bool(totals.max() > 1)}

    return replace(survey, finish=finish)


def _is_usable(name: str, value: dict[str, Any]) -> bool:
    if value["left_out"]:
        message = f"{name} is left out, since it does not show what the burst's first frame does"
        warnings.warn(message, IspWarning, stacklevel=2)
    return not value["left_out"]


def matched(shot: Shot, mean: Mean, precise: bool) -> Match:
    """`precise` is for placing single samples, which also tolerates more aliasing."""
    ceiling = _CLIPPED * min(1, 1 / shot.exposure)

    def compared(light: Operand) -> Operand:
        """Only light that neither has clipped can be."""
        return to_opponents(Tiled(format_of(light), _cap, inputs=(light,), args=(ceiling,)))

    def first_levels(light: Operand) -> list[Operand]:
        return [compared(light), halved(compared(light), keep=True)]

    roots = kept(rooted(shot.light))
    fixed, moving = first_levels(mean.light), first_levels(unrooted(roots))
    search = Search((2 if precise else 0, 2), neighbors=1.0, fixed_is_cleaner=True)
    flow = flows(fixed, moving, search)
    moved = unrooted(warped(roots, flow[0], taps=6, brighten=False), flow[0])
    share = mean.share(shot.exposure)
    survey = _with_verdict(surveyed_pictures(compared(moved), fixed[0], share, True, ceiling / 2))
    gain = from_survey(survey, lambda found: found.gain)

    ours, theirs = pyramid(warped(moving[1], flow[1], 1), 1), pyramid(fixed[1], 1)
    texture = block_energy(details_of(channels(theirs[0], 0), theirs[1]))

    def surprise(level: int, texture: Operand, share: Operand) -> Operand:
        noise = from_survey(survey, partial(_noise_from, 1 + level))
        inputs = ours[level], theirs[level], texture, share
        tolerance = _ALIASING_OF_SAMPLES if precise else _ALIASING
        return Tiled(format_of(share), _surprise, inputs=inputs, args=(noise, gain, tolerance))

    fine = surprise(0, enlarged(texture, format_of(share)), share)
    coarse = surprise(1, texture, halved(share))
    usable = survey.then(partial(_is_usable, shot.name))
    weights = Tiled(
        format_of(share),
        _weigh,
        inputs=(
            Input(fine, halo=1),
            to_double(Tiled(format_of(coarse), _spread, inputs=(coarse,), halo=1)),
            warped(shot.trust, flow[1], 1, brighten=False),
            mean.first_trust,
        ),
        args=(shot.exposure, _least_trust(shot.exposure), usable),
        keep=True,
    )
    return Match(flow[0], moved, weights, gain)
