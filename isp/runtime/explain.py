"""A plan in words and numbers, for `isp explain`."""

from typing import Any

from isp.base.region import Region
from isp.config.description import SOURCE, Description, Feed
from isp.engine.passes import Pass
from isp.engine.plan import Schedule
from isp.engine.regions import extents
from isp.frames.frame import Frame
from isp.runtime.runner import Program, Runner, feeding_statistics


def explain(description: Description, schedule: Schedule, frame: Frame) -> dict[str, Any]:
    """Nodes with their formats and halos, and the passes in the order in which they run."""
    runner = Runner(schedule)
    if description.has_feeds:  # the plan depends on what the statistics are
        runner.run(description, frame, description.outputs)
    passes: list[dict[str, Any]] = []
    meters = feeding_statistics(description, description.outputs)
    walks = [runner.walk(description, frame, (), [meter]) for meter in meters]
    delayed = [
        meter
        for meter, walk in zip(meters, walks, strict=True)
        if getattr(walk.built[meter].step, "delay", False)
    ]
    programs = [
        runner.program(walk, [meter])
        for meter, walk in zip(meters, walks, strict=True)
        if meter not in delayed
    ]
    walks.append(runner.walk(description, frame, description.outputs, delayed))
    programs.append(runner.program(walks[-1], delayed))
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
        SOURCE: str(frame.format),
        "nodes": list(nodes.values()),
        "outputs": list(description.outputs),
        "passes": passes,
    }


def _passes(program: Program) -> list[dict[str, Any]]:
    plan, listed = program.plan, []
    for barrier in plan.barriers:
        operation = plan.operations[barrier]
        if not plan.rides(barrier):
            purpose = "statistics" if operation.measure else "whole frame"
            listed += [
                _pass(program, each, f"{purpose} for {operation.node}")
                for each in plan.passes_for(barrier)
            ]
    return listed + [_pass(program, each, "output") for each in plan.final]


def _pass(program: Program, tiles: Pass, purpose: str) -> dict[str, Any]:
    operations = program.plan.operations
    return {
        "purpose": purpose,
        "nodes": list(dict.fromkeys(operations[index].node for index in tiles.footprints)),
        "tile": extents(tiles.footprints[tiles.sinks[0]].computed).max(axis=0).tolist(),
        "tiles": len(tiles.table.slots),
        "scratch_bytes": tiles.table.scratch_length * 4,
    }


def _halos(program: Program) -> dict[str, list[int]]:
    """For each node with work to do, the rows and columns that it reads around a pixel."""
    operations = program.plan.operations
    reach: dict[int, tuple[float, float]] = {}
    halos: dict[str, list[int]] = {}
    for index, operation in enumerate(operations):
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
        given = next(each.inputs[0] for each in program.built if each.node.id == operation.node)
        halo = round(rows * given.height), round(columns * given.width)
        halos[operation.node] = list(map(max, halo, halos.get(operation.node, halo)))
    return halos
