"""Fit the two filters of the `dubois` method by least squares, and write them into the package.

    python -m tools.design_dubois FOLDER_OF_PNG_PICTURES

Use pictures that no score is taken on: the shipped filters come from the test data's `train`.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from isp.formats.cfa import mosaic_of
from isp.lab.pictures import middle
from isp.stages.demosaic import dubois

Array = NDArray[Any]
SIDE = 6  # of a filter's quarter, so 11x11 in all
_BORDER = 12
_CROP = 192
_ROUNDS = 8
_ROUNDING_ERROR = (_CROP / 255) ** 2 / 12  # no 8-bit picture can have much less
_MODULE = Path(dubois.__file__).with_name("_dubois_filters.py")


def _as_camera_colors(picture: Array) -> Array:
    """A camera's filters overlap, so before its matrix, colours are much weaker than in sRGB."""
    return np.asarray((picture + picture.mean(axis=2, keepdims=True)) / 2)


def _smooth(plane: Array, down: Array, across: Array) -> Array:
    columns = np.apply_along_axis(np.convolve, 0, plane, down, "same")
    return np.apply_along_axis(np.convolve, 1, columns, across, "same")


def _share_across(mosaic: Array) -> Array:
    """The weight that the method gives to the copy on the horizontal axis."""
    across, down = (
        _smooth(_smooth(mosaic, *taps) ** 2, dubois.MEAN, dubois.MEAN) + dubois.LEAST_ENERGY
        for taps in ((dubois.GAUSSIAN, dubois.MODULATED), (dubois.MODULATED, dubois.GAUSSIAN))
    )
    return np.asarray(down / (across + down))


def _responses(plane: Array) -> Array:
    """What each tap of a quarter, with its mirror images, gives alone."""

    def folded(values: Array, axis: int) -> list[Array]:
        pairs = (np.roll(values, far, axis) + np.roll(values, -far, axis) for far in range(1, SIDE))
        return [values, *pairs]

    return np.array([folded(rows, 1) for rows in folded(plane, 0)])


def _normal_equations(picture: Array) -> Array:
    """For each chrominance, the products of the taps' responses and the truth, which is last."""
    height, width, _ = picture.shape
    mosaic = mosaic_of(picture, "RGGB")
    by_row, by_column = np.arange(height)[:, None] % 2 * 2 - 1, np.arange(width) % 2 * 2 - 1
    red, green, blue = np.moveaxis(picture, 2, 0)

    share = _share_across(mosaic)
    first = _responses(mosaic * -by_row * by_column)
    second = _responses(mosaic * by_column) * share
    second += _responses(mosaic * by_row).swapaxes(0, 1) * (1 - share)
    products = []
    for responses, truth in ((first, (2 * green - red - blue) / 4), (second, (blue - red) / 4)):
        planes = np.concatenate([responses.reshape(-1, height, width), truth[None]])
        rows = planes[:, _BORDER:-_BORDER, _BORDER:-_BORDER].reshape(len(planes), -1)
        products.append(rows @ rows.T)
    return np.array(products)


def _solve(products: Array) -> Array:
    """The taps on each of the four kinds of site must sum to a quarter, or flat colours ripple."""
    copies = np.where(np.arange(SIDE) == 0, 1, 2)
    of_parity = [copies * (np.arange(SIDE) % 2 == parity) for parity in (0, 1)]
    sums = np.array(
        [np.outer(rows, columns).ravel() for rows in of_parity for columns in of_parity]
    )
    system = np.block([[products[:-1, :-1], sums.T], [sums, np.zeros((4, 4))]])
    taps = np.linalg.solve(system, np.concatenate([products[:-1, -1], np.full(4, 0.25)]))
    return np.asarray(taps[:-4].reshape(SIDE, SIDE))


def _squared_error(products: Array, quarter: Array) -> Array:
    """For each picture."""
    taps = np.append(quarter, -1)
    return np.asarray(products @ taps @ taps)


def design(pictures: Iterable[Array]) -> tuple[Array, Array]:
    """The quarters of both filters, from 8-bit RGB pictures.

    They give the best mean PSNR: in each round, a picture counts by the inverse of its last error.
    """
    middles = [middle(picture, _CROP) / 255 for picture in pictures]
    middles += [_as_camera_colors(each) for each in middles]
    products = np.array(
        [_normal_equations(each) + _normal_equations(each.swapaxes(0, 1)) for each in middles]
    )
    errors = np.ones(len(products))
    for _ in range(_ROUNDS):
        first, second = map(_solve, np.tensordot(1 / errors, products, 1))
        errors = _squared_error(products[:, 0], first) + _squared_error(products[:, 1], second)
        errors += _ROUNDING_ERROR
    return first, second


def _as_source(name: str, quarter: Array) -> str:
    rows = "".join(f"    ({', '.join(f'{tap:.8f}' for tap in row)}),\n" for row in quarter)
    return f"{name} = (\n{rows})\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=_MODULE)
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.png"))
    if not files:
        parser.error(f"{options.folder} holds no PNG pictures")
    first, second = design(np.asarray(Image.open(file).convert("RGB")) for file in files)
    heading = '"""Low-pass filters, from their centres on. Written by tools/design_dubois.py."""\n'
    parts = heading, _as_source("FIRST", first), _as_source("SECOND", second)
    options.output.write_text("\n".join(parts))


if __name__ == "__main__":
    main()
