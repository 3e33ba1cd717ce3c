"""Black levels and hot pixels, from frames taken with the lens capped."""

import numpy as np

from isp.base.errors import InputError
from isp.calibration.average import (
    Average,
    as_pixels,
    cell_means,
    neighbour_median,
    without_outliers,
)
from isp.formats.metadata import as_rows
from isp.profiles.camera_profile import MAX_BAD_PIXELS, CameraProfile

_HOT_DEVIATIONS = 8  # far enough out that 100 megapixels of plain noise give none
_LEAST_HOT = 0.002  # of white
_BRIGHTEST_BLACK = 0.3
_WIDEST_SPREAD = 0.03


def measure_dark(average: Average, profile: CameraProfile) -> tuple[CameraProfile, float]:
    """The profile with black levels and hot pixels, and one frame's noise in stored levels."""
    levels, variances, hot = [], [], []
    for site in average.sites():
        samples = site.of(average.mean)
        plain = without_outliers(samples)
        level = float(plain.mean(dtype=np.float64))
        # Against its neighbours, so that a glowing corner is not taken for hot pixels.
        background = neighbour_median(samples, "reflect")  # mirrored, to see a bad last column
        uneven = np.ptp(np.percentile(cell_means(background, 8, 8)[0], (5, 95)))
        if level > _BRIGHTEST_BLACK * average.white or uneven > _WIDEST_SPREAD * average.white:
            raise InputError(f"{average.name}: this is not a dark frame; cap the lens")
        excess = samples - background
        threshold = max(
            _HOT_DEVIATIONS * without_outliers(excess).std(), _LEAST_HOT * average.white
        )
        if average.format.storage and not average.format.storage.is_float:
            threshold = max(threshold, 2)
        found = excess > threshold
        for _ in range(3):  # in a cluster or a column, the hottest hide the rest
            found |= samples - neighbour_median(np.where(found, level, samples)) > threshold
        levels.append(level)
        variances.append(without_outliers(site.of(average.first)).var(dtype=np.float64))
        hot.append(site.positions(found))
    if sum(map(len, hot)) > MAX_BAD_PIXELS:
        raise InputError(
            f"{average.name}: more than {MAX_BAD_PIXELS:,} pixels are hot; "
            "measure a shorter exposure"
        )
    black = as_rows(np.reshape(levels, (average.format.period[0], -1)))
    return profile.replace(black=black, hot_pixels=as_pixels(hot)), float(np.mean(variances) ** 0.5)
