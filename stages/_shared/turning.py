"""Flips and transposition."""

from dataclasses import dataclass

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.compiler.vector import LANES, Lanes, load, reverse, store, transpose
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.cfa import Pattern
from isp.formats.format import Format


@dataclass(frozen=True)
class Turn:
    """One of the eight orientations of a picture of this size, as a map from output to input."""

    height: int
    width: int
    flip_rows: bool
    flip_columns: bool
    transposed: bool

    def __call__(self, turned: Region) -> Region:
        top, left, height, width = turned
        if self.transposed:
            top, left, height, width = left, top, width, height
        top = self.height - top - height if self.flip_rows else top
        left = self.width - left - width if self.flip_columns else left
        return Region(top, left, height, width)

    def forward(self, region: Region) -> Region:
        top, left, height, width = Turn(
            self.height, self.width, self.flip_rows, self.flip_columns, False
        )(region)
        return (
            Region(left, top, width, height)
            if self.transposed
            else Region(top, left, height, width)
        )

    def pattern(self, pattern: Pattern) -> Pattern:
        rows, columns = pattern.period[:: -1 if self.transposed else 1]
        sites = [[self(Region(y, x, 1, 1)) for x in range(columns)] for y in range(rows)]
        return Pattern(
            tuple("".join(pattern.shifted(*site[:2]).rows[0][0] for site in row) for row in sites),
            pattern.colors,
        )


def _row(source: Planes, channel: int, y: int, x: int, flips: tuple[bool, bool]) -> Lanes:
    """Eight pixels of the flipped tile."""
    y = source.shape[1] - 1 - y if flips[0] else y
    if flips[1]:
        return reverse(load(source, channel, y, source.shape[2] - LANES - x))
    return load(source, channel, y, x)


@kernel
def _flip(out: Planes, source: Planes, flips: tuple[bool, bool]) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, _row(source, channel, y, x, flips))


@kernel
def _flip_and_transpose(out: Planes, source: Planes, flips: tuple[bool, bool]) -> None:
    for channel in range(out.shape[0]):
        for x in range(0, out.shape[2], LANES):
            for y in range(0, out.shape[1], LANES):
                block = (
                    _row(source, channel, x, y, flips),
                    _row(source, channel, x + 1, y, flips),
                    _row(source, channel, x + 2, y, flips),
                    _row(source, channel, x + 3, y, flips),
                    _row(source, channel, x + 4, y, flips),
                    _row(source, channel, x + 5, y, flips),
                    _row(source, channel, x + 6, y, flips),
                    _row(source, channel, x + 7, y, flips),
                )
                turned = transpose(block)
                for row in range(LANES):
                    store(out, channel, y + row, x, turned[row])


def turned(source: Operand, turn: Turn, format: Format) -> Tiled:
    function, rows = (_flip_and_transpose, LANES) if turn.transposed else (_flip, 1)
    flips = turn.flip_rows, turn.flip_columns
    return Tiled(
        format, function, inputs=(source,), region=turn, args=(flips,), align=(rows, LANES)
    )


def transposed(source: Operand) -> Tiled:
    format = format_of(source)
    turn = Turn(format.height, format.width, False, False, True)
    return turned(source, turn, format.replace(width=format.height, height=format.width))
