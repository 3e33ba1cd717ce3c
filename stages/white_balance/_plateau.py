"""Find the level at which a sensor really clips, which may be well below its stated white."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, any_lane, load
from isp.contract.steps import Measure, Operand, format_of
from isp.formats.format import color_count
from isp.stages._shared.control import Statistic
from isp.stages._shared.sites import site_colors
from isp.stages.white_balance._gains import Gains

_LOWEST, _BINS_TO_WHITE = 0.6875, 2048
_BINS = round((1 - _LOWEST) * _BINS_TO_WHITE) + 1  # the last is for white and above
_ROWS = 384
_WIDTH = 8  # bins that a plateau may spread over: less than the noise of any real surface
_BENEATH = 4 * _WIDTH
_FEWEST = 12
_STRAYS = 0.03  # hot pixels may lie above it, up to this share of its samples


@wide_kernel
def _count_bright(totals: NDArray[Any], source: Planes, colors: NDArray[np.int64]) -> None:
    for channel in range(source.shape[0]):
        for y in range(source.shape[1]):
            row = y % colors.shape[1]
            for start in range(0, source.shape[2], LANES):
                if not any_lane(load(source, channel, y, start) >= _LOWEST):
                    continue
                column = start % colors.shape[2]
                for x in range(start, min(start + LANES, source.shape[2])):
                    value = source[channel, y, x]
                    if value >= _LOWEST:
                        level = int((min(value, 1) - _LOWEST) * _BINS_TO_WHITE)
                        totals[colors[channel, row, column] * _BINS + level] += 1
                    column = column + 1 if column + 1 < colors.shape[2] else 0


def _plateau(counts: NDArray[Any], unequal_gains: bool) -> float:
    """The level of a narrow pile of samples with nothing above it, or else 1."""
    total = np.pad(counts.sum(axis=0), (0, _WIDTH))
    below = np.concatenate([[0], np.cumsum(total)])
    starts = np.arange(_BENEATH, _BINS)
    piles = below[starts + _WIDTH] - below[starts]
    above = below[-1] - below[starts + _WIDTH]
    beneath = below[starts] - below[starts - _BENEATH]
    possible = (piles >= _FEWEST) & (above <= piles * _STRAYS) & (piles > beneath)
    if not possible.any():
        return 1.0
    start = int(starts[np.argmax(piles * possible)])
    window = total[start : start + _WIDTH]
    first = start + int(np.argmax(window * 8 >= window.max()))
    # A flat patch in a drawn picture makes a pile too. But no slope runs into that, and it would
    # not hold colours of unequal sensitivity at one level.
    has_slope = np.count_nonzero(total[first - _BENEATH : first]) >= 3
    holds_all = unequal_gains and counts[:, start : start + _WIDTH].any(axis=1).all()
    is_lower = first + _WIDTH < _BINS or total[_BINS - 1] * 2 < window.sum()
    return _LOWEST + first / _BINS_TO_WHITE if is_lower and (has_slope or holds_all) else 1.0


def measure_white(source: Operand, gains: Gains | None) -> Measure:
    """The clipping level, as a share of the stated white."""
    format = format_of(source)
    colors = site_colors(format.cfa, format.channels)
    unequal_gains = gains is not None and max(gains) > min(gains)

    def finish(totals: NDArray[Any], previous: None) -> Statistic:
        return {"white": _plateau(totals.reshape(-1, _BINS), unequal_gains)}

    size = color_count(format) * _BINS
    return Measure(_count_bright, size, finish, inputs=(source,), args=(colors,), rows=_ROWS)
