"""Find the light's colour from the picture.

Samples are sorted into bins by colour. The estimate starts at the picture's mean colour, and mean
shift takes it to the nearest cluster. Bins that are bright in every colour count for much more,
since they are the most likely to be white; and weight grows slowly with area, so that a lawn or a
wall cannot outvote the rest. Skin, wood, stone and plants reflect less blue than red, so of two
pale surfaces the bluer is the likelier grey. With a calibrated camera, colours of no usual light
count for little. The constants were chosen on photographs of the CID22 set, and on real raws.

Noise scatters single samples over the bins, where those preferences would pick the bluest. So the
means of short strips are sorted too, and take over where neighbouring samples disagree in colour.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspWarning
from isp.base.region import Region
from isp.color.camera import gains_for
from isp.color.lights import curve_of, nearest_light
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import splat
from isp.contract.steps import Derived, Measure, Operand, format_of
from isp.formats.format import Format, color_count, shown_area
from isp.formats.metadata import Calibration
from isp.stages._shared.control import (
    Grid,
    Statistic,
    followed,
    on_sensor,
    part_of,
    sampled_columns,
    sampled_rows,
    sampling,
    sites_of,
)
from isp.stages._shared.math import log2

Array = NDArray[np.float64]

# The bins cover each colour's ratio to green. No light is outside them.
_BINS_A_STOP, _LOWEST_STOPS, _SIDE = 5, -3.4, 25
_FIELDS = 5  # a count, and up to four colours' sums
_BINS = _SIDE * _SIDE
_STRIPS = _BINS * _FIELDS  # where the bins of strips start, after those of single samples
_PAIRS, _AGREEING, _SIZE = range(2 * _STRIPS, 2 * _STRIPS + 3)
_STRIP_PERIODS = 32
_AGREEMENT = 0.15  # two neighbours' ratios of colours are within this share
_NOISY, _CLEAN = 0.4, 0.6  # shares of the neighbours that agree
_OFF_CURVE = 0.1  # stops that a light may lie off a profile's curve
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


_Finish = Callable[[NDArray[Any], Statistic | None], Statistic]


class _Layout(NamedTuple):
    sites: NDArray[np.int64]
    shares: NDArray[np.float32]
    period: int  # along a row


def _bin(ratio: np.float32) -> int:
    return math.floor((log2(splat(float(ratio)))[0] - _LOWEST_STOPS) * _BINS_A_STOP)


def _mean_color(
    source: Planes, y: int, x: int, periods: int, layout: _Layout
) -> tuple[np.float32, np.float32, np.float32, np.float32, np.float32]:
    """Four colours over some periods along a row, and the brightest sample."""
    sites, shares, period = layout
    first = second = third = fourth = brightest = np.float32(0)
    for site in range(len(sites)):
        row = source[sites[site, 0], y + sites[site, 1], x + sites[site, 2] :]
        total = peak = np.float32(0)
        for step in range(periods):
            value = row[np.uint64(step * period)]
            total, peak = total + value, max(peak, value)
        total, brightest = total / np.float32(periods), max(brightest, peak)
        first += total * shares[site, 0]
        second += total * shares[site, 1]
        third += total * shares[site, 2]
        fourth += total * shares[site, 3]
    return first, second, third, fourth, brightest


def _add(totals: NDArray[Any], start: int, color: tuple[np.float32, ...], white: float) -> bool:
    """Says whether the colour could be a light's."""
    first, second, third, fourth, brightest = color
    lit = first * _ONE > 1 and second * _ONE > 1 and third * _ONE > 1
    if not lit or brightest >= white * _TRUSTED:
        return False
    row, column = _bin(first / second), _bin(third / second)
    if not (0 <= row < _SIDE and 0 <= column < _SIDE):
        return False
    number = start + row * _SIDE + column
    totals[number] += 1
    totals[number + _BINS] += int(first * _ONE)
    totals[number + 2 * _BINS] += int(second * _ONE)
    totals[number + 3 * _BINS] += int(third * _ONE)
    totals[number + 4 * _BINS] += int(fourth * _ONE)
    return True


@kernel
def _sort_by_color(
    totals: NDArray[Any], source: Planes, place: Region, grid: Grid, layout: _Layout, white: float
) -> None:
    """Tiles start on whole strips."""
    strip = _STRIP_PERIODS * layout.period
    for y in sampled_rows(grid, place.top, source.shape[1]):
        for x in sampled_columns(grid, place.left, source.shape[2]):
            _add(totals, 0, _mean_color(source, y, x, 1, layout), white)
        end = min(source.shape[2], grid.column_stop + layout.period - 1 - place.left)
        for x in range(0, end - strip + 1, strip):
            if _add(totals, _STRIPS, _mean_color(source, y, x, _STRIP_PERIODS, layout), white):
                one = _mean_color(source, y, x, 1, layout)
                other = _mean_color(source, y, x + layout.period, 1, layout)
                difference = abs(one[0] * other[1] - other[0] * one[1])
                totals[_PAIRS] += 1
                totals[_AGREEING] += difference < _AGREEMENT * one[0] * other[1]


def _sorting(source: Operand, finish: _Finish, white: float | Derived, streaming: bool) -> Measure:
    format = format_of(source)
    layout = _Layout(*sites_of(format), format.cfa.period[1] if format.cfa else 1)
    align = 1, _STRIP_PERIODS * layout.period
    return sampling(
        (source,), _sort_by_color, _SIZE, finish, layout, white, streaming=streaming, align=align
    )


@lru_cache(maxsize=8)
def _likelihoods(calibration: Calibration) -> Array:
    """For each bin, how near it is to what grey looks like under daylight or a lamp."""
    if calibration.bounded:
        greys = -curve_of(calibration).stops
    else:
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


def _near_curve(levels: Array, calibration: Calibration) -> Array:
    """The nearest colour that one of the camera's lights could have."""
    stops = np.log2(levels[1] / levels)
    on_curve = nearest_light(calibration, (1 / levels).tolist()).stops
    distance = max(float(np.linalg.norm(stops - on_curve)), _OFF_CURVE)
    return np.asarray(np.exp2(-on_curve - (stops - on_curve) * (_OFF_CURVE / distance)))


def _follower(
    format: Format, light: Callable[[Array, Any], Array], smoothing: float, lock: bool
) -> _Finish:
    colors = color_count(format)

    def wanted(totals: NDArray[Any], start: int) -> Array:
        bins = totals[start : start + _STRIPS].reshape(_FIELDS, -1)[: colors + 1]
        occupied = bins[0].nonzero()[0]
        levels = light(np.maximum(bins.take(occupied, axis=1), 1.0), occupied)
        return np.asarray(np.log2(levels[1] / np.maximum(levels, levels[1] / 16)))

    def finish(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
        if lock and previous:
            return previous
        if not totals[:_BINS].any():  # all black, clipped or vivid
            return previous or {"gains": (1.0,) * colors, "settled": False}
        agreeing = totals[_AGREEING] / totals[_PAIRS] if totals[_PAIRS] else 1.0
        clean = min(max((agreeing - _NOISY) / (_CLEAN - _NOISY), 0.0), 1.0)
        parts = (0, clean), (_STRIPS, 1 - clean)
        mixed = np.sum([share * wanted(totals, start) for start, share in parts if share], axis=0)
        stops, settled = mixed.tolist(), True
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

    def light(bins: Array, occupied: Any) -> Array:
        levels = _light(bins, likelihoods[occupied])
        return _near_curve(levels, calibration) if calibration and calibration.bounded else levels

    return _sorting(source, _follower(format, light, smoothing, lock), white, streaming)


def measure_spot(
    source: Operand,
    spot: tuple[float, float],
    white: float,
    smoothing: float,
    lock: bool,
    streaming: bool,
) -> Measure:
    """The gains that make a small square neutral."""
    format = format_of(source)
    finish = _follower(format, lambda bins, at: bins[1:].sum(axis=1), smoothing, lock)

    def checked(totals: NDArray[Any], previous: Statistic | None) -> Statistic:
        if previous is None and not totals.any():
            message = "the spot is black, clipped or too vivid to be grey, so nothing is balanced"
            warnings.warn(message, IspWarning, stacklevel=2)
        return finish(totals, previous)

    return _sorting(part_of(source, _square(format, spot)), checked, white, streaming)


def _square(format: Format, spot: tuple[float, float]) -> Region:
    """Where on the sensor a place in the cropped, upright picture lies, in whole periods."""
    shown, (row, column) = shown_area(format), on_sensor(format, *spot)
    side = _SPOT_SHARE * min(shown.height, shown.width)

    def span(center: float, period: int, whole: int) -> tuple[int, int]:
        length = min(max(round(side / period), 2) * period, whole)
        return int(min(max(center - length / 2, 0), whole - length)) // period * period, length

    top, height = span(row, format.period[0], format.height)
    left, width = span(column, format.period[1], format.width)
    return Region(top, left, height, width)
