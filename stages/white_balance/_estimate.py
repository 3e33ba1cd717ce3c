"""Find the light's colour from the picture.

Samples are sorted into bins by colour. The estimate starts at the picture's mean colour, and mean
shift takes it to the nearest cluster. Bins that are bright in every colour count for much more,
since they are the most likely to be white; and weight grows slowly with area, so that a lawn or a
wall cannot outvote the rest. Skin, wood, stone and plants reflect less blue than red, so of two
pale surfaces the bluer is the likelier grey. With a calibrated camera, colours of no usual light
count for little. The constants were chosen on photographs of the CID22 set, and on real raws.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspWarning
from isp.base.region import Region
from isp.color.camera import gains_for
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import splat
from isp.contract.steps import Derived, Measure, Operand, View, format_of
from isp.formats.format import Format, color_count, shown_area
from isp.formats.metadata import Calibration
from isp.stages._shared.control import (
    Grid,
    Statistic,
    followed,
    sampled_columns,
    sampled_rows,
    sampling,
)
from isp.stages._shared.math import log2

Array = NDArray[np.float64]

# The bins cover each colour's ratio to green. No light is outside them.
_BINS_A_STOP, _LOWEST_STOPS, _SIDE = 5, -3.4, 25
_FIELDS = 5  # a count, and up to four colours' sums
_BINS = _SIDE * _SIDE
_SIZE = _BINS * _FIELDS
_ONE = 1 << 20
_TRUSTED = 0.97  # of the clipping level
_WHITENESS_POWER = 4
_BLUENESS_POWER = 2
_WHITEST = 4.0  # times the mean: a lamp counts for no more than white paper
_REACHES = (0.5, 0.3, 0.2)  # in stops, for each step of mean shift
_LOCUS_KELVIN = (2400, 10_000)
_LOCUS_REACH, _OFF_LOCUS_WEIGHT = 0.2, 0.02
_DEAD_BAND = 0.03  # stops
_SPOT_SHARE = 0.02  # of the shorter side


def _bin(ratio: np.float32) -> int:
    return math.floor((log2(splat(float(ratio)))[0] - _LOWEST_STOPS) * _BINS_A_STOP)


@kernel
def _sort_by_color(
    totals: NDArray[Any],
    source: Planes,
    place: Region,
    grid: Grid,
    sites: NDArray[np.int64],
    shares: NDArray[np.float32],
    white: float,
) -> None:
    for y in sampled_rows(grid, place.top, source.shape[1]):
        for x in sampled_columns(grid, place.left, source.shape[2]):
            first = second = third = fourth = brightest = np.float32(0)
            for site in range(len(sites)):
                value = source[sites[site, 0], y + sites[site, 1], x + sites[site, 2]]
                brightest = max(brightest, value)
                first += value * shares[site, 0]
                second += value * shares[site, 1]
                third += value * shares[site, 2]
                fourth += value * shares[site, 3]
            lit = first * _ONE > 1 and second * _ONE > 1 and third * _ONE > 1
            if not lit or brightest >= white * _TRUSTED:
                continue
            row, column = _bin(first / second), _bin(third / second)
            if 0 <= row < _SIDE and 0 <= column < _SIDE:
                number = row * _SIDE + column
                totals[number] += 1
                totals[number + _BINS] += int(first * _ONE)
                totals[number + 2 * _BINS] += int(second * _ONE)
                totals[number + 3 * _BINS] += int(third * _ONE)
                totals[number + 4 * _BINS] += int(fourth * _ONE)


def sites_of(format: Format) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Channel, row and column of each sample in a period, and its share in each colour's mean."""
    colors = (
        format.cfa.channels()[None] if format.cfa else np.arange(format.channels)[:, None, None]
    )
    members = colors.reshape(-1, 1) == np.arange(4)
    shares = members / np.maximum(members.sum(axis=0), 1)
    return np.argwhere(colors >= 0), shares.astype(np.float32)


@lru_cache(maxsize=8)
def _likelihoods(calibration: Calibration) -> Array:
    """For each bin, how near it is to what grey looks like under daylight or a lamp."""
    mireds = np.linspace(1e6 / _LOCUS_KELVIN[0], 1e6 / _LOCUS_KELVIN[1], 16)
    greys = -np.log2([gains_for(calibration, 1e6 / mired) for mired in mireds])
    centers = (np.indices((_SIDE, _SIDE)).reshape(2, -1).T + 0.5) / _BINS_A_STOP + _LOWEST_STOPS
    squares = ((centers[:, None] - (greys[:, [0, 2]] - greys[:, [1]])) ** 2).sum(axis=2)
    return np.asarray(np.exp(-squares.min(axis=1) / (2 * _LOCUS_REACH**2)) + _OFF_LOCUS_WEIGHT)


def _light(bins: Array, likelihoods: Array) -> Array:
    """The light's colour. `bins` has a row of counts, and a row of sums for each colour."""
    counts, sums = bins[0], bins[1:]
    colors = sums / counts
    stops = np.log2(colors[0:3:2] / colors[1])
    places = stops[0] + 1j * stops[1]
    weights = np.sqrt(counts) * likelihoods
    if len(colors) == 3:
        weights *= (colors[2] / colors[0]) ** _BLUENESS_POWER
    chromaticities, mean = colors / colors.sum(axis=0), sums.sum(axis=1) / counts.sum()
    light = sums @ likelihoods
    for reach in _REACHES:
        first, green, third, *_ = light.tolist()
        center = complex(math.log2(first / green), math.log2(third / green))
        whiteness = (colors / light[:, None]).min(axis=0) * (light[1] / mean[1])
        distances = reach**2 + np.abs(places - center) ** 2
        pull = weights * np.minimum(whiteness, _WHITEST) ** _WHITENESS_POWER / distances**2
        light = chromaticities @ pull
    return np.asarray(light)


def _follower(
    format: Format, light: Callable[[Array, Any], Array], smoothing: float, lock: bool
) -> Callable[[NDArray[Any], Statistic | None], Statistic]:
    colors = color_count(format)

    def finish(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
        if lock and previous:
            return previous
        bins = totals.reshape(_FIELDS, -1)[: colors + 1]
        occupied = bins[0].nonzero()[0]
        if len(occupied) == 0:  # all black, clipped or vivid
            return previous or {"gains": (1.0,) * colors, "settled": False}
        levels = light(np.maximum(bins.take(occupied, axis=1), 1.0), occupied).tolist()
        stops, settled = (
            [math.log2(levels[1] / max(level, levels[1] / 16)) for level in levels],
            True,
        )
        if previous:
            held = [math.log2(gain / previous["gains"][1]) for gain in previous["gains"]]
            stops, settled = followed(held, stops, previous["settled"], smoothing, _DEAD_BAND)
            if settled:
                return {**previous, "settled": True}
        # A sensor's weakest gain is 1, so that white stays white. A picture keeps its brightness.
        base = min(stops) if format.primaries == "camera" else 0
        return {"gains": tuple(2 ** (each - base) for each in stops), "settled": settled}

    return finish


def measure_light(
    source: Operand,
    white: float | Derived,
    calibration: Calibration | None,
    smoothing: float,
    lock: bool,
    streaming: bool,
) -> Measure:
    """The gains that make the scene's light neutral."""
    format = format_of(source)
    likelihoods = _likelihoods(calibration) if calibration else np.ones(_BINS)
    finish = _follower(format, lambda bins, at: _light(bins, likelihoods[at]), smoothing, lock)
    arguments = *sites_of(format), white
    return sampling((source,), _sort_by_color, _SIZE, finish, *arguments, streaming=streaming)


def measure_spot(
    source: Operand, spot: tuple[float, float], smoothing: float, lock: bool, streaming: bool
) -> Measure:
    """The gains that make a small square neutral."""
    format = format_of(source)
    square = _square(format, spot)
    small = format.replace(width=square.width, height=square.height, crop=None)
    view = View(small, source, offset=(square.top, square.left))
    finish = _follower(format, lambda bins, at: bins[1:].sum(axis=1), smoothing, lock)

    def checked(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
        if previous is None and not totals.any():
            message = "the spot is black, clipped or too vivid to be grey, so nothing is balanced"
            warnings.warn(message, IspWarning, stacklevel=2)
        return finish(totals, previous)

    arguments = *sites_of(format), 1.0
    return sampling((view,), _sort_by_color, _SIZE, checked, *arguments, streaming=streaming)


def _square(format: Format, spot: tuple[float, float]) -> Region:
    """Where on the sensor a place in the cropped, upright picture lies, in whole periods."""
    across, down = spot[::-1] if format.orientation >= 5 else spot
    across = 1 - across if format.orientation in (2, 3, 7, 8) else across
    down = 1 - down if format.orientation in (3, 4, 6, 7) else down
    shown = shown_area(format)
    side = _SPOT_SHARE * min(shown.height, shown.width)

    def span(center: float, period: int, whole: int) -> tuple[int, int]:
        length = min(max(round(side / period), 2) * period, whole)
        return int(min(max(center - length / 2, 0), whole - length)) // period * period, length

    top, height = span(shown.top + down * shown.height, format.period[0], format.height)
    left, width = span(shown.left + across * shown.width, format.period[1], format.width)
    return Region(top, left, height, width)
