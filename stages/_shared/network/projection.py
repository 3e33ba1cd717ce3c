"""Layers that map a window of pixels, or of features, to the features of a block."""

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, in_place, kernel
from isp.compiler.vector import WIDE, load_wide, local_array, prefetch, store

from .products import RUN, multiply

_MAX_RUNS = 48  # eight rows of six planes
_MAX_GROUPS = 48  # of outputs: three colours of 8 x 8 pixels, doubled

Runs = NDArray[np.int64]  # the plane, row and column where each of a window's equal runs starts


def _project(
    out: Planes,
    base: Planes,
    has_base: bool,
    source: Planes,
    weights: Planes,
    runs: Runs,
    steps: tuple[int, int],
    spread: int,
    in_pairs: bool,
) -> None:
    terms, sums = local_array((_MAX_RUNS, RUN, WIDE)), local_array((_MAX_GROUPS, RUN, WIDE))
    windows, length = out.shape[2] // (WIDE * spread), weights.shape[2] // (WIDE * len(runs))
    for y in range(out.shape[1]):
        top, row_phase = divmod(y, spread)
        for first in range(0, windows, RUN):
            for run in range(len(runs)):
                plane, row, column = runs[run, 0], top * steps[0] + runs[run, 1], runs[run, 2]
                for index in range(RUN):
                    left = min(first + index, windows - 1) * steps[1] + column
                    store(terms, run, index, 0, load_wide(source, plane, row, left))
                    prefetch(source, plane, row, left + RUN * steps[1])
            for phase in range(spread):
                multiply(sums, 0, terms, 0, length, weights, row_phase * spread + phase, in_pairs)
                for group in range(len(out)):
                    for index in range(min(RUN, windows - first)):
                        x = ((first + index) * spread + phase) * WIDE
                        value, ahead = load_wide(sums, group, index, 0), x + RUN * spread * WIDE
                        prefetch(out, group, y, ahead)
                        if has_base:
                            prefetch(base, group, y, ahead)
                            value += load_wide(base, group, y, x)
                        store(out, group, y, x, value)


@kernel
def project(
    out: Planes, source: Planes, weights: Planes, runs: Runs, steps: tuple[int, int], in_pairs: bool
) -> None:
    """Weighted sums over a window for each block. Windows are `steps` rows and columns apart."""
    _project(out, out, False, source, weights, runs, steps, 1, in_pairs)


@in_place
@kernel
def project_onto(
    out: Planes,
    base: Planes,
    source: Planes,
    weights: Planes,
    runs: Runs,
    steps: tuple[int, int],
    spread: int,
    in_pairs: bool,
) -> None:
    """Add such sums to `base`. A window serves `spread` squared blocks, each by its own matrix."""
    _project(out, base, True, source, weights, runs, steps, spread, in_pairs)
