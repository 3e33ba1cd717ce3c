"""One picture against its reference: the measures, and maps of where the faults are."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isp import metrics
from isp.base.errors import InputError, UsageError
from isp.frames.frame import Frame
from isp.io import write
from isp.lab.measures import MEASURES, Scored, choose_measures
from isp.lab.pictures import as_grey, as_rgb, as_shown, read_picture
from isp.metrics._pictures import TooSmallError, pair

_ORANGE, _BLUE = (255, 150, 0), (60, 190, 255)  # told apart with any colour vision


class Comparison(NamedTuple):
    paths: tuple[Path, Path]
    scored: Scored
    values: dict[str, float]


def compare(reference: Path, test: Path, measures: Iterable[str], border: int) -> Comparison:
    """A measure that the pictures are too small for has NaN."""
    names = choose_measures(list(measures) or ["all"], ())
    scored = Scored(read_picture(reference), read_picture(test), border)
    try:
        pair(scored.reference, scored.test, border)
    except InputError as error:
        raise InputError(f"{reference} and {test}: {error}") from error
    return Comparison((reference, test), scored, {name: _value(name, scored) for name in names})


def _value(name: str, scored: Scored) -> float:
    try:
        return MEASURES[name].compute(scored)
    except TooSmallError:
        return math.nan


def write_fault_maps(comparison: Comparison, folder: Path) -> list[Path]:
    """Faults in orange over the dimmed reference, at its size. False edges are blue."""
    reference, test, border, *_ = comparison.scored
    masks = {
        folder / "zipper.png": [metrics.zipper_map(reference, test, border=border)],
        folder / "false_color.png": [metrics.false_color_map(reference, test, border=border)],
        folder / "edges.png": metrics.edge_fault_maps(
            reference, test, border=border, count_shifted=False
        ),
    }
    for path in masks:
        if path.exists() and any(path.samefile(source) for source in comparison.paths):
            raise UsageError(f"{path}: a map would overwrite this input; choose another folder")
    background = as_rgb(as_grey(as_shown(reference)) // 3)
    for path, layers in masks.items():
        picture = background.copy()
        for mask, color in zip(layers, (_ORANGE, _BLUE), strict=False):
            picture[np.pad(mask, border)] = color
        write(path, Frame.from_array(picture))
    return list(masks)
