"""How a network sees a mosaic: as a grid of square blocks that all look alike.

Blocks need only match up to a renaming of the colours. X-Trans repeats every six pixels, but its
3x3 blocks differ just by a swap of red and blue, so one set of weights serves them all. A *local*
colour is a colour as it is named in the block at the origin.
"""

from dataclasses import dataclass
from math import lcm

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError
from isp.formats.cfa import Pattern

MAX_BLOCK = 8
SURROUNDINGS = 51  # the values that `surroundings` gives a coarser scale


@dataclass(frozen=True)
class Layout:
    """The geometry of a network that demosaics `pattern`, or with none enlarges a plane twice."""

    pattern: Pattern | None
    block: int

    @staticmethod
    def of(pattern: Pattern | None) -> "Layout":
        """The layout with the smallest block, of two pixels or more, that suits the pattern."""
        if pattern is None:
            return Layout(None, 1)
        if pattern.colors != "RGB":
            raise UsageError(f"a network needs a pattern of R, G and B, not {pattern}")
        for block in range(2, MAX_BLOCK + 1):
            layout = Layout(pattern, block)
            shifted = pattern.shifted(block, 0), pattern.shifted(0, block)
            alike = all(_is_renaming(pattern, other) for other in shifted)
            if alike and len(np.unique(layout.window_colors())) == 3:
                return layout
        raise UsageError(f"a network needs a pattern that repeats within {MAX_BLOCK} pixels")

    @property
    def margin(self) -> int:
        """Pixels that the first layer reads on each side of a block."""
        return 2 if self.block <= 2 else 3

    @property
    def window(self) -> int:
        return self.block + 2 * self.margin

    def window_colors(self) -> NDArray[np.int64]:
        """The local colour of each pixel of the first layer's window, in reading order."""
        if self.pattern is None:
            return np.zeros(self.window**2, np.int64)
        rows, columns = self.pattern.period
        offsets = np.arange(self.window) - self.margin
        return self.pattern.channels()[np.ix_(offsets % rows, offsets % columns)].ravel()

    def averages(self) -> NDArray[np.float32]:
        """Weights (window pixels, colours) that give each colour's mean around a block."""
        offsets = np.arange(self.window) - (self.window - 1) / 2
        bell = np.exp(-0.5 * (4 * offsets / self.window) ** 2)
        colors = self.window_colors()
        weights = np.outer(bell, bell).reshape(-1, 1) * np.eye(colors.max() + 1)[colors]
        return np.asarray(weights / weights.sum(axis=0), np.float32)

    def output_colors(self) -> NDArray[np.int64]:
        """The local colour of each output: two missing colours a site, or four finer pixels."""
        if self.pattern is None:
            return np.zeros(4, np.int64)
        return self.site_colors()[: self.block, : self.block, 1:].ravel()

    def block_colors(self) -> NDArray[np.int64]:
        """(2, 2, 3): the true colour behind each local one, in four neighbouring blocks."""
        sites = self.site_colors()
        if 2 * self.block % len(sites):
            raise UsageError(f"a joint network needs a pattern that repeats in {2 * self.block}")
        corners = np.arange(2) * self.block % len(sites)
        return sites[np.ix_(corners, corners)][..., sites[0, 0].argsort()]

    def site_colors(self) -> NDArray[np.int64]:
        """(rows, columns, 3) over whole periods and blocks: the measured, then missing, colours."""
        assert self.pattern is not None
        block = self.block
        side = lcm(block, *self.pattern.period)
        colors = self.pattern.channels((2 * side, 2 * side))
        local = (colors[:block, :block, None] + np.arange(3)) % 3
        sites = np.empty((side, side, 3), np.int64)
        for top in range(0, side, block):
            for left in range(0, side, block):
                renamed = np.empty(3, np.int64)
                renamed[colors[:side, :side]] = colors[top : top + side, left : left + side]
                sites[top : top + block, left : left + block] = renamed[local]
        return sites


def _is_renaming(first: Pattern, second: Pattern) -> bool:
    return len(set(zip("".join(first.rows), "".join(second.rows), strict=True))) == 3


def surroundings(colors: NDArray[np.int64]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Two matrices that take the means and deviations of 4x4 blocks to the scale above.

    The first gives the 48 means less each colour's overall one, and three deviations. The second
    gives the means and deviations of the middle four blocks, whose `block_colors` are `colors`.
    """
    members = np.eye(3)[np.pad(colors, ((1, 1), (1, 1), (0, 0)), "wrap")]
    middle = members * np.pad(np.full((2, 2), 0.25), 1)[..., None, None]
    members = members.reshape(48, 3)
    inputs = np.zeros((4, 4, 6, SURROUNDINGS), np.float32)
    pooled = np.zeros((4, 4, 6, 6), np.float32)
    inputs[:, :, :3, :48] = (np.eye(48) - members @ members.T / 16).reshape(4, 4, 3, 48)
    inputs[:, :, 3:, 48:] = pooled[:, :, :3, :3] = pooled[:, :, 3:, 3:] = middle
    return inputs.reshape(96, -1), pooled.reshape(96, 6)
