"""Small linear filters on each plane of a source. One kernel serves every set of taps."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, broadcast, load, splat, store
from isp.contract.steps import Operand, Tiled, format_of


@wide_kernel
def _correlate(
    out: Planes, source: Planes, places: NDArray[np.int64], taps: NDArray[np.float32]
) -> None:
    """Four vectors at a time, so that their sums do not wait for one another."""
    for plane in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], 4 * LANES):
                first = second = third = fourth = splat(0)
                for index in range(taps.shape[0]):
                    row, column = y + places[index, 0], x + places[index, 1]
                    tap = broadcast(taps, index)
                    first += load(source, plane, row, column) * tap
                    second += load(source, plane, row, column + LANES) * tap
                    third += load(source, plane, row, column + 2 * LANES) * tap
                    fourth += load(source, plane, row, column + 3 * LANES) * tap
                store(out, plane, y, x, first)
                store(out, plane, y, x + LANES, second)
                store(out, plane, y, x + 2 * LANES, third)
                store(out, plane, y, x + 3 * LANES, fourth)


def filtered(source: Operand, taps: ArrayLike) -> Tiled:
    """Correlate with a table of taps, centred on `[rows // 2, columns // 2]`. Zeros are free."""
    table = np.asarray(taps, np.float32)
    places = np.ascontiguousarray(np.argwhere(table))
    halo = table.shape[0] // 2, table.shape[1] // 2
    return Tiled(
        format_of(source), _correlate, inputs=(source,), halo=halo, args=(places, table[table != 0])
    )


def separable(source: Operand, down: ArrayLike, across: ArrayLike) -> Tiled:
    """Filter the columns, and then the rows."""
    return filtered(filtered(source, np.reshape(down, (-1, 1))), np.reshape(across, (1, -1)))
