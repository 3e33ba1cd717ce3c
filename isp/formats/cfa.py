"""Colour filter arrays of any period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError, unknown
from isp.base.limits import MAX_PATTERN_SIDE

BAYER = ("RGGB", "GRBG", "GBRG", "BGGR")
NAMED = {
    **{name.lower(): f"{name[:2]}/{name[2:]}" for name in BAYER},
    "xtrans": "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG",
    "quad_bayer": "RRGG/RRGG/GGBB/GGBB",
    "lukac": "GR/GB/RG/BG",
    "yamanaka": "GRGB/GBGR",
    "vertical_stripes": "RGB",
    "diagonal_stripes": "RBG/GRB/BGR",
    "rgbir": "BGRG/GIGI/RGBG/GIGI",
    # In the names of automotive sensors C is clear, which is W here.
    **{
        name.lower(): f"{name[:2]}/{name[2:]}".replace("C", "W")
        for name in ("RCCC", "CRCC", "CCRC", "CCCR", "RCCB", "CRBC", "CBRC", "BCCR")
    },
}
# The share of red, green and blue light that each ideal filter passes. W is white and E emerald.
FILTERS = {
    "R": (1, 0, 0),
    "G": (0, 1, 0),
    "B": (0, 0, 1),
    "C": (0, 1 / 2, 1 / 2),
    "M": (1 / 2, 0, 1 / 2),
    "Y": (1 / 2, 1 / 2, 0),
    "W": (1 / 3, 1 / 3, 1 / 3),
    "E": (0, 2 / 3, 1 / 3),
}
_IN_FIXED_ORDER = ("RGB", "RGBI", "RW")


@dataclass(frozen=True)
class Pattern:
    """One period of the filters, as rows of letters, from the frame's top left pixel."""

    rows: tuple[str, ...]
    # The channels: RGB, RGBI, RW, or else the letters in order of first appearance. A crop or a
    # turn keeps them, since gains and matrices go by this order.
    colors: str = ""

    def __post_init__(self) -> None:
        if not self.colors:
            seen = "".join(dict.fromkeys("".join(self.rows)))
            fixed = (order for order in _IN_FIXED_ORDER if set(order) == set(seen))
            object.__setattr__(self, "colors", next(fixed, seen))

    @staticmethod
    def parse(text: "str | Pattern") -> "Pattern":
        """Read `RGGB`, rows joined by slashes, or a name such as `xtrans`, in either case."""
        if isinstance(text, Pattern):
            return text
        name = str(text).strip().lower().replace("-", "_").replace("x_trans", "xtrans")
        name = name.replace("rgb_ir", "rgbir")
        if name not in NAMED and "/" not in name:
            raise UsageError(
                f"{unknown('colour filter pattern', text, NAMED)} "
                "(or join its rows with slashes: GRGB/GBGR)"
            )
        rows = tuple(NAMED.get(name, name).upper().removesuffix("/").split("/"))
        letters = set("".join(rows))
        if len({len(row) for row in rows}) != 1:
            raise UsageError(f"the rows of pattern {text!r} differ in length")
        if max(len(rows), len(rows[0])) > MAX_PATTERN_SIDE:
            raise UsageError(f"a pattern's period is limited to {MAX_PATTERN_SIDE} pixels")
        pattern = Pattern(rows)
        is_plain = letters <= FILTERS.keys() and len(letters) in (3, 4)
        if not (is_plain or pattern.needs_separating):
            raise UsageError(
                f"pattern {text!r} needs three or four of the letters {''.join(FILTERS)}; "
                "or R, G, B and I (infrared); or R and W (clear)"
            )
        return pattern

    @property
    def period(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.rows), len(self.rows[0])

    @property
    def is_bayer(self) -> bool:
        return self.period == (2, 2) and "".join(self.rows) in BAYER

    @property
    def needs_separating(self) -> bool:
        """RGB-IR and RCCC: they become red, green and blue before they can be balanced."""
        return self.colors in ("RGBI", "RW")

    @property
    def balanced_colors(self) -> str:
        """Those that gains and a matrix are for."""
        return "RGB" if self.needs_separating else self.colors

    def channels(self, shape: tuple[int, int] | None = None) -> NDArray[np.int64]:
        """Each site's index in `colors`, over one period or repeated to `shape`."""
        period = np.array([[self.colors.index(letter) for letter in row] for row in self.rows])
        height, width = shape or self.period
        repeats = (-(-height // self.period[0]), -(-width // self.period[1]))
        return np.tile(period, repeats)[:height, :width]

    def shifted(self, top: int, left: int) -> "Pattern":
        """The pattern of a crop that starts at this pixel."""
        top, left = top % self.period[0], left % self.period[1]
        rows = self.rows[top:] + self.rows[:top]
        return Pattern(tuple(row[left:] + row[:left] for row in rows), self.colors)

    def __str__(self) -> str:
        if self.is_bayer:
            return "".join(self.rows)
        return "/".join(self.rows) + "/" * (len(self.rows) == 1)


def mosaic_of(picture: NDArray[Any], pattern: Pattern | str) -> NDArray[Any]:
    """What a sensor keeps of a picture, whose last axis has the pattern's colours."""
    sites = Pattern.parse(pattern).channels((picture.shape[0], picture.shape[1]))
    return np.take_along_axis(picture, sites[..., None], axis=2)[..., 0]
