"""A Kalman filter in time, on each level of a Laplacian pyramid.

The last frame's mixture is moved onto this frame. Its error is what that frame left, plus whatever
its difference from this frame holds beyond the noise. So a place that does not match starts anew.
"""

from functools import partial

from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, select, splat, store
from isp.contract.steps import (
    Input,
    Operand,
    Previous,
    Stack,
    Tiled,
    channels,
    format_of,
)
from isp.stages._shared.frames.motion import Search, flows
from isp.stages._shared.frames.noise_model import CUT, LEVELS, UNKNOWN, Noise, noise_shape
from isp.stages._shared.frames.pyramid import (
    HALF,
    all_details,
    block_energy,
    filled,
    half_size,
    halved,
    kept,
    pair,
    rebuilt,
    repeated,
    smoothed,
)
from isp.stages._shared.frames.shrinking import shrunk
from isp.stages._shared.frames.survey import from_survey, noise_on, surveyed
from isp.stages._shared.frames.warping import warped

_MOST_PIXELS_FOLLOWED = 1 << 20  # a larger frame's motion is found at half its size
_TAPS = 6  # fewer would blur what is moved again with every frame
_MARGIN = 1.35  # a difference up to this many times the expected one is taken for noise
_DRIFT = 0.01  # what moving the mixture adds to its error, over a frame's noise
_LARGEST = 1e6


@wide_kernel
def _weigh(
    out: Planes, misfit: Planes, last_shares: Planes, brightness: Planes, noise: Noise, is_cut: bool
) -> None:
    """This frame's share of the mixture, which is also the mixture's error over a frame's noise."""
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                variance = noise_shape(noise, load(brightness, 0, y, x)) * noise.variances[channel]
                seen = smoothed(misfit, channel, y, x, 0.3) / (variance + 1e-20)
                last = splat(UNKNOWN) if is_cut else load(last_shares, channel, y, x)
                error = last + _DRIFT + maximum(seen - (1 + last) * _MARGIN, 0.0)
                store(out, channel, y, x, minimum(error / (error + 1), 1.0))


@in_place
@wide_kernel
def _mix(out: Planes, earlier: Planes, own: Planes, shares: Planes) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], 2 * LANES):
                new, old = pair(own, channel, y, x), pair(earlier, channel, y, x)
                share = repeated(shares, channel, y, x)
                for half in range(2):
                    # One NaN would otherwise stay for good.
                    last = select(abs(old[half]) < _LARGEST, old[half], new[half])
                    store(
                        out, channel, y, x + half * LANES, last + (new[half] - last) * share[half]
                    )


def _pyramid(finest: Operand, chroma: Operand | None, keep_finest: bool) -> list[Operand]:
    """The second level is not made from the kept first, so that one pass gives both."""
    second: Operand = halved(finest)
    if chroma is not None:
        second = Stack(half_size(finest, 1 + format_of(chroma).channels), (second, chroma))
    levels = [kept(finest) if keep_finest else finest, kept(second)]
    while len(levels) <= LEVELS:
        levels.append(halved(levels[-1], keep=True))
    return levels


def filtered(
    planes: Operand, small_chroma: Operand | None, is_light: bool, strength: float
) -> tuple[Operand, Operand]:
    """The first two levels, cleaned. Chroma follows luma in `planes`, or comes at half the size.

    Chroma's finest level holds so little of the scene that it is not worth remembering.
    """
    format = format_of(planes)
    # Sensor data has come through a demosaic. Video is sooner decoded again than read back.
    own = _pyramid(planes, small_chroma, keep_finest=is_light)
    colors = format_of(own[1]).channels - 1
    mixtures: dict[int, Operand] = {LEVELS: own[LEVELS]}  # too smooth to hold any noise
    last_luma = Previous(lambda: mixtures[0], first=channels(own[0], 0))
    last_second = Previous(lambda: mixtures[1], first=own[1])
    rounds = (int(format.width * format.height <= _MOST_PIXELS_FOLLOWED), 2)
    search = Search(rounds, neighbors=0.2, fixed_is_cleaner=False)
    flow = flows(own, [last_luma, last_second], search)
    moved_chroma = warped(channels(last_second, 1, colors), flow[1], 1) if colors else None
    earlier = _pyramid(warped(last_luma, flow[0], taps=_TAPS), moved_chroma, keep_finest=True)

    details = list(zip(all_details(own), all_details(earlier), strict=True))
    shares: dict[int, Operand] = {}
    last_shares = [
        Previous(partial(shares.__getitem__, level), first=filled(half_size(each), UNKNOWN))
        for level, each in enumerate(earlier[:LEVELS])
    ]
    survey = surveyed(details, (own[LEVELS], earlier[LEVELS]), last_shares[0], is_light)
    # Faint texture differs from another scene's by too little to be noticed place by place.
    is_cut = from_survey(survey, lambda found: found.matched < CUT)

    cleaned = [own[LEVELS]]
    for level in reversed(range(LEVELS)):
        old, brightness = details[level][1], own[level + 1]
        new, noise = (
            channels(details[level][0], 0, old.format.channels),
            noise_on(level, survey, strength),
        )
        inputs = Input(block_energy(new, old), halo=1), last_shares[level], brightness
        share = Tiled(half_size(old), _weigh, inputs=inputs, args=(noise, is_cut))
        shares[level] = share
        mixed = Tiled(old.format, _mix, inputs=(old, new, Input(share, scale=HALF)))
        mixtures[level] = rebuilt(mixed, mixtures[level + 1])
        cleaned.insert(0, shrunk(mixed, cleaned[0], noise, share, brightness))
    if format.channels == 1:
        return cleaned[0], cleaned[1]
    fine, everywhere = channels(details[0][0], 1, colors), filled(half_size(planes, 1), 1.0)
    chroma = shrunk(fine, cleaned[1], noise, everywhere, brightness, first=1)
    return Stack(format, (cleaned[0], chroma)), cleaned[1]
