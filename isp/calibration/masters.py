"""Corrections for every pixel, for what a profile is too smooth to hold: glow, stripes, dust."""

import numpy as np

from isp.calibration.average import Average, neighbour_median
from isp.profiles.camera_profile import CameraProfile
from isp.profiles.master_frame import MasterFrame

_LEAST_RESPONSE = 0.01


def master_dark(average: Average, profile: CameraProfile) -> MasterFrame:
    black = np.array(profile.black)
    return MasterFrame(
        "dark", profile.pattern, average.white, black, average.signal(average.mean, profile)
    )


def master_flat(average: Average, profile: CameraProfile) -> MasterFrame:
    """Gains that bring each colour to its level in the middle of the frame."""
    signal = average.signal(average.mean, profile)
    middles: list[list[float]] = [[] for _ in range(average.colors)]
    for site in average.sites():
        samples = site.of(signal)
        # No gain can mend a bad pixel, and a wrong one would spoil its replacement.
        expected = neighbour_median(samples)
        samples[...] = np.where(np.abs(samples - expected) > expected / 2, expected, samples)
        rows, columns = (slice(size * 9 // 20, size * 11 // 20 + 1) for size in samples.shape)
        middles[site.color].append(float(samples[rows, columns].mean()))
    for site in average.sites():
        level = np.mean(middles[site.color])
        site.of(signal)[...] = level / np.maximum(site.of(signal), _LEAST_RESPONSE * level)
    black = np.array(profile.black or average.black)
    return MasterFrame("flat", profile.pattern, average.white, black, signal)
