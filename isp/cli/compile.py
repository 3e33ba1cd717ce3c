"""`isp compile`: fill the kernel cache ahead of time."""

from tempfile import TemporaryFile
from typing import Any

import click

from isp.base.errors import OutputError
from isp.cli.options import PipelineOptions, pipeline_options
from isp.cli.source_options import open_source, source_options

_SIMULATED = "sim:320x240"


@click.command("compile")
@click.argument("names", metavar="[SOURCE]...", nargs=-1)
@pipeline_options
@source_options
def command(names: tuple[str, ...], pipeline: PipelineOptions, **flags: Any) -> None:
    """Compile all that a pipeline and its sliders need for frames like a source's.

    With no source, that is a simulated Bayer camera, through `develop` and `live`. Give -p once
    for each pipeline. ISP_CACHE_DIR names the cache's folder.
    """
    from isp.compiler.store import cache_folder
    from isp.io.source import first_frame
    from isp.pipeline import description_of

    folder = cache_folder()
    try:  # elsewhere a cache that cannot be written is only slow; here it is the whole job
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OutputError(f"{folder}: cannot write: {error.strerror}; set ISP_CACHE_DIR") from error
    for name in names or [_SIMULATED]:
        with open_source(name, flags) as source:
            frame = first_frame(source, source.name)
            pipelines = pipeline.build_all("develop" if source.still else "live")
        if not names and not pipeline.names:
            pipelines += pipeline.build_all("develop")
        for _, each in pipelines:
            merges = any(node.stage.burst for node in description_of(each).nodes)
            each.prepare([frame] * 3 if merges else frame)  # one frame would pass a merge by
    click.echo(f"{len(list(folder.glob('*.kernel')))} kernels are in {folder}")
