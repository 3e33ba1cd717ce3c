"""The colour and the noise of each patch, read from the mosaic itself."""

from typing import NamedTuple

import numpy as np

from isp.base.errors import InputError
from isp.calibration.average import Array, Average, without_outliers
from isp.calibration.locate import CORNER_PATCHES, PATCH_CENTRES, homography, project
from isp.profiles.camera_profile import CameraProfile

_REACH = 0.22  # of the pitch, from a patch's centre: well clear of its edges
_CLIPPED = 0.98
_OUTLINE = _REACH * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


class Patches(NamedTuple):
    """One row for each patch, and one column for each colour."""

    outlines: Array  # (24, 4, 2): the corners of what was read
    means: Array
    variances: Array  # in one frame
    clipped: Array  # (24,)

    def reordered(self, order: Array) -> "Patches":
        return Patches(*(values[order] for values in self))


def read_patches(average: Average, profile: CameraProfile, corners: Array) -> Patches:
    sides = np.roll(corners, -1, axis=0) - corners
    turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=0)], axis=1))
    if not ((turns > 0).all() or (turns < 0).all()):
        raise InputError(f"{average.name}: the four corners must go round the chart in order")
    mapping = homography(PATCH_CENTRES[CORNER_PATCHES], corners)
    outlines = project(mapping, PATCH_CENTRES[:, None] + _OUTLINE)
    size = average.format.width, average.format.height
    if not (np.isfinite(outlines).all() and (outlines >= 0).all() and (outlines < size).all()):
        raise InputError(f"{average.name}: the chart reaches outside the {size[0]}x{size[1]} frame")
    mean, first = average.signal(average.mean, profile), average.signal(average.first, profile)
    to_chart = np.linalg.pinv(mapping)
    shape = len(outlines), average.colors
    means, variances, clipped = np.zeros(shape), np.zeros(shape), np.zeros(len(outlines), bool)
    for patch, outline in enumerate(outlines):
        # Starting on a whole period keeps the sites in place.
        period = np.array(average.format.period[::-1])
        left, top = outline.min(axis=0).astype(int) // period * period
        right, bottom = outline.max(axis=0).astype(int) + 1
        points = np.dstack(np.meshgrid(np.arange(left, right), np.arange(top, bottom)))
        inside = np.abs(project(to_chart, points) - PATCH_CENTRES[patch]).max(axis=2) <= _REACH
        box = np.s_[:, top:bottom, left:right]
        for color in range(average.colors):
            values, differences = [], []
            for site in (site for site in average.sites() if site.color == color):
                chosen = inside[site.rows, site.columns]
                values.append(site.of(mean[box])[chosen])
                # Differences between neighbours leave out the slope of the light.
                differences.append(np.diff(site.of(first[box]))[chosen[:, 1:] & chosen[:, :-1]])
            if sum(map(len, differences)) < 2:
                raise InputError(f"{average.name}: the chart's patches are too small to measure")
            samples = np.concatenate(values)
            means[patch, color] = without_outliers(samples).mean()
            variances[patch, color] = without_outliers(np.concatenate(differences)).var() / 2
            clipped[patch] |= np.mean(samples > _CLIPPED) > 0.2
    return Patches(outlines, means, variances, clipped)


def noise_profile(patches: Patches) -> Array:
    """For each colour, the line through the patches' variances against their levels."""
    lines = []
    usable = ~patches.clipped
    for level, variance in zip(patches.means[usable].T, patches.variances[usable].T, strict=True):
        terms = np.column_stack([np.maximum(level, 0), np.ones_like(level)])
        expected = np.maximum(variance, 1e-14)
        for _ in range(5):  # a variance is as uncertain as it is large
            line = np.linalg.lstsq(terms / expected[:, None], variance / expected, rcond=None)[0]
            if line.min() < 0:
                kept = int(line.argmax())
                line = np.eye(2)[kept] * variance.sum() / max(terms[:, kept].sum(), 1e-14)
            expected = np.maximum(terms @ line, 1e-14)
        lines.append(np.minimum(line, 1))
    return np.array(lines)
