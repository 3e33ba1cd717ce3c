"""Exif's eight ways in which stored pixels can lie."""

from typing import Any

from numpy.typing import NDArray

# For each Exif code: reverse the rows' order, reverse the columns' order, and then transpose.
MOVES = {
    1: (False, False, False),
    2: (False, True, False),
    3: (True, True, False),
    4: (True, False, False),
    5: (False, False, True),
    6: (True, False, True),
    7: (True, True, True),
    8: (False, True, True),
}


def upright(pixels: NDArray[Any], orientation: int) -> NDArray[Any]:
    """A view of rows and columns as they are to be shown."""
    flip_rows, flip_columns, transposed = MOVES[orientation]
    pixels = pixels[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]
    return pixels.swapaxes(0, 1) if transposed else pixels
