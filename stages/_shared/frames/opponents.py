"""Any count of colours as their mean, and differences at right angles to it."""

import numpy as np
from numpy.typing import NDArray

from isp.contract.steps import Operand, View, format_of
from isp.formats.format import Format
from isp.stages._shared.mixing import mixed


def _basis(count: int) -> NDArray[np.float64]:
    """The cosine transform. For RGB its rows are grey, red less blue, and magenta less green."""
    rows = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    rows[1:] *= 2**0.5
    return rows / count


def to_opponents(colors: Operand) -> Operand:
    format = format_of(colors)
    planes = format.data(format.channels)
    if format.channels == 1:
        return View(planes, colors)
    return mixed(colors, _basis(format.channels), planes)


def from_opponents(opponents: Operand, format: Format) -> Operand:
    if format.channels == 1:
        return View(format, opponents)
    return mixed(opponents, np.linalg.inv(_basis(format.channels)), format)
