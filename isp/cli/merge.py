"""`isp merge`: frames of one scene to one picture."""

from typing import Any

import click

from isp.cli.options import PipelineOptions, json_option, pipeline_options
from isp.cli.printing import print_json
from isp.cli.source_options import open_source, source_options


@click.command("merge")
@click.argument("inputs", nargs=-1, required=True, metavar="SOURCE...")
@click.option("-o", "--output", required=True, help="A picture; or a DNG, which stays raw.")
@click.option("--scale", type=click.IntRange(1, 2), help="2 gives twice the size.")
@click.option(
    "--sharpest",
    type=click.FloatRange(0, 1, min_open=True),
    metavar="SHARE",
    help="Keep only this share of the frames, as 0.2.",
)
@click.option("--frames", type=click.IntRange(1), metavar="N", help="Read only so many frames.")
@pipeline_options
@click.option("--quality", type=click.IntRange(1, 100), help="For JPEG, WebP and AVIF.")
@click.option("--gps/--no-gps", default=True, help="Keep or omit where it was taken.")
@source_options
@json_option
def command(
    inputs: tuple[str, ...],
    output: str,
    scale: int | None,
    sharpest: float | None,
    frames: int | None,
    pipeline: PipelineOptions,
    quality: int | None,
    gps: bool,
    as_json: bool,
    **flags: Any,
) -> int:
    """Merge a burst, a bracket or a clip into one picture.

    SOURCE is several raws or pictures, a folder of them, or a clip. The picture shows the moment
    of the first frame, or of a bracket's middle one, and is as bright. The pipeline is `burst`.
    """
    from isp.batch.finding import SIDECARS
    from isp.batch.merging import merge_into

    first, *more = [name for name in inputs if not name.lower().endswith(SIDECARS)] or inputs
    merged = merge_into(
        output,
        lambda: open_source(first, flags, more),
        pipeline.build("burst"),
        scale=scale,
        sharpest=sharpest,
        limit=frames,
        writing={"quality": quality, "gps": gps},
    )
    if as_json:
        print_json({"output": output, **merged._asdict()})
    else:
        plural = "" if merged.frames == 1 else "s"
        click.echo(f"{output}: from {merged.frames} frame{plural}", err=True)
    return 1 if merged.skipped else 0
