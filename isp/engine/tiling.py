"""Choose the tiles of a pass."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError
from isp.base.limits import MAX_TILES
from isp.compiler.kernels import widest_lanes
from isp.compiler.vector import WIDE
from isp.engine.operations import IN_WHOLE_BUFFERS, MARGIN, Operation
from isp.engine.regions import Boxes, Grid, extents, trace
from isp.engine.scratch import hosts, last_readers

Shape = tuple[int, int]

# A rough cost model, in units of one value computed.
_VALUES_A_MIB = 140_000  # what stays in a core's own cache, beside the frames passing through
_MOST_VALUES = 1_200_000
_ROW_COST = 40  # starting a row of a tile
_STORED_ROW_COST = 500  # starting a row of a frame, before the prefetcher has caught up
_CALL_COST = 600
_HANDING_COST = 0.7  # of a value that is copied for the next tile, and back
_ROWS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768)
_COLUMNS = (128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
_COLUMN_STEP = 32
_COARSEST_GRAIN = 128
_SAMPLE_BAND = 4
_LONGEST_STRIP = 24  # tiles; Ctrl-C waits for its end
_SHORT_STRIPS = 5  # about how many more a pass is cut into for each further thread
_SHORTEST_STRIP = 4  # times what the halo at its top costs


class _Choice(NamedTuple):
    shape: Shape
    cost: float = 0
    shortest: int = 1  # tiles in a strip


@cache
def _own_cache_mib() -> float:
    """The second level's size, where Linux tells it. A larger one is as a rule shared."""
    with suppress(OSError, ValueError):
        size = Path("/sys/devices/system/cpu/cpu0/cache/index2/size").read_text("ascii")
        return min(max(int(size.rstrip("K\n")) / 1024, 0.25), 1.0)
    return 1.0


def _size(operation: Operation) -> Shape:
    return operation.format.height, operation.format.width


def _place(operations: Sequence[Operation], sinks: Sequence[int], boxes: Boxes) -> dict[int, Boxes]:
    """Give each sink the same share of its own area as these boxes are of the first sink's."""
    whole = np.array(_size(operations[sinks[0]]))[:, None]
    placed = {}
    for sink in sinks:
        size = np.array(_size(operations[sink]))[:, None]
        align = np.array(operations[sink].align)[:, None]
        own = np.where(boxes >= whole, size, boxes * size // whole // align * align)
        if operations[sink].kind in IN_WHOLE_BUFFERS:
            # The outermost tiles fill the margin, so they must hold all that is mirrored in it.
            own = np.where((own >= size - MARGIN) & (own > 0), size, own * (own > MARGIN))
            own += MARGIN * ((own == size).astype(int) - (own == 0))
        placed[sink] = own
    return placed


def grids(
    operations: Sequence[Operation], sinks: Sequence[int], threads: int, tile: Shape | None
) -> list[Grid]:
    """The tiles of each pass. Sinks share one where that is cheaper than going apart."""
    if len(sinks) == 1 and operations[sinks[0]].sample_rows is not None:
        width = operations[sinks[0]].format.width
        even = -(-width // -(-width // _COLUMNS[-1]))  # a sliver would leave a thread idle
        bands = _sample(operations[sinks[0]], tile or (1, even))
        return [Grid({sinks[0]: bands}, np.zeros(len(bands), bool))]
    if tile and sinks:
        return [_cut(operations, sinks, _Choice(tile), threads)]
    groups: list[tuple[list[int], _Choice]] = []
    for sink in sinks:
        alone = _choose(operations, [sink], threads)
        for position, (members, apart) in enumerate(groups):
            together = _choose(operations, [*members, sink], threads)
            if together.cost <= apart.cost + alone.cost:
                groups[position] = [*members, sink], together
                break
        else:
            groups.append(([sink], alone))
    return [_cut(operations, members, choice, threads) for members, choice in groups]


def _cut(
    operations: Sequence[Operation], sinks: Sequence[int], choice: _Choice, threads: int
) -> Grid:
    """Cover every sink with one grid of tiles."""
    shape = choice.shape
    height, width = _size(operations[sinks[0]])
    rows, columns = -(-height // shape[0]), -(-width // shape[1])
    if rows * columns > MAX_TILES:
        raise UsageError(
            f"tiles of {shape} cut {width}x{height} into more than {MAX_TILES:,}; use larger ones"
        )
    places = np.array(list(_in_strips(rows, columns, threads, choice.shortest)))
    corners = places[:, :2] * shape
    boxes = np.stack([corners, corners + np.array(shape)], axis=-1)
    return Grid(_place(operations, sinks, boxes), places[:, 2] > 0)


def _in_strips(
    rows: int, columns: int, threads: int, shortest: int
) -> Iterator[tuple[int, int, int]]:
    """Each tile's row and column, and its place in its strip.

    Strips grow shorter toward the end, so that the threads finish together.
    """
    longest = -(-rows // -(-rows // _LONGEST_STRIP))
    shortest = min(shortest, -(-rows * columns // threads))
    tops = [(top, column) for top in range(0, rows, longest) for column in range(columns)]
    # Threads start far apart. Side by side, each would clear the same fresh pages of the output.
    share, left = -(-len(tops) // threads), rows * columns
    for top, column in (each for first in range(share) for each in tops[first::share]):
        end = min(top + longest, rows)
        while top < end:
            length = max(-(-left // (2 * threads - 1)), shortest)
            length = end - top if end - top < length + shortest - 1 else length
            yield from ((top + place, column, place) for place in range(length))
            top, left = top + length, left - length


def _sample(operation: Operation, shape: Shape) -> Boxes:
    """Evenly spread bands of rows. They depend on the frame alone, never on the tiling."""
    assert operation.sample_rows is not None
    height, width = _size(operation)
    band = math.lcm(_SAMPLE_BAND, operation.align[0])
    pitch = band * max(1, height // operation.sample_rows)
    columns = math.lcm(operation.align[1], 2) * -(-shape[1] // math.lcm(operation.align[1], 2))
    first = pitch // band // 2 * band if pitch < height else 0
    corners = np.mgrid[first:height:pitch, 0:width:columns].reshape(2, -1).T
    stops = np.minimum(corners + np.array([band, columns]), [height, width])
    return np.stack([corners, stops], axis=-1)


def _grain(operations: Sequence[Operation], sinks: Sequence[int]) -> int:
    """The first sink's rows for the coarsest step. A tile that skips a step breaks its strip."""
    height, grain, members = operations[sinks[0]].format.height, 1, set(sinks)
    for index in range(max(sinks), -1, -1):
        if index in members:
            operation = operations[index]
            producers = (read.producer for read in operation.reads)
            members.update(each for each in producers if operations[each].kind == "tile")
            rows = operation.align[0] * round(height / operation.format.height)
            grain = rows if grain < rows <= _COARSEST_GRAIN else grain
    return grain


def _choose(operations: Sequence[Operation], sinks: Sequence[int], threads: int) -> _Choice:
    """The cheapest shape of tile."""
    size = np.array(_size(operations[sinks[0]]))
    width = int(size[1])
    # Columns come out even, so that the last tile of a row is no sliver.
    counts = {-(-width // columns) for columns in _COLUMNS}
    widths = sorted({-(-width // (count * _COLUMN_STEP)) * _COLUMN_STEP for count in counts})
    grain = _grain(operations, sinks)
    heights = sorted({-(-rows // grain) * grain for rows in _ROWS})
    shapes = np.array([(rows, columns) for rows in heights for columns in widths])
    grid = -(-size // shapes)
    # Off the middle, where a mirror image would be at hand: a strip's first tile, and the next.
    corners = np.repeat((grid + 1) // 4 * shapes, 2, axis=0)
    corners[1::2, 0] += shapes[:, 0] * (grid[:, 0] > 3)
    typical_tiles = np.stack([corners, corners + np.repeat(shapes, 2, axis=0)], axis=-1)
    follows = np.diff(corners[:, 0], prepend=0) > 0
    follows[::2] = False
    first, later = _cost(operations, Grid(_place(operations, sinks, typical_tiles), follows))
    # The last row of tiles is partly empty; and at the end, threads wait for the last tile.
    tiles = np.maximum(size / shapes, 1).prod(axis=1)
    strips = np.maximum(tiles / _LONGEST_STRIP, grid[:, 1]) + _SHORT_STRIPS * (threads - 1)
    strips = np.minimum(strips, tiles)
    costs = first * (strips + (threads - 1) / 2) + later * (tiles - strips)
    best = int(costs.argmin())
    shortest = max(round(_SHORTEST_STRIP * (first[best] / later[best] - 1)), 1)
    return _Choice((int(shapes[best, 0]), int(shapes[best, 1])), float(costs[best]), shortest)


def _cost(operations: Sequence[Operation], grid: Grid) -> NDArray[np.float64]:
    """Of the even tiles and of the odd ones."""
    footprints = trace(operations, grid)
    last_reader = last_readers(operations, list(footprints))
    host = hosts(operations, list(footprints))
    work = effort = peak = waiting = np.zeros(len(grid.follows))
    live: dict[int, NDArray[np.int64]] = {}
    for index, footprint in footprints.items():
        operation = operations[index]
        rows, columns = extents(footprint.computed).T
        channels = operation.format.channels
        stored = operation.kind == "plane" or any(r.plane is not None for r in operation.reads)
        row_cost = channels * (columns + _ROW_COST) + stored * _STORED_ROW_COST
        work = work + rows * row_cost + _CALL_COST
        waiting = waiting + channels * columns * (footprint.inherited[:, 0] @ (-1, 1))
        if operation.effort:
            effort = effort + operation.effort * extents(footprint.reads[0]).prod(axis=1)
        live = {held: values for held, values in live.items() if last_reader[held] >= index}
        if operation.kind == "tile":
            if host[index] != index:
                del live[operation.reads[0].producer]
            live[index] = channels * extents(footprint.held).prod(axis=1)
        peak = np.maximum(peak, sum(live.values()))
    peak, work = peak + waiting, work + waiting * _HANDING_COST
    overflow = np.log2(np.maximum(peak / (_VALUES_A_MIB * _own_cache_mib()), 1))
    # Narrower vectors ask less of the memory.
    slowdown = (0.06 * overflow + 0.02 * overflow**2) * widest_lanes() / WIDE
    # Past this a tile gains next to nothing but for great effort, and each thread holds one.
    crowding = np.maximum(peak / _MOST_VALUES, 1)
    return np.asarray(effort + work * (1 + slowdown) * crowding**0.25).reshape(-1, 2).T
