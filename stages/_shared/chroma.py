"""Subsampled chroma. In a graph it is held: each sample is repeated over its block."""

from fractions import Fraction

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, Lanes, deinterleave, interleave, load, store
from isp.contract.steps import Input, Operand, Stack, Tiled, channels, format_of
from isp.formats.format import Format, Siting

_Taps = tuple[float, float, float]
_ITSELF = (0.0, 1.0, 0.0)
_TENT = (0.25, 0.5, 0.25)
_WITH_NEXT = (0.0, 0.5, 0.5)


def _is_centred(siting: Siting | None) -> tuple[bool, bool]:
    """Whether a sample lies between two rows, and between two columns, or on the first."""
    return siting != "top_left", siting == "center"


@wide_kernel
def _hold(out: Planes, samples: Planes, rows: int) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, samples.shape[2], LANES):
                sample = load(samples, channel, y // rows, x)
                first, second = interleave(sample, sample)
                store(out, channel, y, 2 * x, first)
                store(out, channel, y, 2 * x + LANES, second)


def held(samples: Operand, format: Format) -> Operand:
    """Planes of chroma samples, at the full size of `format`."""
    if format.subsampling == (1, 1):
        return samples
    rows = format.subsampling[0]
    read = Input(samples, scale=(Fraction(1, rows), Fraction(1, 2)))
    return Tiled(format.data(format_of(samples).channels), _hold, inputs=(read,), args=(rows,))


def _down_column(plane: Planes, y: int, x: int, taps: _Taps) -> Lanes:
    above, below = load(plane, 0, y, x), load(plane, 0, y + 2, x)
    return above * taps[0] + load(plane, 0, y + 1, x) * taps[1] + below * taps[2]


@wide_kernel
def _interpolate(out: Planes, plane: Planes, down: _Taps, across: _Taps) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            left, right = _down_column(plane, y, x, down), _down_column(plane, y, x + 2, down)
            middle = _down_column(plane, y, x + 1, down)
            store(out, 0, y, x, left * across[0] + middle * across[1] + right * across[2])


def full_chroma(source: Operand) -> Operand:
    """The picture with a chroma value of its own for each pixel. Call it before moving pixels."""
    format = format_of(source)
    if format.subsampling == (1, 1):
        return source
    # On held samples, these taps amount to linear interpolation between the samples' true places.
    taps = tuple(
        _ITSELF if step == 1 else _TENT if centred else _WITH_NEXT
        for step, centred in zip(format.subsampling, _is_centred(format.siting), strict=True)
    )
    chroma = [
        Tiled(format.data(), _interpolate, inputs=(channels(source, channel),), halo=1, args=taps)
        for channel in (1, 2)
    ]
    return Stack(format.replace(subsampling=(1, 1)), (channels(source, 0), *chroma))


def _row_pair(plane: Planes, y: int, x: int, below: int) -> Lanes:
    return load(plane, 0, y, x) + load(plane, 0, y + below, x)


@wide_kernel
def _decimate(out: Planes, plane: Planes, rows: int, below: int, across: _Taps) -> None:
    """The mean of each block's first row and the one `below` it, filtered along the row."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            top, start = y * rows, 2 * x
            left, middle = deinterleave(
                _row_pair(plane, top, start, below), _row_pair(plane, top, start + LANES, below)
            )
            right, _ = deinterleave(
                _row_pair(plane, top, start + 2, below),
                _row_pair(plane, top, start + 2 + LANES, below),
            )
            store(out, 0, y, x, (left * across[0] + middle * across[1] + right * across[2]) * 0.5)


@wide_kernel
def _pick(out: Planes, plane: Planes, rows: int, odd: bool) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            pair = load(plane, 0, y * rows, 2 * x), load(plane, 0, y * rows, 2 * x + LANES)
            even_columns, odd_columns = deinterleave(pair[0], pair[1])
            store(out, 0, y, x, odd_columns if odd else even_columns)


def picked(plane: Operand, rows: int, odd: bool = False) -> Tiled:
    """Every second column of one plane, in every row or every second one."""
    half = format_of(plane).data(scale=(rows, 2))
    return Tiled(half, _pick, inputs=(Input(plane, scale=(rows, 2)),), args=(rows, odd))


def chroma_samples(source: Operand, subsampling: tuple[int, int], siting: Siting) -> list[Operand]:
    """The two chroma planes as they are stored. Held samples come back exactly."""
    format = format_of(source)
    rows = subsampling[0]
    if subsampling != (1, 1) and (format.subsampling, format.siting) == (subsampling, siting):
        return [picked(channels(source, channel), rows) for channel in (1, 2)]
    source = full_chroma(source)
    planes: list[Operand] = [channels(source, channel) for channel in (1, 2)]
    if subsampling == (1, 1):
        return planes
    between_rows, between_columns = _is_centred(siting)
    if rows == 2 and not between_rows:
        smooth = _TENT, _ITSELF
        planes = [
            Tiled(format.data(), _interpolate, inputs=(each,), halo=1, args=smooth)
            for each in planes
        ]
    # With no halo above or below, no earlier stage has to compute extra rows for a strip.
    reads = [Input(plane, halo=(0, 1), scale=subsampling) for plane in planes]
    args = rows, int(rows == 2 and between_rows), _WITH_NEXT if between_columns else _TENT
    return [
        Tiled(format.data(scale=subsampling), _decimate, inputs=(read,), args=args)
        for read in reads
    ]
