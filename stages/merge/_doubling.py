"""A picture of twice the size from a burst's own samples (Aly 2004, section 6.3.3).

It is one that a pixel of twice its own size would have seen as the samples show, at the places
where they fell. Among those, it is the one that departs most smoothly from the plain
enlargement, except across edges, and in the same way in every colour.
"""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, load, maximum, minimum, splat, sqrt, store
from isp.contract.steps import Input, Measure, Operand, Tiled, View, format_of
from isp.stages._shared.frames.noise_model import Survey
from isp.stages._shared.frames.pyramid import kept
from isp.stages._shared.frames.survey import from_survey
from isp.stages._shared.resampling import sizes
from isp.stages._shared.resampling.kernels import find_kernel
from isp.stages._shared.resampling.planes import axes_between
from isp.stages._shared.resampling.separable import resampled
from isp.stages.merge._rooting import rooted, unrooted
from isp.stages.merge._sorting import OFFSET_X, OFFSET_Y, SAMPLE, SUMS, WEIGHT

_ROUNDS, _STEP, _MOMENTUM = 18, 0.8, 0.7
# Chosen on the training pictures: how firmly neighbours' changes are tied, at the usual noise.
_LUMA_TIE, _CHROMA_TIE = 0.03, 0.2
_USUAL_NOISE = 4e-4  # the variance of the finest details in middle grey's root, with aliasing
_EDGE = 4e-4  # a squared step above this share of the light loosens a tie
_DARKEST = 0.15  # no pixel rings below this share of its plain enlargement
_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))


def _taps(offset: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """What a pixel two wide, this far off the middle one, takes from five fine ones."""
    square = offset * offset
    inner, outer = 0.238 + square * 0.05, square * 0.16 - 0.04
    middle = 1 - 2 * (inner + outer)
    return outer, inner - offset * 0.5, middle, inner + offset * 0.5, outer


@wide_kernel
def _means(out: Planes, sums: Planes) -> None:
    """Many samples in one place say little more than a few, since their places are blurred."""
    for first in range(0, out.shape[0], SUMS):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                weight = load(sums, first + WEIGHT, y, x)
                store(out, first + WEIGHT, y, x, weight / (1 + weight * 0.1))
                for channel in range(first + 1, first + SUMS):
                    store(out, channel, y, x, load(sums, channel, y, x) / (weight + 1e-12))


@wide_kernel
def _residuals(out: Planes, picture: Planes, means: Planes) -> None:
    """What each sample has beyond the picture as that sample would have seen it."""
    for color in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                down = _taps(load(means, SUMS * color + OFFSET_Y, y, x))
                across = _taps(load(means, SUMS * color + OFFSET_X, y, x))
                rest = load(means, SUMS * color + SAMPLE, y, x)
                for row in range(5):
                    seen = splat(0.0)
                    for column in range(5):
                        seen += load(picture, color, y + row, x + column) * across[column]
                    rest -= seen * down[row]
                store(out, color, y, x, rest)


def _step(planes: Planes, color: int, y: int, x: int, side: tuple[int, int]) -> Lanes:
    return load(planes, color, y + side[0], x + side[1]) - load(planes, color, y, x)


def _link(
    picture: Planes, start: Planes, y: int, x: int, side: tuple[int, int]
) -> tuple[Lanes, Lanes]:
    """How firmly a pixel is tied to the one beside it, and the mean change of their step."""
    level = changed = squares = splat(0.0)
    for color in range(picture.shape[0]):
        step = _step(picture, color, y, x, side)
        level += load(picture, color, y, x) * 2 + step
        changed += step - _step(start, color, y, x, side)
        squares += step * step
    usual = (abs(level) + 0.01 * picture.shape[0]) * _EDGE
    return sqrt(usual / (usual + squares)), changed * (1 / picture.shape[0])


def _carried_back(
    residuals: Planes, means: Planes, color: int, y: int, x: int
) -> tuple[Lanes, Lanes]:
    """The pull of the nine samples around a pixel, and their weight."""
    pull = total = splat(0.0)
    for row in range(3):
        for column in range(3):
            at_y, at_x = y + row, x + column
            offset_y = load(means, SUMS * color + OFFSET_Y, at_y, at_x)
            offset_x = load(means, SUMS * color + OFFSET_X, at_y, at_x)
            down = splat(0.5) if row == 1 else 0.25 + offset_y * (0.5 * (1 - row))
            across = splat(0.5) if column == 1 else 0.25 + offset_x * (0.5 * (1 - column))
            weight = load(means, SUMS * color + WEIGHT, at_y, at_x) * down * across
            pull += weight * load(residuals, color, at_y, at_x)
            total += weight
    return pull, total


@wide_kernel
def _descend(
    out: Planes,
    picture: Planes,
    start: Planes,
    residuals: Planes,
    means: Planes,
    before: Planes,
    ties: tuple[float, float],
) -> None:
    """A step down the gradient, with momentum. Where samples are few, it is longer."""
    luma_tie, chroma_tie = ties
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            links = (
                _link(picture, start, y + 1, x + 1, _SIDES[0]),
                _link(picture, start, y + 1, x + 1, _SIDES[1]),
                _link(picture, start, y + 1, x + 1, _SIDES[2]),
                _link(picture, start, y + 1, x + 1, _SIDES[3]),
            )
            for color in range(out.shape[0]):
                pull, weight = _carried_back(residuals, means, color, y, x)
                weight = weight * 0.6 + 0.02
                plain = load(start, color, y + 1, x + 1)
                dark = sqrt(0.2 / (abs(plain) + 0.01))  # the same error shows more there
                for side in range(4):
                    firmness, common = links[side]
                    own = _step(picture, color, y + 1, x + 1, _SIDES[side])
                    own -= _step(start, color, y + 1, x + 1, _SIDES[side]) + common
                    firmness *= dark
                    pull += (common * luma_tie + own * chroma_tie) * firmness
                    weight += firmness * chroma_tie
                now = load(picture, color, y + 1, x + 1)
                onward = (now - load(before, color, y, x)) * _MOMENTUM
                least = minimum(plain, plain * _DARKEST)
                store(out, color, y, x, maximum(now + pull * _STEP / weight + onward, least))


def _ties(found: Survey) -> tuple[float, float]:
    noise = found.levels[0].at(0.38)
    luma = _LUMA_TIE * min(max(noise / _USUAL_NOISE, 0.5), 100.0) ** 0.5
    return luma, _CHROMA_TIE + luma - _LUMA_TIE


def doubled_picture(mean: Operand, sums: Operand, survey: Measure) -> Operand:
    """`mean` is the merged picture at the frames' own size."""
    small = format_of(mean)
    format, lanczos = sizes.scaled(small, 2, 2), find_kernel("lanczos", None)
    roots = resampled(kept(rooted(mean)), axes_between(small, format), lanczos)
    start = unrooted(View(format, roots))
    means, ties = Tiled(format_of(sums), _means, inputs=(sums,)), from_survey(survey, _ties)
    picture: Operand = start
    before = picture
    for _ in range(_ROUNDS):
        rest = Tiled(format, _residuals, inputs=(Input(picture, halo=2), means))
        inputs = *(Input(each, halo=1) for each in (picture, start, rest, means)), before
        picture, before = Tiled(format, _descend, inputs=inputs, args=(ties,)), picture
    return picture
