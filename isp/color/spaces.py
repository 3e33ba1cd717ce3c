"""RGB colour spaces, and the matrices between them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError, unknown

Chromaticity = tuple[float, float]  # CIE 1931 x and y

D65: Chromaticity = (0.3127, 0.3290)
D50: Chromaticity = (0.3457, 0.3585)

_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def xyz_of(chromaticity: Chromaticity) -> NDArray[np.float64]:
    """The colour of this chromaticity whose Y is 1."""
    x, y = chromaticity
    return np.array([x / y, 1.0, (1 - x - y) / y])


def adaptation(source: Chromaticity, target: Chromaticity) -> NDArray[np.float64]:
    """The Bradford matrix that takes XYZ under one white to XYZ under another."""
    cone_gains = (_BRADFORD @ xyz_of(target)) / (_BRADFORD @ xyz_of(source))
    return np.asarray(np.linalg.inv(_BRADFORD) @ np.diag(cone_gains) @ _BRADFORD, np.float64)


@dataclass(frozen=True)
class ColorSpace:
    """Three primaries, a white, and the curve that files in this space use."""

    title: str
    primaries: tuple[Chromaticity, Chromaticity, Chromaticity]
    white: Chromaticity
    transfer: str  # a key of `TRANSFERS`

    @property
    def to_xyz(self) -> NDArray[np.float64]:
        """Linear RGB to XYZ under the space's own white. The middle row gives luminance."""
        columns = np.column_stack([xyz_of(primary) for primary in self.primaries])
        return np.asarray(columns * np.linalg.solve(columns, xyz_of(self.white)), np.float64)

    def to_xyz_under(self, white: Chromaticity) -> NDArray[np.float64]:
        """Linear RGB to XYZ, adapted to another white."""
        return adaptation(self.white, white) @ self.to_xyz


SPACES: dict[str, ColorSpace] = {
    "srgb": ColorSpace("sRGB", ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)), D65, "srgb"),
    "display_p3": ColorSpace(
        "Display P3", ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)), D65, "srgb"
    ),
    "adobe_rgb": ColorSpace(
        "Adobe RGB (1998)", ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)), D65, "adobe_rgb"
    ),
    "rec2020": ColorSpace(
        "Rec. 2020", ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)), D65, "bt709"
    ),
    "prophoto": ColorSpace(
        "ProPhoto RGB", ((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001)), D50, "prophoto"
    ),
    # Standard-definition video.
    "bt601_525": ColorSpace(
        "BT.601, 525 lines", ((0.63, 0.34), (0.31, 0.595), (0.155, 0.07)), D65, "bt709"
    ),
    "bt601_625": ColorSpace(
        "BT.601, 625 lines", ((0.64, 0.33), (0.29, 0.60), (0.15, 0.06)), D65, "bt709"
    ),
}


def color_space(name: str) -> ColorSpace:
    """Look a space up by name."""
    if name not in SPACES:
        raise UsageError(unknown("colour space", name, SPACES))
    return SPACES[name]


def conversion(source_name: str, target_name: str) -> NDArray[np.float64]:
    """The matrix from one space's linear RGB to another's. White stays white."""
    source, target = color_space(source_name), color_space(target_name)
    if source is target:
        return np.eye(3)
    return np.asarray(np.linalg.solve(target.to_xyz, source.to_xyz_under(target.white)), np.float64)


def space_or_srgb(primaries: str) -> ColorSpace:
    """A camera's own colours are treated as sRGB."""
    return SPACES.get(primaries, SPACES["srgb"])
