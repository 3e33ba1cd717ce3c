import numpy as np
from PIL import Image

import isp
from tests.pictures import noise


def run(stage, given, **parameters):
    frame = given if isinstance(given, isp.Frame) else isp.Frame.from_array(np.float32(given))
    return np.asarray(isp.Pipeline([{stage: parameters}]).process(frame))


def grey(path):
    return np.asarray(Image.open(path).convert("L"), np.float32) / 255


def nv12(luma, chroma, **keywords):
    """From 8-bit luma, and chroma of shape (rows, columns, 2)."""
    stored = np.concatenate([np.uint8(luma).ravel(), np.uint8(chroma).ravel()])
    height, width = luma.shape
    return isp.Frame.from_buffer(stored, "nv12", width=width, height=height, **keywords)


def awkward_frames():
    """Odd and tiny; the first is wide enough for the shorter way with a ratio of two."""
    yield isp.Frame.from_array(noise(22, 70, 3))
    yield isp.Frame.from_array(noise(1, 1))
    yield nv12(noise(9, 13) * 255, noise(5, 7, 2) * 255)
