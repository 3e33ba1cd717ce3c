"""The faults that `auto` knows. Each has a filter that shows it, and filters that undo it.

A *witness* is a filter whose response the fault silences, at one of the four phases of a 2x2 grid.
On a sound picture it answers alike at all four. Its *ratio*, the response at that phase over that
at the next, is therefore near 1 without the fault and near 0 with it. Noise and compression raise
it, so it also tells how boldly the fault can be undone.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isp.stages.antialias._blocks import VALUES, Filters

FITTED = Path(__file__).with_name("filters.npz")  # by tools/fit_clean.py
# Each one's ratios. Those of `malvar` end early, since better methods leave a trace of its pattern.
DEMOSAICS = {"bilinear": (0.1, 0.25, 0.4, 0.5, 0.6), "malvar": (0.1, 0.25, 0.35, 0.45)}

_WITHIN_A_BLOCK = np.array([[0, 0, 0], [0, 3, 1], [0, -1, -3]]) / np.sqrt(20)
_CUBIC = np.array([-0.05, 0.28, 0.54, 0.28, -0.05])  # on doubled pixels, nearly a cubic's weights


@dataclass(frozen=True, eq=False)
class Fault:
    name: str
    witnesses: Filters  # by phase: twice the row plus the column of red, or of a doubled pixel
    rival: int  # exclusive or with this gives the phase at which the witness is loudest
    limit: float  # the ratio at which one place counts as sound, in a frame free of noise
    ratios: tuple[float, ...]  # rising; from the last on, the fault counts as absent
    remedies: Filters  # by ratio but the last, and phase: what to add to each value of a block


def _mirrored(filters: Filters, phase: int) -> Filters:
    """From the phase RGGB to another. A block's lumas change places as the pattern's sites do."""
    down, across = (-1 if phase & bit else 1 for bit in (2, 1))
    return filters[..., _order(phase), ::down, ::across]


def _order(phase: int) -> list[int]:
    return [*(site ^ phase for site in range(4)), 4, 5]


def demosaicing(name: str, witness: Filters, remedies: Filters) -> Fault:
    """From the filters for RGGB."""
    return Fault(
        name,
        witnesses=np.stack([_mirrored(witness, phase) for phase in range(4)]),
        rival=1,
        limit=0.65,
        ratios=DEMOSAICS[name],
        remedies=np.stack([_mirrored(remedies, phase)[:, _order(phase)] for phase in range(4)], 1),
    )


def _at_each_site(taps: ArrayLike) -> Filters:
    """A square filter of luma, centred on each pixel of a block in turn."""
    filters = np.zeros((4, VALUES, 3, 3), np.float32)
    margin = 2 - len(np.asarray(taps)) // 2
    for site in range(4):
        pixels = np.pad(taps, [(margin + at, margin + 1 - at) for at in divmod(site, 2)])
        filters[site, :4] = pixels.reshape(3, 2, 3, 2).transpose(1, 3, 0, 2).reshape(4, 3, 3)
    return filters


def _doubling() -> Fault:
    """The remedy is symmetric: which of the four pixels was the true one cannot be known."""
    remedy = np.zeros((1, 4, VALUES, VALUES, 3, 3), np.float32)
    remedy[:, :, :4] = _at_each_site(np.outer(_CUBIC, _CUBIC)) - _at_each_site([[1]])
    witnesses = _at_each_site(_WITHIN_A_BLOCK)
    return Fault("doubled", witnesses, rival=3, limit=0.3, ratios=(0.35, 0.5), remedies=remedy)


DOUBLING = _doubling()


@cache
def known_faults() -> tuple[Fault, ...]:
    with np.load(FITTED) as fitted:
        demosaics = [
            demosaicing(name, fitted[f"{name}_witness"], fitted[f"{name}_remedies"])
            for name in DEMOSAICS
        ]
    return (*demosaics, DOUBLING)
