"""Gains, matrix and noise, from a ColorChecker."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isp.base.errors import InputError
from isp.calibration.average import Array, Average
from isp.calibration.color_fit import Model, best_exposure, differences, fit
from isp.calibration.locate import CORNER_PATCHES, Overview, find_chart
from isp.calibration.patches import Patches, noise_profile, read_patches
from isp.color.colorchecker import COLUMNS, NAMES, ROWS, patch_colors
from isp.formats.metadata import as_rows
from isp.profiles.camera_profile import CameraProfile
from isp.sim.canvas import sample

_LEAST_PATCHES = 16
_WORST_ERROR = 8  # past this, what was read is no ColorChecker
_MIDDLE_GREYS = slice(19, 22)


@dataclass(frozen=True)
class Errors:
    """CIEDE2000 for each patch."""

    fitted: Array
    left_out: Array  # from a fit to the other patches alone

    def summary(self, used: Array) -> dict[str, float]:
        return {
            "mean": float(self.fitted[used].mean()),
            "worst": float(self.fitted[used].max()),
            "left_out": float(self.left_out[used].mean()),
        }


@dataclass(frozen=True)
class Chart:
    profile: CameraProfile
    overview: Overview
    patches: Patches
    corners: Array
    model: Model
    reference: Array  # linear sRGB
    developed: Array  # by the profile and one exposure
    as_shot: Errors  # of those colours
    evenly_lit: Errors  # with the shot's flare and uneven light taken out

    def facts(self) -> dict[str, Any]:
        """Everything found, as plain values."""
        clipped = self.patches.clipped
        return {
            "corners": self.corners.tolist(),
            "gains": self.profile.gains,
            "matrix": self.profile.matrix,
            "noise": self.profile.noise,
            "flare": float(self.model.flare[0]),
            "as_shot": self.as_shot.summary(~clipped),
            "evenly_lit": self.evenly_lit.summary(~clipped),
            "patches": [
                {
                    "name": name,
                    "clipped": bool(clipped[index]),
                    "as_shot": float(self.as_shot.fitted[index]),
                    "left_out": float(self.as_shot.left_out[index]),
                    "evenly_lit": float(self.evenly_lit.fitted[index]),
                }
                for index, name in enumerate(NAMES)
            ],
        }


def measure_chart(
    average: Average, profile: CameraProfile, corners: Array | None = None, edition: str = "2014"
) -> Chart:
    """`corners` are the centres of the corner patches, in order round the chart from any one."""
    if average.colors == 1:
        raise InputError(f"{average.name}: a monochrome sensor has no colours to calibrate")
    if average.format.cfa and average.format.cfa.needs_separating:
        raise InputError(f"{average.name}: a chart cannot be fitted for {average.format.cfa}")
    reference = patch_colors(edition)
    overview = Overview.of(average.signal(average.mean, profile), average)
    if corners is None:
        corners = find_chart(overview, average)
    patches = _upright(average, profile, corners, reference)
    usable = ~patches.clipped
    if usable.sum() < _LEAST_PATCHES:
        raise InputError(f"{average.name}: {(~usable).sum()} patches are clipped; expose it less")
    centres = patches.outlines.mean(axis=1)
    camera = patches.means * _shading_gains(profile, centres)

    def solve(used: Array) -> tuple[Model, Array, Array]:
        model = fit(camera, reference, used)
        developed = camera @ model.matrix.T
        developed *= best_exposure(developed, reference, used)
        errors = differences(np.array([developed, model.colors(camera)]), reference)
        return model, developed, errors

    if camera[_MIDDLE_GREYS].mean(axis=0).min() <= 0:
        raise InputError(f"{average.name}: the chart's greys are black; check the black level")
    model, developed, errors = solve(usable)
    neutral = _neutral(model.matrix, camera[_MIDDLE_GREYS].mean(axis=0))
    if not errors[1, usable].mean() < _WORST_ERROR or neutral.min() < 0.01 * neutral.max():
        raise InputError(
            f"{average.name}: these patches do not have a ColorChecker's colours; "
            "check the corners, the pattern and the black level"
        )
    indices = np.arange(len(camera))
    left_out = np.array([solve(usable & (indices != patch))[2][:, patch] for patch in indices]).T
    matrix = model.matrix * neutral
    profile = profile.replace(
        gains=as_rows((neutral[1] if average.colors == 3 else neutral.max()) / neutral)[0],
        matrix=as_rows(matrix / matrix.sum(axis=1, keepdims=True)),
        noise=as_rows(noise_profile(patches)),
    )
    as_shot, evenly_lit = map(Errors, errors, left_out)
    corners = centres[CORNER_PATCHES]
    return Chart(
        profile, overview, patches, corners, model, reference, developed, as_shot, evenly_lit
    )


def _upright(average: Average, profile: CameraProfile, corners: Array, reference: Array) -> Patches:
    """Read the chart whichever way round fits best: sensors get mounted turned and mirrored."""
    grid = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS)
    flips = [flip.ravel() for flip in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1])]
    readings = [read_patches(average, profile, np.roll(corners, turn, axis=0)) for turn in (0, 1)]

    def misfit(patches: Patches) -> float:
        matrix = np.linalg.lstsq(patches.means, reference, rcond=None)[0]
        return float(np.abs(patches.means @ matrix - reference).mean())

    return min((reading.reordered(flip) for reading in readings for flip in flips), key=misfit)


def _shading_gains(profile: CameraProfile, centres: Array) -> Array:
    if profile.shading is None:
        return np.ones(1)
    grids = np.array(profile.shading)
    x, y = (centres / (np.array(profile.size) - 1) * (np.array(grids.shape[:0:-1]) - 1)).T
    return sample(grids, x, y).T


def _neutral(matrix: Array, grey: Array) -> Array:
    """The camera's colour nearest to a measured grey that the matrix makes exactly neutral."""
    developed = matrix @ grey
    return np.asarray(grey + np.linalg.pinv(matrix) @ (developed.mean() - developed))
