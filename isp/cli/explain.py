"""`isp explain`: how a pipeline would run on a source."""

import statistics
from typing import TYPE_CHECKING, Any

import click

from isp.cli.options import PipelineOptions, json_option, pipeline_options
from isp.cli.printing import print_json, print_table
from isp.cli.source_options import open_source, source_options

if TYPE_CHECKING:
    from isp.frames.frame import Frame
    from isp.pipeline import Pipeline

_TIMED_RUNS = 5


@click.command("explain")
@click.argument("name", metavar="SOURCE")
@pipeline_options
@click.option("--time", "timed", is_flag=True, help="Run it too, and give each node's median time.")
@source_options
@json_option
def command(name: str, pipeline: PipelineOptions, timed: bool, as_json: bool, **flags: Any) -> None:
    """Show each node's format and halo, then the passes and their tiles."""
    from isp.io.source import first_frame

    with open_source(name, flags) as source:
        built = pipeline.build("develop" if source.still else "live")
        frame = first_frame(source, source.name)
    plan = built.explain(frame)
    if timed:
        medians = _median_timings(built, frame)
        for node in plan["nodes"]:
            node["seconds"] = medians.get(node["id"], 0.0)
    if as_json:
        print_json(plan)
        return
    click.echo(f"source: {frame.format}\n")
    titles = ["node", "from", "gives", "halo", *["ms"] * timed, ""]
    print_table([titles, *(_node_row(node, plan["outputs"]) for node in plan["nodes"])])
    click.echo()
    titles = ["pass", "tiles", "rows x columns", "scratch", "nodes"]
    print_table([titles, *map(_pass_row, plan["passes"])])


def _median_timings(pipeline: "Pipeline", frame: "Frame") -> dict[str, float]:
    pipeline.prepare(frame, sliders=False)
    runs = []
    for _ in range(_TIMED_RUNS):
        pipeline.process_all(frame)
        runs.append(pipeline.timings())
    return {id: statistics.median(run.get(id, 0.0) for run in runs) for id in runs[-1]}


def _node_row(node: dict[str, Any], outputs: list[str]) -> list[str]:
    notes = {"added": node["added"], "nothing to do": node["idle"], "output": node["id"] in outputs}
    fed = [f"{parameter} from {feed}" for parameter, feed in node["fed_by"].items()]
    return [
        node["id"] if node["id"] == node["stage"] else f"{node['id']} ({node['stage']})",
        ", ".join(node["from"]),
        node["format"],
        "{}x{}".format(*node["halo"]) if any(node["halo"]) else "",
        *([f"{1000 * node['seconds']:.2f}"] if "seconds" in node else []),
        ", ".join([*(note for note, applies in notes.items() if applies), *fed]),
    ]


def _pass_row(tiles: dict[str, Any]) -> list[str]:
    return [
        tiles["purpose"],
        str(tiles["tiles"]),
        "{}x{}".format(*tiles["tile"]),
        f"{tiles['scratch_bytes'] / 1024:,.0f} KiB",
        ", ".join(filter(None, tiles["nodes"])),
    ]
