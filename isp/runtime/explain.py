"""A plan in words and numbers, for `isp explain`."""

from collections.abc import Iterator, Sequence
from typing import Any

from isp.base.region import Region
from isp.config.description import SOURCE, Description, Feed
from isp.engine.order import Barrier, rides
from isp.engine.passes import Pass
from isp.engine.plan import Schedule
from isp.engine.regions import extents
from isp.runtime.frames import BySource
from isp.runtime.programs import Program
from isp.runtime.runner import Runner
from isp.runtime.walk import feeding_statistics

_PURPOSES = {"measure": "statistics", "pictures": "whole frame", "repeat": "each round"}


def explain(description: Description, schedule: Schedule, frames: BySource) -> dict[str, Any]:
    """Nodes with their formats and halos, and the passes in the order in which they run."""
    runner = Runner(schedule)
    if description.has_feeds:  # the plan depends on what the statistics are
        runner.run(description, frames, description.outputs, {})
    given = runner.given(frames)
    passes: list[dict[str, Any]] = []
    meters = feeding_statistics(description, description.outputs)
    walks = [runner.walk(description, given, (), [meter]) for meter in meters]
    delayed = [
        meter
        for meter, walk in zip(meters, walks, strict=True)
        if getattr(walk.built[meter].step, "delay", False)
    ]
    programs = [
        runner.programs.of(walk, [meter])
        for meter, walk in zip(meters, walks, strict=True)
        if meter not in delayed
    ]
    walks.append(runner.walk(description, given, description.outputs, delayed))
    programs.append(runner.programs.of(walks[-1], delayed))
    halos: dict[str, list[int]] = {}
    for program in programs:
        halos |= _halos(program)
        passes += _passes(program)
    nodes = {
        id: {
            "id": id,
            "stage": built.node.stage.name,
            "from": list(walk.inputs[id]),
            "fed_by": {
                name: each.node
                for name, each in built.node.values.items()
                if isinstance(each, Feed)
            },
            "format": str(built.format),
            "halo": halos.get(id, [0, 0]),
            "added": built.node.added,
            "idle": id not in halos,
        }
        for walk in walks
        for id, built in walk.built.items()
    }
    return {
        SOURCE: str(frames[description.sources[0]].format),
        "nodes": list(nodes.values()),
        "outputs": list(description.outputs),
        "passes": passes,
    }


def _passes(program: Program) -> list[dict[str, Any]]:
    order = program.plan.steady_order()
    final = [_pass(program, each, "output") for each in program.plan.passes(order.final)]
    return [*_before(program, order.barriers), *final]


def _before(program: Program, barriers: Sequence[Barrier]) -> Iterator[dict[str, Any]]:
    for barrier in barriers:
        yield from _before(program, barrier.body)
        if barrier.kind != "whole" and not rides(program.operations[barrier.members[0]]):
            for each in program.plan.passes(barrier.members):
                node = program.operations[each.sinks[0]].node
                yield _pass(program, each, f"{_PURPOSES[barrier.kind]} for {node}")


def _pass(program: Program, tiles: Pass, purpose: str) -> dict[str, Any]:
    operations = program.operations
    return {
        "purpose": purpose,
        "nodes": list(dict.fromkeys(operations[index].node for index in tiles.footprints)),
        "tile": extents(tiles.footprints[tiles.sinks[0]].computed).max(axis=0).tolist(),
        "tiles": len(tiles.table.slots),
        "scratch_bytes": tiles.table.scratch_length * 4,
    }


def _halos(program: Program) -> dict[str, list[int]]:
    """For each node with work to do, the rows and columns that it reads around a pixel."""
    operations = program.operations
    reach: dict[int, tuple[float, float]] = {}
    halos: dict[str, list[int]] = {}
    for index, operation in enumerate(operations):
        if operation.kind == "source":
            continue
        rows = columns = 0.0
        for read in operation.reads:
            if read.plane is None:
                # In shares of the picture, since a stage's inner planes may be smaller than it.
                format = operations[read.producer].format
                inner = operations[read.producer].node == operation.node
                before = reach[read.producer] if inner else (0.0, 0.0)
                middle = Region(operation.format.height // 2, operation.format.width // 2, 1, 1)
                mapped = read.region(middle) if read.region else middle
                rows = max(rows, before[0] + (read.halo[0] + mapped[2] // 2) / format.height)
                columns = max(columns, before[1] + (read.halo[1] + mapped[3] // 2) / format.width)
        reach[index] = rows, columns
        given = program.flat.built[operation.node].inputs[0]
        halo = round(rows * given.height), round(columns * given.width)
        halos[operation.node] = list(map(max, halo, halos.get(operation.node, halo)))
    return halos
