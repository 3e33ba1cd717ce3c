"""Move the red and blue samples of a Bayer mosaic by up to four pixels.

Interpolating a colour between its own samples, two pixels apart, would blur it. So green is put
through the same sampling and interpolation, and the detail that it loses is given to the colour.
"""

from fractions import Fraction
from typing import NamedTuple

from isp.base.region import Region
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, interleave, load, splat, store
from isp.contract.steps import Input, Measure, Operand, Tiled
from isp.formats.format import Format
from isp.stages._shared.companding import expand
from isp.stages.demosaic._halves import at, half_step
from isp.stages.fringes._field import NO_SHIFT, Axis, Terms, axis_of, shift_at

_FARTHEST = 3.999
_BAND = 16  # a block's rows
_RUN, _RUNS_TO_CORNER = 32, 18  # a block's least length, and how few may reach a corner
_CURVATURE = 0.125  # half of Hamilton and Adams', since the colours are not yet in line
_DETAIL = 0.85  # the share of green's that a colour is taken to have


def _along(
    halves: Planes, y: int, x: int, column: int, down: int, right: int
) -> tuple[Lanes, Lanes]:
    """Green from one direction, and that direction's roughness."""
    before, after = at(halves, y - down, x, column - right), at(halves, y + down, x, column + right)
    bend = at(halves, y, x, column) * 2 - at(halves, y - 2 * down, x, column - 2 * right)
    bend -= at(halves, y + 2 * down, x, column + 2 * right)
    change = abs(before - after) + abs(bend) * 0.5
    return (before + after) * 0.5 + bend * _CURVATURE, change * change + 1e-5


@wide_kernel
def _green(out: Planes, halves: Planes, phase: int, is_wanted: bool) -> None:
    """At every pixel, in halves."""
    if not is_wanted:
        return
    for y in range(out.shape[1]):
        site = (y + phase) % 2
        for x in range(0, out.shape[2], LANES):
            in_row, row_roughness = _along(halves, y + 2, x, site + 2, 0, 1)
            in_column, column_roughness = _along(halves, y + 2, x, site + 2, 1, 0)
            blended = in_row * column_roughness + in_column * row_roughness
            store(out, site, y, x, blended / (row_roughness + column_roughness))
            store(out, 1 - site, y, x, load(halves, 1 - site, y + 2, x + 1))


class _Straddle(NamedTuple):
    """How to read one axis at a shifted place. Both starts count from the halo's edge."""

    first_site: int  # the like site before the place
    share: float  # of the next
    first_green: int
    taps: tuple[float, float, float, float]  # of four greens that stand for the same two sites


def _straddle(shift: float) -> _Straddle:
    sites = min(max(shift, -_FARTHEST), _FARTHEST) / 2 + 2
    share = sites - int(sites)
    first_green = 1 if share < 0.5 else 0
    later = 2 - 2 * share - first_green  # how far each site's green lies past a pixel
    taps = (1 - share) * (1 - later), (1 - share) * later, share * (1 - later), share * later
    return _Straddle(2 * int(sites), share, first_green, taps)


def _between(halves: Planes, y: int, x: int, site: int, across: _Straddle) -> Lanes:
    x += across.first_site // 2
    first = load(halves, site, y, x)
    return first + (load(halves, site, y, x + 1) - first) * across.share


def _shifted(
    halves: Planes, green: Planes, y: int, x: int, site: int, down: _Straddle, across: _Straddle
) -> Lanes:
    above = _between(halves, y + down.first_site, x, site, across)
    below = _between(halves, y + down.first_site + 2, x, site, across)
    lost = load(green, site, y + 2, x + 1)
    for row in range(4):
        in_row = splat(0)
        for column in range(4):
            near = at(green, y + down.first_green + row, x, site + across.first_green + column)
            in_row += near * across.taps[column]
        lost -= in_row * down.taps[row]
    return above + (below - above) * down.share + lost * _DETAIL


def _store_sites(
    out: Planes, y: int, x: int, site: int, new: Lanes, kept: Lanes, is_linear: bool
) -> None:
    if is_linear:
        new, kept = expand(new), expand(kept)
    pixels = interleave(kept, new) if site else interleave(new, kept)
    store(out, 0, y, 2 * x, pixels[0])
    store(out, 0, y, 2 * x + LANES, pixels[1])


@wide_kernel
def _move(
    out: Planes,
    halves: Planes,
    green: Planes,
    place: Region,
    axis: Axis,
    terms: tuple[Terms, Terms],
    red: tuple[int, int],
    is_linear: bool,
) -> None:
    """Each block of pixels, counted from the frame's corner, has one shift."""
    run = _RUN * max(int(axis.to_corner / (_RUN * _RUNS_TO_CORNER)), 1)
    for top in range(-(place.top % _BAND), place.height, _BAND):
        # A block that the tile cuts is written past its end, and the next one mends that.
        for left in range(-(place.left % run), place.width, run):
            middle = place.top + top + (_BAND - 1) / 2, place.left + left + (run - 1) / 2
            columns = range(max(left, 0) // 2, min(left + run, place.width) // 2, LANES)
            for row in range(2):
                color = row ^ red[0]
                site, stays = color ^ red[1], terms[color] == NO_SHIFT
                shift = shift_at(terms[color], axis, middle[0], middle[1])
                down, across = _straddle(shift[0]), _straddle(shift[1])
                for y in range(max(top, 0) + row, min(top + _BAND, place.height), 2):
                    for x in columns:
                        new = load(halves, site, y + 4, x + 2)
                        if not stays:
                            new = _shifted(halves, green, y, x, site, down, across)
                        kept = load(halves, 1 - site, y + 4, x + 2)
                        _store_sites(out, y, x, site, new, kept, is_linear)


def moved(mosaic: Format, halves: Operand, red: tuple[int, int], shifts: Measure) -> Tiled:
    """`red` is the row and column of the first red site."""
    phase, half_wide = sum(red) % 2, (1, Fraction(1, 2))
    any_shift = shifts.then(lambda found: any(found["red"] + found["blue"]))
    green = half_step(_green, 2, Input(halves, halo=(2, 1)), args=(phase, any_shift))
    reads = Input(halves, scale=half_wide, halo=(4, 2)), Input(green, scale=half_wide, halo=(2, 1))
    terms = shifts.then(lambda found: (found["red"], found["blue"]))
    arguments = axis_of(mosaic), terms, red, mosaic.transfer == "linear"
    return Tiled(mosaic, _move, inputs=reads, args=arguments)
