"""A mosaic's noise, from patches of its cells and of their change since the last frame.

Scene and motion show most in the cells' mean, so that picks the quiet patches. The noise is read
from a checkerboard of the differences, which the picking does not bias.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.contract.steps import Input, Measure, Operand, format_of
from isp.stages._shared.control import Statistic
from isp.stages._shared.frames.noise_model import UNKNOWN
from isp.stages._shared.frames.pyramid import HALF
from isp.stages.temporal_denoise._cells import COLORS, GREENS, MEAN

Array = NDArray[Any]

_SIDE, _BANDS, _ALONG = 8, 8, 48  # of a patch; and how many are taken down and across
_COUNT, _LEVEL, _SPREAD, _OF_COLORS, _OF_GREENS, _RECORD = range(6)
_UNIT, _LARGEST = 2.0**44, 2.0**10  # totals are integers
_CLIPPED = 0.7  # of white, for a cell's mean: green comes first
_GROUPS, _QUIET = 6, 0.25  # chosen on the training pictures
_FLOORS = np.array([0.003, 0.001, 0.01, 0.0003, 0.03, 0.1, 0.3, 3.0])


class CellNoise(NamedTuple):
    """A channel's variance is its slope times the sum of the cell's mean and `floor`."""

    slopes: tuple[float, ...]
    floor: float


def _energies(
    own: Planes, last: Planes, top: int, left: int, factor: np.float32
) -> tuple[float, float, float, float]:
    """Of `own` less so much of `last`: the mean's level and variance, and the two checkerboards."""
    total = squares = colors = greens = 0.0
    for top_row in range(top, top + _SIDE, 2):
        for first in range(left, left + _SIDE, 2):
            of_colors = of_greens = 0.0
            for corner in range(4):
                y, x = top_row + corner // 2, first + corner % 2
                sign = -0.5 if corner in (1, 2) else 0.5
                mean = own[MEAN, y, x] - last[MEAN, y, x] * factor
                total, squares = total + mean, squares + float(mean) * mean
                of_colors += (own[COLORS, y, x] - last[COLORS, y, x] * factor) * sign
                of_greens += (own[GREENS, y, x] - last[GREENS, y, x] * factor) * sign
            colors, greens = colors + of_colors**2, greens + of_greens**2
    count = _SIDE**2
    level = total / count
    return level, squares / count - level**2, colors * 4 / count, greens * 4 / count


@kernel
def _note_patches(
    totals: Array, own: Planes, last: Planes, shares: Planes, place: Region, steps: tuple[int, int]
) -> None:
    for y in range(0, place.height - _SIDE + 1, _SIDE):
        for x in range(0, place.width - _SIDE + 1, _SIDE):
            column, skipped = divmod((place.left + x) // _SIDE, steps[1])
            if skipped or column >= _ALONG:
                continue
            level, spread, colors, greens = _energies(own, last, y, x, np.float32(0))
            change = _energies(own, last, y, x, np.float32(1))
            both = 1 + shares[0, y // 2 + 2, x // 2 + 2]
            if both < UNKNOWN / 2 and change[1] / both < spread:
                spread, colors, greens = change[1] / both, change[2] / both, change[3] / both
            if abs(level) + spread + colors + greens < _LARGEST:
                start = ((place.top + y) // (_SIDE * steps[0]) * _ALONG + column) * _RECORD
                for field, value in enumerate((1.0, level, spread, colors, greens)):
                    totals[start + field] += int(value * _UNIT)


def _fitted(records: Array, white: float) -> CellNoise:
    records = records[records[:, _COUNT] > 0]
    records = records / records[:, _COUNT, None]
    # Where values were clipped, so was their noise.
    records = records[records[:, _LEVEL] < white * _CLIPPED]
    if not len(records):
        return CellNoise((0.0,) * 4, 1.0)
    count = min(_GROUPS, -(-len(records) // 20))
    by_level = records[np.argsort(records[:, _LEVEL], kind="stable")]
    groups = by_level[: len(records) // count * count].reshape(count, -1, _RECORD)
    spreads = groups[..., _SPREAD] / (np.maximum(groups[..., _LEVEL], 0) + _FLOORS[0])
    quietest = np.argsort(spreads, kind="stable")[:, : int(groups.shape[1] * _QUIET) + 1]
    quiet = np.take_along_axis(groups, quietest[..., None], axis=1).mean(axis=1)
    # Noise is as strong in a checkerboard as in the mean. Where it is not, most of both is scene.
    whiteness = quiet[:, _OF_COLORS:].mean(axis=1) / (quiet[:, _SPREAD] + 1e-20)
    quiet[:, _OF_COLORS:] *= np.minimum(whiteness[:, None], 1)
    # Texture only adds, so the best line is the one that most groups lie close above.
    levels = np.maximum(quiet[:, _LEVEL], 0) + _FLOORS[:, None]
    slopes = np.log((quiet[:, _OF_COLORS] + quiet[:, _OF_GREENS]) / levels + 1e-20)
    low = slopes.min(axis=1)
    best = int(np.minimum(np.abs(slopes - low[:, None]), 0.5).sum(axis=1).argmin())
    agreeing = slopes[best] < low[best] + 0.3
    colors, greens = (quiet[agreeing, _OF_COLORS:] / levels[best, agreeing, None]).mean(axis=0)
    return CellNoise(((colors + greens) / 2,) * 2 + (colors, greens), float(_FLOORS[best]))


def measure_cells(
    own: Operand, last: Operand, shares: Operand, white: float, shot: float | None
) -> Measure:
    """`_noise`, and the exposure of the frame that it was measured on: the last one, if any."""
    format = format_of(own)
    down, across = -(-format.height // _SIDE), -(-format.width // _SIDE)
    steps = max(down // _BANDS, 1), -(-across // _ALONG)

    def finish(totals: Array, previous: Statistic | None) -> Statistic:
        return {"_noise": _fitted(totals.reshape(-1, _RECORD), white), "_shot": shot}

    return Measure(
        _note_patches,
        -(-down // steps[0]) * _ALONG * _RECORD,
        finish,
        inputs=(own, last, Input(shares, scale=HALF)),
        args=(steps,),
        align=(_SIDE, _SIDE),
        delay=True,
        rows=max(format.height // steps[0], 1),
    )
