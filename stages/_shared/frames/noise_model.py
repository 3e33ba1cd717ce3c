"""From the records of a survey's cells to the noise on each level, at each brightness."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes
from isp.compiler.vector import Lanes, gather, maximum, minimum, sqrt, to_integers

LEVELS, MOST_CHANNELS = 4, 4
CUT = 0.45  # where less of a frame's detail is matched than this, it shows something new
UNKNOWN = 1000.0  # as a share of a frame's noise: there are no earlier frames
# A cell's record. Each level and channel then has the energy of its details, and of its difference.
PRESENT, BRIGHTNESS, OTHER_BRIGHTNESS, SHARE, ENERGIES = range(5)
RECORD = ENERGIES + 2 * LEVELS * MOST_CHANNELS

Array = NDArray[Any]
_QUIET_RANK, _QUIET_SPREAD = 0.15, 1.4
_QUIET_RANK_ALONE = 0.08  # in one frame, only flat places show the noise
_FREEDOM = np.array([192, 48, 12, 3])  # of a cell's energy on each level
_MEDIAN_OVER_MEAN = (1 - 2 / (9 * _FREEDOM)) ** 3
_STEPS = 64  # of a shape, in the fourth root of the brightness, from black to white
SHAPED = ((np.arange(2 * _STEPS) + 0.5) / _STEPS) ** 4
_USUAL_FLOOR = 0.01  # the light at which a sensor's shot noise equals its read noise
_MOSTLY_NOISE = 1.8
_BY_CHANCE = 0.3  # a search for motion can match this share of a scene that is quite another
_MOST_GROUPS, _FEWEST_CELLS = 8, 40


class Noise(NamedTuple):
    """Of one level's details: each channel's variance, to be multiplied by `noise_shape`."""

    variances: tuple[float, ...]  # always of the most channels, so that kernels compile once
    shape: Planes

    def at(self, brightness: float) -> float:
        """The first channel's variance."""
        return float(self.variances[0] * np.interp(brightness, SHAPED, self.shape))


class Survey(NamedTuple):
    levels: list[Noise]
    gain: float  # that makes the frame as bright as the earlier ones
    matched: float  # the share of the frame's detail that they have too


def noise_shape(noise: Noise, brightness: Lanes) -> Lanes:
    root = sqrt(sqrt(minimum(maximum(brightness, 0.0), 16.0)))
    return gather(noise.shape, to_integers(root * _STEPS))


def _ranked(values: Array, rank: float, axis: int = 0) -> Any:
    """`np.quantile` is slow enough to show in a stream."""
    place = int(rank * values.shape[axis])
    return np.partition(values, place, axis=axis).take(place, axis=axis)


def _shape(fine: Array, details: Array, brightness: Array, is_light: bool, alone: bool) -> Array:
    """The usual rise of noise with light, bent to follow the quiet cells of each brightness.

    A brightness that only textured things have must not seem noisy. So it is bent upward only
    where the earlier frames explain little of the cells' `details`.
    """
    floor = _USUAL_FLOOR if is_light else 1e3
    groups = min(len(fine) // _FEWEST_CELLS, _MOST_GROUPS)
    if groups < 2 or alone:
        return np.asarray(SHAPED + floor)
    members = np.argsort(brightness, kind="stable")[: len(fine) // groups * groups]
    members = members.reshape(groups, -1)
    both = np.stack([fine, details]) / (brightness + floor)
    lows, seen = _ranked(both[:, members], _QUIET_RANK, axis=2) + 1e-20
    bends = lows / max(_ranked(both[0], _QUIET_RANK), 1e-20)
    is_noise = (bends <= 1) | (seen < _MOSTLY_NOISE * lows)
    middles = brightness[members[:, members.shape[1] // 2]]
    if not is_noise.any():
        return np.asarray(SHAPED + floor)
    bent = np.interp(SHAPED, middles[is_noise], np.clip(bends[is_noise], 0.01, 30))
    return np.asarray((SHAPED + floor) * bent)


def _bounded(variances: Array, alone: bool) -> Array:
    """Coarse levels hold mostly scene. Noise never grows toward them, and most often falls."""
    luma_falls = (0.16, 0.22, 0.24) if alone else (1.0, 1.0, 1.0)
    chroma_falls = (2.0, 0.6, 0.35) if alone else (2.0, 1.0, 1.0)
    has_fine_chroma = variances[0, 1:].any()
    variances[0, 1:] = np.minimum(variances[0, 1:], 2 * variances[0, 0])
    for level in range(1, LEVELS):
        most = variances[level - 1] * chroma_falls[level - 1]
        if level == 1 and not has_fine_chroma:
            most[:] = 2 * variances[0, 0]
        most[0] = variances[level - 1, 0] * luma_falls[level - 1]
        variances[level] = np.minimum(variances[level], most)
    return variances


def _usable(records: Array, is_light: bool, white: float) -> Array:
    """Where values were clipped, so was their noise."""
    records = records[(records[:, PRESENT] > 0) & (records[:, ENERGIES] > 0)]
    usable = records[:, BRIGHTNESS] < white
    if not is_light:
        usable &= records[:, BRIGHTNESS] > 0.03
    return np.asarray(records[usable]) if usable.sum() > len(records) // 10 else records


def _go_together(ours: Array, theirs: Array) -> bool:
    """Whether their correlation is a half or more."""
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    return bool(2 * ours @ theirs >= np.sqrt((ours @ ours) * (theirs @ theirs)))


def fitted(records: Array, is_light: bool, white: float) -> Survey:
    records = _usable(records, is_light, white)
    if not len(records):
        silence = Noise((0.0,) * MOST_CHANNELS, np.ones(len(SHAPED), np.float32))
        return Survey([silence] * LEVELS, 1.0, 1.0)
    brightness, share = np.maximum(records[:, BRIGHTNESS], 0), records[:, SHARE, None, None]
    both = records[:, ENERGIES:].reshape(-1, LEVELS, MOST_CHANNELS, 2)
    details, differences, known = both[..., 0], both[..., 1], share < UNKNOWN / 100
    energies = np.where(known, np.minimum(details, differences / (1 + share)), details)
    fine = energies[:, 0, 0] + energies[:, 1, 0]

    coarse, coarse_difference = details[:, 2:, 0].sum(axis=1), differences[:, 2:, 0].sum(axis=1)
    # Noise keeps most of its energy on the fine levels.
    scene = coarse > 0.2 * fine
    has_past = known.mean() > 0.5
    matched = 1.0
    if has_past and scene.sum() >= max(8, len(records) // 6):
        matched = float((coarse_difference < 0.7 * coarse)[scene].mean())
        if matched < _BY_CHANCE and not _go_together(brightness, records[:, OTHER_BRIGHTNESS]):
            matched = 0.0
    alone = not has_past or matched < CUT

    shape = _shape(fine, details[:, 0, 0] + details[:, 1, 0], brightness, is_light, alone)
    shapes = np.interp(brightness, SHAPED, shape)
    low = _ranked(fine / shapes, _QUIET_RANK_ALONE if alone else _QUIET_RANK)
    quiet = fine / shapes <= _QUIET_SPREAD * low
    variances = _ranked((energies / shapes[:, None, None])[quiet], 0.5) / _MEDIAN_OVER_MEAN[:, None]
    table = shape.astype(np.float32)
    levels = [Noise(tuple(each), table) for each in _bounded(variances, alone).tolist()]
    bright = brightness >= _ranked(brightness, 0.5)
    gain = _ranked((records[bright, OTHER_BRIGHTNESS] + 1e-6) / (brightness[bright] + 1e-6), 0.5)
    return Survey(levels, min(max(float(gain), 0.25), 4.0), matched)
