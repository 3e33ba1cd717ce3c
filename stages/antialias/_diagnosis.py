"""Which fault a frame has, and where."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from isp.compiler.kernels import Planes, kernel, wide_kernel
from isp.compiler.vector import LANES, load, maximum, minimum, splat, store, sum_lanes, to_integers
from isp.contract.steps import Measure, Operand, Tiled
from isp.formats.cfa import BAYER
from isp.stages.antialias._blocks import NO_TAPS, Taps, filtered, taps_of
from isp.stages.antialias._faults import DOUBLING, Fault

_PATCH_ROWS, _PATCH_COLUMNS = 4, 16  # in blocks; each patch has one vote on the ratio
_SAMPLED_ROWS = 32
_BINS = 50
_UNITS = 255 * 64  # responses are summed as integers, in 64ths of a level
_LEVEL = _PATCH_ROWS * _PATCH_COLUMNS * 64  # a patch's sum where the response is one level
_FULL_VOTE = 4 * _LEVEL  # flatter patches count for less
_QUORUM = 2 * _FULL_VOTE
_SHARE = 0.25  # of the detail must have the fault
_SMALL_STEPS = 0.25  # of the steps in a doubled patch, at least
_WINDOW_ROWS, _WINDOW_COLUMNS = 3, 7  # responses over which the ratio is taken again at each place
_NOISE = 0.05 / 255  # keeps flat places at a ratio of 1


@dataclass(frozen=True)
class Finding:
    fault: Fault | None = None
    phase: int = 0
    ratio: float = 1.0

    def __repr__(self) -> str:
        if self.fault is None:
            return "no fault"
        place = f"from {divmod(self.phase, 2)}"
        if self.fault is not DOUBLING:
            place = next(cfa for cfa in BAYER if cfa[self.phase] == "R")
        return f"{self.fault.name} {place}, ratio {self.ratio:.2f}"

    @cached_property
    def witnesses(self) -> Taps:
        """At the fault's phase, and at its rival."""
        if self.fault is None:
            return NO_TAPS
        return taps_of(self.fault.witnesses[[self.phase, self.phase ^ self.fault.rival]])

    @cached_property
    def limit(self) -> float:
        """The ratio at which one place counts as sound. It rises with the frame's noise."""
        return self.fault.limit + (1.1 - self.fault.limit) * self.ratio if self.fault else 0.0

    @cached_property
    def _shares(self) -> NDArray[np.float32]:
        """Of each remedy. They change smoothly and fade to nothing, so that video is steady."""
        assert self.fault is not None
        ratios = self.fault.ratios
        shares = [np.interp(self.ratio, ratios, one) for one in np.eye(len(ratios))[:-1]]
        return np.array(shares, np.float32)

    @cached_property
    def strength(self) -> float:
        return float(self._shares.sum()) if self.fault else 0.0

    @cached_property
    def remedy(self) -> Taps:
        if self.fault is None:
            return NO_TAPS
        return taps_of(np.tensordot(self._shares, self.fault.remedies[:, self.phase], 1))


_finding = lru_cache(maxsize=256)(Finding)  # frames that are alike then share their filters


def _patch_sum(responses: Planes, channel: int, top: int, left: int) -> int:
    total = splat(0)
    for y in range(top, top + _PATCH_ROWS):
        for x in range(left, left + _PATCH_COLUMNS, LANES):
            total += minimum(abs(load(responses, channel, y, x)), 1)
    return sum_lanes(to_integers(total * _UNITS))


def _is_drawn(responses: Planes, channels: tuple[int, int], top: int, left: int) -> bool:
    """A drawing is flat between full steps. A doubled photograph has many smaller ones too."""
    largest, small = 0.0, 0
    for channel in channels:
        for y in range(top, top + _PATCH_ROWS):
            for x in range(left, left + _PATCH_COLUMNS):
                largest = max(largest, abs(responses[channel, y, x]))
    for channel in channels:
        for y in range(top, top + _PATCH_ROWS):
            for x in range(left, left + _PATCH_COLUMNS):
                if largest / 32 < abs(responses[channel, y, x]) < largest * 0.4:
                    small += 1
    return small < _SMALL_STEPS * len(channels) * _PATCH_ROWS * _PATCH_COLUMNS


@kernel
def _vote(totals: NDArray[np.int64], responses: Planes, doubling: int) -> None:
    """A histogram of ratios for each fault and phase.

    A sound, straight edge tells some phases apart too, but not all. So the ratio is taken to the
    quieter of the two next phases, and counts only if the diagonal one is louder too.
    `doubling` is the first channel of that fault, or -1 if it is not looked for.
    """
    for top in range(0, responses.shape[1] - _PATCH_ROWS + 1, _PATCH_ROWS):
        for left in range(0, responses.shape[2] - _PATCH_COLUMNS + 1, _PATCH_COLUMNS):
            for first in range(0, responses.shape[0], 4):
                sums = (
                    _patch_sum(responses, first, top, left),
                    _patch_sum(responses, first + 1, top, left),
                    _patch_sum(responses, first + 2, top, left),
                    _patch_sum(responses, first + 3, top, left),
                )
                for phase in range(4):
                    rival = min(sums[phase ^ 1], sums[phase ^ 2])
                    place = min(sums[phase] * _BINS // (rival + 1), _BINS - 1)
                    if sums[phase] >= 0.9 * sums[phase ^ 3]:
                        place = _BINS - 1
                    elif first == doubling and place < _BINS // 5:  # or compression flattened it
                        rivals = first + (phase ^ 1), first + (phase ^ 2)
                        if _is_drawn(responses, rivals, top, left):
                            place = _BINS - 1
                    totals[(first + phase) * _BINS + place] += min(rival, _FULL_VOTE)


def _verdict(faults: tuple[Fault, ...], totals: NDArray[np.int64], previous: None) -> Finding:
    votes = totals.reshape(len(faults), 4, _BINS).cumsum(axis=2)
    needed = np.maximum(votes[..., -1:] * _SHARE, _QUORUM)
    # The ratio below which the needed votes lie, each bin's votes being spread evenly over it.
    in_bin = np.maximum(totals.reshape(votes.shape), 1)
    ratios = np.clip((needed - votes) / in_bin + 1, 0, 1).mean(axis=2)
    index, phase = divmod(int(ratios.argmin()), 4)
    fault, ratio = faults[index], round(float(ratios[index, phase]), 2)
    return _finding(fault, phase, ratio) if ratio < fault.ratios[-1] else _finding()


def diagnosis(blocks: Operand, faults: tuple[Fault, ...]) -> Measure:
    """The `Finding` for a frame, from a sample of its rows."""
    witnesses = np.concatenate([fault.witnesses for fault in faults])
    return Measure(
        _vote,
        len(witnesses) * _BINS,
        partial(_verdict, faults),
        inputs=(filtered(blocks, taps_of(witnesses), len(witnesses)),),
        args=(4 * faults.index(DOUBLING) if DOUBLING in faults else -1,),
        align=(_PATCH_ROWS, _PATCH_COLUMNS),
        rows=_SAMPLED_ROWS,
    )


@wide_kernel
def _presence(out: Planes, responses: Planes, limit: float) -> None:
    if limit == 0:
        return
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            own = rival = splat(_NOISE * _WINDOW_ROWS * _WINDOW_COLUMNS)
            for row in range(_WINDOW_ROWS):
                for column in range(_WINDOW_COLUMNS):
                    own += abs(load(responses, 0, y + row, x + column))
                    rival += abs(load(responses, 1, y + row, x + column))
            store(out, 0, y, x, minimum(maximum((limit - own / rival) * 4, 0), 1))


def presence(blocks: Operand, finding: Measure) -> Tiled:
    """Whether the fault is there, from 0 to 1, for each block and the one below it together.

    Unwritten if the frame has no fault.
    """
    responses = filtered(blocks, finding.then(lambda found: found.witnesses), 2, row_step=2)
    return Tiled(
        responses.format.data(),
        _presence,
        inputs=(responses,),
        halo=(_WINDOW_ROWS // 2, _WINDOW_COLUMNS // 2),
        args=(finding.then(lambda found: found.limit),),
    )
