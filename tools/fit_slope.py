"""Fit the constants of the `slope` demosaic: python -m tools.fit_slope FOLDER_OF_PHOTOGRAPHS

It starts from the constants in use, and prints better ones. Never give it a test set.

Two sensors count equally. One sees sRGB's primaries, as in the papers. The other sees paler
colours, as a real camera does, and its matrix then magnifies every error of hue. Each also looks
through a soft lens that leaves some fringes, and is then scored against what it saw.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import isp
from isp.color.transfer import TRANSFERS
from isp.contract.steps import Operand
from isp.formats.cfa import mosaic_of
from isp.stages.demosaic.slope import Constants, slope
from tools.benchmarks._harness import CAMERA_MATRIX

SIDE, BORDER = 160, 12
BLUR, FRINGES = 0.6, 0.4  # deviations, in pixels
LENS_WEIGHT = 0.2
CROP = np.s_[176 : 176 + SIDE, 176 : 176 + SIDE]
SCORED = np.s_[:, BORDER:-BORDER, BORDER:-BORDER]


def photographed(crops: NDArray[np.uint8], matrix: NDArray[np.float64]) -> isp.Frame:
    """The crops, one above another, as a linear mosaic."""
    camera = TRANSFERS["srgb"].decode(np.vstack(crops) / 255) @ np.linalg.inv(matrix).T
    mosaic = mosaic_of(camera, "RGGB").astype(np.float32)
    return isp.Frame.from_array(mosaic, cfa="RGGB", gains=(1, 1, 1), camera_matrix=matrix)


def through_lens(crop: NDArray[np.uint8], generator: np.random.Generator) -> NDArray[np.uint8]:
    """Blurred, with red and blue each moved a little."""
    light = cv2.GaussianBlur(TRANSFERS["srgb"].decode(crop / 255), (0, 0), BLUR)
    for channel in (0, 2):
        move = np.column_stack([np.eye(2), generator.normal(0, FRINGES, 2)])
        light[..., channel] = cv2.warpAffine(
            light[..., channel], move, (SIDE, SIDE), None, cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
        )
    return np.asarray(np.rint(255 * TRANSFERS["srgb"].encode(light.clip(0, 1))), np.uint8)


def decibels(fit: Constants, frame: isp.Frame, crops: NDArray[np.uint8]) -> float:
    """The crops' mean CPSNR."""

    @isp.stage
    def trial(source: isp.Format) -> Operand:
        """The method with these constants."""
        return slope.build(source, fit=fit)

    result = isp.Pipeline([trial, "color", {"encode": {"format": "rgb8"}}]).process(frame)
    errors = np.asarray(result).reshape(crops.shape)[SCORED].astype(np.float32) - crops[SCORED]
    return float(np.mean(10 * np.log10(255**2 / np.mean(errors**2, axis=(1, 2, 3)))))


def constants_at(logarithms: NDArray[np.float64]) -> Constants:
    return Constants(*(np.array(Constants()) * np.exp(logarithms)).tolist())


def main(folder: Path) -> None:
    crops = np.stack([np.asarray(isp.read(file))[CROP] for file in sorted(folder.glob("*.png"))])
    generator = np.random.default_rng(0)
    fringed = np.stack([through_lens(crop, generator) for crop in crops[::2]])
    matrices = np.eye(3), CAMERA_MATRIX
    cases = [(photographed(each, matrix), each) for each in (crops, fringed) for matrix in matrices]
    weights = np.array([1, 1, LENS_WEIGHT, LENS_WEIGHT])

    def scores(logarithms: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.array([decibels(constants_at(logarithms), *case) for case in cases])

    start = np.zeros(len(Constants._fields))
    options = {"eps": 0.02, "maxfun": 80}
    best = minimize(lambda at: -scores(at) @ weights, start, method="L-BFGS-B", options=options).x
    print(f"From {scores(start).round(3)} dB to {scores(best).round(3)} dB, with")
    for name, value in constants_at(best)._asdict().items():
        print(f"    {name}: float = {value:.3g}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
