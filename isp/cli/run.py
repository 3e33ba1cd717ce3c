"""`isp run`: any source through any pipeline to any sink."""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isp.base.errors import UsageError
from isp.cli.options import PipelineOptions, json_option, pipeline_options
from isp.cli.source_options import keywords, open_source, source_options

if TYPE_CHECKING:
    from isp.io.sink import Sink
    from isp.io.source import Source
    from isp.pipeline import Pipeline


@click.command("run")
@click.argument("inputs", nargs=-1, required=True, metavar="SOURCE...")
@click.option("-o", "--output", help="A file, a folder, a name with %04d in it, or - for a pipe.")
@click.option("--ext", help="The file type for a folder (default: jpg) or a pipe (default: y4m).")
@pipeline_options
@click.option(
    "--frames", type=click.IntRange(1), metavar="N", help="Stop after this many pictures."
)
@click.option("--record", metavar="FILE", help="Save the source's own frames too: raw.ser, raw/.")
@click.option("--codec", help="h264, or lossless ffv1, which is the default for .mkv.")
@click.option("--quality", type=click.IntRange(1, 100), help="For JPEG, WebP, AVIF and H.264.")
@click.option("--gps/--no-gps", default=True, help="Keep or omit where a photograph was taken.")
@click.option("--force", is_flag=True, help="In a batch, develop also what is up to date.")
@click.option(
    "--jobs", type=click.IntRange(1, 4096), metavar="N", help="Files that a batch has in hand."
)
@click.option("--scheduler", metavar="tcp://HOST:PORT", help="Run a batch on Dask's workers.")
@source_options
@json_option
def command(
    inputs: tuple[str, ...],
    output: str | None,
    ext: str | None,
    pipeline: PipelineOptions,
    frames: int | None,
    record: str | None,
    codec: str | None,
    quality: int | None,
    gps: bool,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Develop raws, convert clips or record a camera.

    SOURCE is a raw file, a picture, a clip, a folder of them, - for a pipe, camera:N, sim:,
    rtsp://... or http://... The pipeline is `develop` for stills and `live` for streams.

    Stills that go to a folder are a batch: files, folders, 'patterns' and @lists of them.
    """
    from isp.cli import batch
    from isp.io.sinks import STREAM_SUFFIXES, open_recording, open_sink, refuse_to_overwrite
    from isp.io.stills.files import STILL_SUFFIXES

    if not output and not record:
        raise UsageError("say where the result goes, as in -o out.jpg")
    suffix = ext and f".{ext.lower().lstrip('.')}"
    to_folder = output and is_folder(output) and suffix not in STREAM_SUFFIXES
    if output and to_folder and batch.are_stills(inputs, headerless=bool(flags["size"])):
        _refuse("a clip or a camera", frames=frames, record=record, codec=codec)
        _refuse("a clip or a camera", rate=flags["rate"], reconnects=flags["reconnects"])
        return batch.run(
            inputs,
            output,
            suffix or ".jpg",
            pipeline,
            keywords(flags) | {"quality": quality, "gps": gps},
            force=force,
            jobs=jobs,
            scheduler=scheduler,
            as_json=as_json,
        )
    _refuse("a batch, which is stills to a folder", jobs=jobs, scheduler=scheduler)
    from isp.cli import run_stream

    several = len(inputs) > 1 or (
        not frames and not os.path.isfile(inputs[0]) and batch.are_stills(inputs, headerless=False)
    )
    if several and output and Path(output).suffix.lower() in STILL_SUFFIXES and "%" not in output:
        raise UsageError(f"several inputs need a folder or a clip as -o, not {output}")
    with ExitStack() as opened:
        source = opened.enter_context(open_source(inputs[0], flags, inputs[1:]))
        built = pipeline.build("develop" if source.still else "live")
        sink = None
        if output:
            name = _output_name(output, suffix, source)
            options = {"rate": source.rate, "codec": codec, "quality": quality, "gps": gps}
            sink = open_sink(name, suffix=suffix, numbered=not source.still, **options)
            refuse_to_overwrite(source, sink)
        recording = open_recording(record, source.rate) if record else None
        if recording and sink and os.path.realpath(recording.name) == os.path.realpath(sink.name):
            raise UsageError(f"-o and --record both name {sink.name}")
        if source.still and sink and not recording:
            report, status = _run_still(built, source, sink), 0
        else:
            report, status = run_stream.run(built, source, sink, recording, frames)
    piped = "-" in (output, record) or "/dev/stdout" in (output, record)
    if as_json:
        report = {"input": source.name, "output": sink and sink.name, **report}
        click.echo(json.dumps(report, indent=2), err=piped)
    elif not source.still:
        click.echo(run_stream.summary(report), err=True)
    return status


def _refuse(purpose: str, **flags: Any) -> None:
    for name, value in flags.items():
        if value is not None:
            raise UsageError(f"--{name} is only for {purpose}")


def _run_still(pipeline: "Pipeline", source: "Source", sink: "Sink") -> dict[str, Any]:
    with sink:
        pipeline.run(source, sink)
    return {"frames": 1, "stages": pipeline.timings()}


def _output_name(output: str, suffix: str | None, source: "Source") -> str:
    """In a folder, the result is named after its source, and a stream's pictures are numbered."""
    from isp.io.sinks import STREAM_SUFFIXES

    if not is_folder(output):
        if suffix and output != "-" and Path(output).suffix.lower() not in (suffix, ""):
            raise UsageError(f"-o {output} and --ext {suffix[1:]} disagree; give one of them")
        return output
    suffix = suffix or ".jpg"
    stem = Path(source.name).stem if os.path.exists(source.name) else "frame"
    if source.still or suffix in STREAM_SUFFIXES:
        return os.path.join(output, stem + suffix)
    return os.path.join(output, f"{stem.replace('%', '_')}_%06d{suffix}")


def is_folder(output: str) -> bool:
    """Whether `-o` names a folder, which need not exist yet."""
    if output == "-" or os.path.exists(output):
        return os.path.isdir(output)
    return output.endswith(("/", os.sep)) or not Path(output).suffix
