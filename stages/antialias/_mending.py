"""The mode `auto`: find the frame's fault, and undo it where it shows.

A plan cannot depend on what is found, so it holds every remedy. Those that a frame does not need
return at once, and the kernels that would read them copy the picture instead.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import cast

import numpy as np
from numpy.typing import NDArray

from isp.color.yuv import yuv_matrix
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, alternate, interleave, load, store
from isp.contract.steps import Derived, Input, Operand, Stack, Tiled, View, channels, format_of
from isp.formats.format import Format
from isp.stages._shared.companding import companded, expanded
from isp.stages._shared.mixing import mixed
from isp.stages._shared.passing import pass_on
from isp.stages._shared.yuv import as_rgb, as_yuv
from isp.stages.antialias._blocks import NO_TAPS, VALUES, Taps, blocks_of, filtered
from isp.stages.antialias._diagnosis import Finding, diagnosis, presence
from isp.stages.antialias._faults import DOUBLING, known_faults
from isp.stages.demosaic._method import RGGB
from isp.stages.demosaic.slope import slope

_BY_BLOCK = (Fraction(1, 2), Fraction(1, 2))
_BY_TWO_BLOCKS = (Fraction(1, 4), Fraction(1, 2))
_DIFFUSED = 0.5  # of the diffusion's change is taken; all of it would eat text and thin lines
_Place = tuple[int, int]


@in_place
@wide_kernel
def _add_changes(
    out: Planes,
    planes: Planes,
    changes: Planes,
    where: Planes,
    shares: NDArray[np.float32],
    wanted: bool,
) -> None:
    """`shares` are those of luma, Cb and Cr in each plane."""
    if not wanted:
        pass_on(out, planes)
        return
    for plane in range(out.shape[0]):
        luma, blue, red = shares[plane, 0], shares[plane, 1], shares[plane, 2]
        for y in range(changes.shape[1]):
            for x in range(0, changes.shape[2], LANES):
                weight = load(where, 0, y // 2, x)
                chroma = load(changes, 4, y, x) * blue + load(changes, 5, y, x) * red
                for row in range(2):
                    left = (load(changes, 2 * row, y, x) * luma + chroma) * weight
                    right = (load(changes, 2 * row + 1, y, x) * luma + chroma) * weight
                    pixels = interleave(left, right)
                    for half in range(2):
                        at = 2 * y + row, 2 * x + half * LANES
                        store(out, plane, *at, load(planes, plane, *at) + pixels[half])


@in_place
@wide_kernel
def _blend(
    out: Planes, old: Planes, new: Planes, where: Planes, strength: float, moved: _Place
) -> None:
    """`new` has a halo of one pixel, and was `moved` up and left."""
    if strength == 0:
        pass_on(out, old)
        return
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, where.shape[2], LANES):
                weight = load(where, 0, y // 4, x) * strength
                weights = interleave(weight, weight)
                for half in range(2):
                    at = 2 * x + half * LANES
                    before = load(old, channel, y, at)
                    after = load(new, channel, y + 1 - moved[0], at + 1 - moved[1])
                    store(out, channel, y, at, before + (after - before) * weights[half])


def _blended(
    old: Operand, new: Operand, where: Operand, strength: Derived, moved: Derived | _Place = (0, 0)
) -> Tiled:
    inputs = old, Input(new, halo=1), Input(where, scale=_BY_TWO_BLOCKS)
    return Tiled(format_of(old), _blend, inputs=inputs, args=(strength, moved), align=(4, 2))


@wide_kernel
def _samples(out: Planes, rgb: Planes, red: _Place) -> None:
    """What the sensor measured, moved up and left so that the pattern is RGGB."""
    for y in range(out.shape[1]):
        row, first = y + 1 + red[0], y % 2
        for x in range(0, out.shape[2], LANES):
            at = x + 1 + red[1]
            store(out, 0, y, x, alternate(load(rgb, first, row, at), load(rgb, first + 1, row, at)))


def _doubled(found: Finding) -> float:
    return found.strength * _DIFFUSED if found.fault is DOUBLING else 0.0


def mended(source: Format, diffuse: Callable[[Operand, Derived], Operand]) -> Operand:
    """`diffuse(picture, wanted)` straightens what is left of staircases."""
    if source.model == "yuv" and source.subsampling == (1, 1):
        return as_yuv(_mended(as_rgb(source), diffuse))
    return _mended(source, diffuse)


def _mended(source: Operand, diffuse: Callable[[Operand, Derived], Operand]) -> Operand:
    format = format_of(source)
    to_yuv = {"rgb": yuv_matrix(format.matrix), "yuv": np.eye(3), "grey": np.eye(3, 1)}[
        format.model
    ]
    picture = yuv = source
    if format.model != "yuv":
        picture = companded(source)
        yuv = mixed(picture, to_yuv, format.data(3))
    finding = diagnosis(blocks_of(yuv), known_faults())
    blocks = blocks_of(yuv, finding.then(lambda found: found.fault is not None))
    where = presence(blocks, finding)

    def has_samples(found: Finding) -> bool:
        """Whether the sensor's own values are still there, to be demosaiced better."""
        return format.model == "rgb" and found.fault not in (None, DOUBLING)

    def needs_filters(found: Finding) -> bool:
        return found.fault is not None and not has_samples(found)

    def remedy(found: Finding) -> Taps:
        return found.remedy if needs_filters(found) else NO_TAPS

    changes = filtered(blocks, finding.then(remedy), VALUES)
    by_block = Input(changes, scale=_BY_BLOCK), Input(where, scale=_BY_TWO_BLOCKS)
    shares = np.linalg.pinv(to_yuv).astype(np.float32)

    def changed(first: int, count: int) -> Tiled:
        inputs = channels(picture, first, count), *by_block
        args = shares[first : first + count], finding.then(needs_filters)
        return Tiled(format.data(count), _add_changes, inputs=inputs, args=args, align=(4, 2))

    doubled, wanted = finding.then(_doubled), finding.then(lambda found: _doubled(found) > 0)
    if format.model == "yuv":  # luma and chroma lie apart, and each is changed where it lies
        luma = changed(0, 1)
        return Stack(format, (_blended(luma, diffuse(luma, wanted), where, doubled), changed(1, 2)))
    picture = View(format, changed(0, format.channels))
    picture = expanded(_blended(picture, diffuse(picture, wanted), where, doubled))
    if format.model == "grey":
        return picture
    red = finding.then(lambda found: divmod(found.phase, 2))
    mosaic = format.replace(model="mosaic", channels=1, cfa=RGGB)
    better = slope.build(Tiled(mosaic, _samples, inputs=(source,), halo=1, args=(red,)))
    strength = finding.then(lambda found: found.strength if has_samples(found) else 0.0)
    return _blended(picture, View(format, cast(Operand, better)), where, strength, red)
