"""Where a ColorChecker lies in a frame."""

from typing import NamedTuple

import numpy as np

from isp.base.errors import InputError
from isp.base.extras import import_opencv
from isp.calibration.average import Array, Average
from isp.color.colorchecker import COLUMNS, ROWS
from isp.color.transfer import TRANSFERS
from isp.sim.canvas import sample

_OVERVIEW_SIDE = 1200
_LEAST_CONTRAST = 0.1  # of a patch's level, down to the frame around it
_ROW, _COLUMN = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
# On the chart, a patch's centre is at (column, row).
PATCH_CENTRES = np.column_stack([_COLUMN, _ROW]).astype(float)
CORNER_PATCHES = [0, 5, 23, 18]  # dark skin, bluish green, black, white


class Overview(NamedTuple):
    """The frame as small blocks, each with all its colours."""

    colors: Array  # (rows, columns, colours)
    block: Array  # a block's width and height

    @staticmethod
    def of(signal: Array, average: Average) -> "Overview":
        period = np.array(average.format.period)
        shape = np.array(signal.shape[1:])
        group = max(1, round(float((shape / period).max()) / _OVERVIEW_SIDE))
        rows, columns = np.maximum(shape // (period * group), 1)
        sums, counts = np.zeros((rows, columns, average.colors)), np.zeros(average.colors)
        for site in average.sites():
            samples = site.of(signal)[: rows * group, : columns * group]
            sums[..., site.color] += samples.reshape(rows, -1, columns, group).mean(axis=(1, 3))
            counts[site.color] += 1
        return Overview(sums / counts, (period * group)[::-1])


def homography(sources: Array, targets: Array, weights: Array | float = 1.0) -> Array:
    """The perspective map that takes some (x, y) points closest to others."""
    x, y, u, v = *sources.T, *targets.T
    zero, one = np.zeros_like(x), np.ones_like(x)
    equations = np.vstack(
        [
            np.column_stack([x, y, one, zero, zero, zero, -u * x, -u * y]),
            np.column_stack([zero, zero, zero, x, y, one, -v * x, -v * y]),
        ]
    )
    scale = np.tile(weights * one, 2)
    solution = np.linalg.lstsq(
        equations * scale[:, None], np.concatenate([u, v]) * scale, rcond=None
    )[0]
    return np.append(solution, 1).reshape(3, 3)


def project(mapping: Array, points: Array) -> Array:
    mapped = points @ mapping[:, :2].T + mapping[:, 2]
    return np.asarray(mapped[..., :2] / mapped[..., 2:])


def find_chart(overview: Overview, average: Average) -> Array:
    """The sensor (x, y) of the four corner patches' centres, in order round the chart."""
    cv2 = import_opencv("finding the chart without --corners")
    if not (hasattr(cv2, "mcc") and hasattr(cv2.mcc.CCheckerDetector, "setColorChartType")):
        raise InputError(
            f"{average.name}: finding the chart needs OpenCV 5, not {cv2.__version__}; "
            "or give --corners"
        )
    colors = np.maximum(overview.colors, 0)
    if average.colors == 4 and average.format.cfa:  # any likeness of red, green and blue will do
        letters = average.format.cfa.colors
        passes = [[letter in group for letter in letters] for group in ("RMYW", "GCYWE", "BCMWE")]
        colors = np.maximum(colors / (colors.mean(axis=(0, 1)) + 1e-9) @ np.linalg.pinv(passes), 0)
    colors = colors / (colors.mean(axis=(0, 1)) + 1e-9)
    enlargement = max(1, _OVERVIEW_SIDE * 3 // 4 // max(colors.shape))
    for percentile in (99, 80, 50):  # brighter each time, for a chart in the shade
        light = np.clip(colors / (np.percentile(colors, percentile) + 1e-9), 0, 1)
        picture = (TRANSFERS["srgb"].encode(light[..., ::-1]) * 255).astype(np.uint8)
        picture = cv2.resize(picture, None, fx=enlargement, fy=enlargement)
        detector = cv2.mcc.CCheckerDetector.create()
        detector.setColorChartType(cv2.mcc.MCC24)
        try:
            if not detector.process(picture, 1):
                continue
        except cv2.error:
            continue
        outlines = np.reshape(detector.getBestColorChecker().getColorCharts(), (-1, 4, 2))
        centres = (outlines.mean(axis=1, dtype=float) + 0.5) / enlargement - 0.5
        corners = _between_edges(_centred(centres[CORNER_PATCHES], colors), colors)
        return (corners + 0.5) * overview.block - 0.5
    raise InputError(
        f"{average.name}: found no ColorChecker; make it larger in the frame, or give --corners"
    )


def _centred(corners: Array, colors: Array) -> Array:
    """Move the corners until the patches are most even: the detector can be half a patch out."""
    planes = np.ascontiguousarray(np.moveaxis(np.sqrt(colors), 2, 0))
    across = np.linspace(-0.45, 0.45, 13)
    points = PATCH_CENTRES[:, None] + np.dstack(np.meshgrid(across, across)).reshape(-1, 2)

    def unevenness(trial: Array) -> float:
        mapped = project(homography(PATCH_CENTRES[CORNER_PATCHES], trial), points)
        values = sample(planes, *np.nan_to_num(np.moveaxis(mapped, 2, 0)))
        return float((values.std(axis=2) / (values.mean(axis=2) + 1e-3)).sum())

    pitch = np.linalg.norm(corners[1] - corners[0]) / (COLUMNS - 1)
    least = unevenness(corners)
    moves = np.vstack([np.eye(8), -np.eye(8)]).reshape(-1, 4, 2)
    for step in pitch * np.repeat([0.2, 0.1, 0.05, 0.025], 2):
        for move in moves:
            if (value := unevenness(corners + step * move)) < least:
                corners, least = corners + step * move, value
    return corners


def _between_edges(corners: Array, colors: Array) -> Array:
    """Put each patch midway between its edges: it is as even a little way off as at its centre."""
    brightness = colors.mean(axis=2)[None]
    outward, step = np.linspace(0, 0.7, 29, retstep=True)
    sides = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])[:, None, None]
    rays = sides * outward[:, None, None] + sides[..., ::-1] * np.linspace(-0.2, 0.2, 5)[:, None]
    mapping = homography(PATCH_CENTRES[CORNER_PATCHES], corners)
    for _ in range(3):
        mapped = project(mapping, PATCH_CENTRES[:, None, None, None] + rays)
        # By patch, side and distance. Each ray falls from the patch's level to the dark frame's.
        levels = sample(brightness, *np.nan_to_num(np.moveaxis(mapped, -1, 0)))[0].mean(axis=3)
        above = np.minimum.accumulate(levels - levels.min(axis=2, keepdims=True), axis=2)
        shares = above / (above[..., :1] + 1e-9)
        # The patch's own noise and texture are no edge.
        reach = np.clip(2 * shares - 0.5, 0, 1).sum(axis=2) * step
        contrast = (above[..., 0] / (levels[..., 0] + 1e-9)).min(axis=1)
        if np.median(contrast) < _LEAST_CONTRAST:
            break
        centres = project(mapping, PATCH_CENTRES + (reach[:, :2] - reach[:, 2:]) / 2)
        mapping = homography(PATCH_CENTRES, centres, contrast**2)
    return project(mapping, PATCH_CENTRES[CORNER_PATCHES])
