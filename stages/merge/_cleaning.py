"""Take out the noise that a mean still has, which is more where fewer frames matched."""

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, select, store
from isp.contract.steps import Measure, Operand, Tiled, format_of
from isp.stages._shared.frames.noise_model import LEVELS, UNKNOWN
from isp.stages._shared.frames.opponents import from_opponents, to_opponents
from isp.stages._shared.frames.pyramid import all_details, halved, kept, pyramid
from isp.stages._shared.frames.shrinking import Grain, shrunk
from isp.stages._shared.frames.survey import noise_on, surveyed_pictures
from isp.stages.merge._averaging import Mean
from isp.stages.merge._rooting import rooted, unrooted


@wide_kernel
def _share_in_common(out: Planes, share: Planes) -> None:
    """The first frame is part of the mean, so the two differ by less than that frame's noise."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            left = load(share, 0, y, x)
            store(out, 0, y, x, select(left < 0.6, -left, UNKNOWN))


def noise_of_first(first: Operand, mean: Mean) -> Measure:
    """A `Survey`."""
    share = Tiled(format_of(mean.weights), _share_in_common, inputs=(mean.share(),))
    ours, theirs = to_opponents(rooted(first)), to_opponents(rooted(mean.light))
    return surveyed_pictures(ours, theirs, share, is_light=False, white=0.7)


def cleaned(mean: Mean, survey: Measure, grain: Grain) -> Operand:
    levels = pyramid(to_opponents(rooted(mean.light)), 1)
    levels += pyramid(halved(levels[-1], keep=True), LEVELS - 2)
    shares = pyramid(mean.share(), 1)
    shares += pyramid(halved(shares[-1], keep=True), LEVELS - 3)
    result = levels[-1]
    for level, details in reversed(list(enumerate(all_details(levels)))):
        noise = noise_on(level, survey)
        result = shrunk(details, result, noise, shares[level], levels[level + 1], grain=grain)
        if level == 2:  # so that the coarse levels' halos do not reach the finest
            result = kept(result)
    return unrooted(from_opponents(result, format_of(mean.light)))
