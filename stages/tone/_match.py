"""Fit the standard look to the camera's own rendering.

Only the two pictures' distributions of luminance are compared, so they need not be aligned. The
fit moves the ordinary controls, so its curve is smooth however small the embedded picture is.
"""

import math

import numpy as np

from isp.color.transfer import TRANSFERS
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.control import Statistic
from isp.stages.tone._apply import LUMINANCE
from isp.stages.tone._curve import Array, Curve, curve_for, curved

SHARES = np.linspace(0.03, 0.97, 24)

_SRGB = TRANSFERS["srgb"]
_BAR = 8  # of 255: a row that is darker on average may be padding
_NAMES = ("exposure", "contrast", "shadows", "highlights")
_LIMITS = np.array([6.0, 1.0, 1.0, 1.0])
# A control must earn its use, since a narrow scene says little about the curve.
_RESTRAINT = np.diag([0.0, 0.05, 0.05, 0.05])
_ROUNDS, _NUDGE = 12, 1e-3
_FARTHEST = 1.3  # the curve rises everywhere up to here


def preview_levels(source: Format, metadata: Metadata) -> Array | None:
    """The embedded picture's luminance at each of `SHARES`."""
    preview = metadata.preview() if metadata.preview else None
    if preview is None:
        return None
    # Thumbnails are often 4:3 whatever the sensor's shape, with black bars above and below.
    shown = source.crop or source
    spare = (len(preview) - preview.shape[1] * shown.height / shown.width / source.pixel_aspect) / 2
    if spare >= 1 and preview[0].mean() < _BAR and spare < len(preview) / 4:
        preview = preview[math.ceil(spare) : -math.ceil(spare)]
    light = _SRGB.decode(np.arange(256) / 255)[preview]
    return np.asarray(np.quantile(light @ LUMINANCE, SHARES))


def fit(levels: Array, wanted: Array) -> Statistic:
    """Least squares on encoded values, by Gauss and Newton's method from the best exposure."""

    def errors(settings: Array) -> Array:
        stops, *controls = settings.T[:, :, None]
        tones = curved(levels * 2**stops, curve_for(True, *controls))
        return np.hstack([_SRGB.encode(tones) - _SRGB.encode(wanted), settings @ _RESTRAINT])

    exposures = np.linspace(-1, 1, 49)[:, None] * _LIMITS * (1, 0, 0, 0)
    best = exposures[(errors(exposures) ** 2).sum(axis=1).argmin()]
    for _ in range(_ROUNDS):
        here, *nudged = errors(best + np.eye(5, 4, -1) * _NUDGE)
        step = np.linalg.lstsq((np.array(nudged) - here).T / _NUDGE, -here, rcond=1e-3)[0]
        best = np.clip(best + np.clip(step, -0.25, 0.25), -_LIMITS, _LIMITS)
    return dict(zip(_NAMES, best.tolist(), strict=True))


def matched_curve(fitted: Statistic, *controls: float) -> Curve:
    """The user's controls on top of the fitted ones."""
    sums = np.add([fitted[name] for name in _NAMES[1:]], controls)
    return curve_for(True, *np.clip(sums, -_FARTHEST, _FARTHEST).tolist())
