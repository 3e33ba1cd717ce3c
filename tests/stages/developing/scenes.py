"""Small sensor frames whose right development is known."""

import warnings
from functools import cache

import numpy as np

import isp
from isp.formats.cfa import mosaic_of

with warnings.catch_warnings(action="ignore"):  # it misses matplotlib
    import colour as colour

GAINS = (2.0, 1.0, 1.4)
MATRIX = np.array([[1.6, -0.45, -0.15], [-0.25, 1.5, -0.25], [0.0, -0.55, 1.55]])


def flat(color, size=(48, 64)):
    return np.ones((*size, 3)) * color


def sampled(scene, light=GAINS, cfa="RGGB"):
    """What a sensor records of balanced camera colours, with white at 1 and nothing clipped."""
    return mosaic_of(scene / light, cfa)


def shot(scene, light=GAINS, cfa="RGGB", plateau=16383, **described):
    """A 14-bit frame. `light` is the gains that would balance it."""
    stored = np.clip(np.rint(sampled(scene, light, cfa) * 16383), 0, plateau).astype(np.uint16)
    described = {"gains": light, "camera_matrix": MATRIX} | described
    return isp.Frame.from_array(stored, cfa=cfa, white=16383, **described)


def pipeline(preset, **settings):
    """Settings are written with a double underscore: `tone__exposure=1`."""
    made = isp.Pipeline(preset)
    if preset in ("develop", "linear"):  # the default takes longer to compile
        made.set({"demosaic.method": "bilinear"})
    made.set({key.replace("__", "."): value for key, value in settings.items()})
    return made


def developed(frame, preset="develop", **settings):
    return np.asarray(pipeline(preset, **settings).process(frame)).astype(float)


def through(stage, light, **parameters):
    """One stage's result for linear sRGB."""
    frame = isp.Frame.from_array(np.array(light, np.float32, ndmin=3), transfer="linear")
    return np.asarray(isp.Pipeline([{stage: parameters}]).process(frame))


def cast(picture):
    """The largest difference between two channels of a pixel."""
    return np.ptp(picture, axis=-1).max()


@cache
def discs():
    """Sharp discs of muted colours, one over another, in 8-bit sRGB."""
    generator = np.random.default_rng(0)
    picture, (y, x) = np.full((256, 384, 3), 128, np.uint8), np.ogrid[:256, :384]
    for row, column, radius in generator.uniform((0, 0, 2), (256, 384, 14), (700, 3)):
        color = generator.uniform(60, 220) + generator.uniform(-25, 25, 3)
        picture[(y - row) ** 2 + (x - column) ** 2 < radius**2] = color
    return picture
