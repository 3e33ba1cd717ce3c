"""`isp run`: any source through any pipeline to any sink."""

from typing import Any

import click

from isp.base.errors import UsageError
from isp.cli.options import PipelineOptions, json_option, pipeline_options
from isp.cli.source_options import keywords, source_options


@click.command("run")
@click.argument("inputs", nargs=-1, required=True, metavar="SOURCE...")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    help="A file, a folder, a name with %04d in it, or - for a pipe.",
)
@click.option(
    "--ext",
    "exts",
    multiple=True,
    help="The file type for a folder (default: jpg) or a pipe (default: y4m).",
)
@pipeline_options
@click.option(
    "--frames", type=click.IntRange(1), metavar="N", help="Stop after this many pictures."
)
@click.option(
    "--record",
    "records",
    multiple=True,
    metavar="FILE",
    help="Save the source's own frames too: raw.ser, raw/.",
)
@click.option("--codec", help="h264, hevc, or lossless ffv1, which is the default for .mkv.")
@click.option("--quality", type=click.IntRange(1, 100), help="For JPEG, WebP, AVIF and H.264.")
@click.option("--gps/--no-gps", default=True, help="Keep or omit where a photograph was taken.")
@click.option("--author", metavar="NAME", help="For stills, in place of the file's own.")
@click.option("--copyright", metavar="TEXT", help="For stills, in place of the file's own.")
@click.option("--force", is_flag=True, help="In a folder, replace what is up to date or retouched.")
@click.option(
    "--jobs", type=click.IntRange(1, 4096), metavar="N", help="Files that a batch has in hand."
)
@click.option("--scheduler", metavar="tcp://HOST:PORT", help="Run a batch on Dask's workers.")
@source_options
@json_option
def command(
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    exts: tuple[str, ...],
    pipeline: PipelineOptions,
    frames: int | None,
    records: tuple[str, ...],
    codec: str | None,
    quality: int | None,
    gps: bool,
    author: str | None,
    copyright: str | None,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Develop raws, convert clips or record a camera.

    SOURCE is a raw file, a picture, a clip, a folder of them, - for a pipe, camera:N, sim:,
    rtsp://... or http://... The pipeline is `develop` for stills and `live` for streams.

    Stills that go to a folder are a batch: files, folders, 'patterns' and @lists of them. So are
    several clips, with --ext mp4. Repeat -o, --ext and -p for several outputs, paired in order.
    """
    from isp.batch.outlets import pair_up
    from isp.cli import batch, run_one
    from isp.io.sinks import STREAM_SUFFIXES
    from isp.io.stills.exif.xmp import credits

    if "" in outputs or (not outputs and not records):
        raise UsageError("say where the result goes, as in -o out.jpg")
    if len(records) > 1:
        raise UsageError("--record is given twice; a source is recorded once")
    record = records[0] if records else None
    options: dict[str, Any] = {"quality": quality, "gps": gps}
    to_clips = any(f".{ext.lower().lstrip('.')}" in STREAM_SUFFIXES for ext in exts)
    to_folders = [run_one.is_folder(output) for output in outputs]
    are_many = batch.are_clips if to_clips else batch.are_stills
    if any(to_folders) and are_many(inputs, headerless=bool(flags["size"])):
        if not all(to_folders):
            raise UsageError("a batch goes to folders; give every -o a folder, or every -o a file")
        _refuse("a clip or a camera", frames=frames, record=record, reconnects=flags["reconnects"])
        if to_clips:
            _refuse("stills", author=author, copyright=copyright)
            options["codec"] = codec
        else:
            options |= {"author": author, "copyright": copyright}
            _refuse("a clip or a camera", codec=codec, rate=flags["rate"])
        pipelines = pipeline.build_all("live" if to_clips else "develop")
        return batch.run(
            inputs,
            pair_up(pipelines, outputs, exts or ["jpg"], folders=True),
            pipeline.plugins,
            keywords(flags) | options,
            force=force,
            jobs=jobs,
            scheduler=scheduler,
            as_json=as_json,
        )
    _refuse("a batch, which is stills or clips to a folder", jobs=jobs, scheduler=scheduler)
    notes = credits(author, copyright)
    call = run_one.Call(inputs, flags, options | {"codec": codec}, notes, frames, record, force)
    return run_one.run(call, pipeline, outputs, exts, as_json)


def _refuse(purpose: str, **flags: Any) -> None:
    for name, value in flags.items():
        if value is not None:
            raise UsageError(f"--{name} is only for {purpose}")
