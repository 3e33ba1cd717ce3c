"""`isp run` on one source: a still, a clip, a sequence or a camera."""

import itertools
import json
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import click

from isp.base.atomic import refuse_read_only
from isp.base.courtesy import giving_way
from isp.base.errors import IspWarning, UsageError, some_of
from isp.batch.finding import CLIPS
from isp.batch.outlets import Outlet, only_output, pair_up
from isp.cli import batch, run_stream
from isp.cli.options import PipelineOptions, parse_setting
from isp.cli.source_options import open_source
from isp.config.description import Description
from isp.config.sidecar import sidecar_of, with_sidecar
from isp.io.byte_streams import PIPE
from isp.io.clips.sequence import matching_files, takes_one
from isp.io.network.addresses import is_address
from isp.io.sink import Sink
from isp.io.sinks import (
    STREAM_SUFFIXES,
    open_recording,
    open_sink,
    refuse_to_overwrite,
)
from isp.io.source import Source
from isp.io.stills.exif.xmp import with_notes
from isp.io.stills.files import STILL_SUFFIXES
from isp.pipeline import Pipeline, description_of, develop_into, expect_frames

# Unlike the ends of `2026.12.25`, `v1.2` and `Mr. Smith`.
_FILE_TYPE = re.compile(r"\.(\d?[a-z][a-z0-9]{0,4}|26[456])", re.IGNORECASE)


class Call(NamedTuple):
    inputs: Sequence[str]
    reading: dict[str, Any]  # the flags that describe the source
    writing: Mapping[str, Any]
    notes: Mapping[str, Any]  # in place of a still's own
    frames: int | None
    record: str | None
    force: bool

    def open(self) -> Source:
        return open_source(self.inputs[0], self.reading, self.inputs[1:])


def is_folder(output: str) -> bool:
    """Whether `-o` names a folder, which need not exist yet."""
    if output == PIPE or os.path.exists(output):
        return os.path.isdir(output)
    if is_address(output):
        return False
    return output.endswith(("/", os.sep)) or not _FILE_TYPE.fullmatch(Path(output).suffix)


def run(
    call: Call, chosen: PipelineOptions, outputs: Sequence[str], exts: Sequence[str], as_json: bool
) -> int:
    """The exit status. A still is read once for all its outputs, and a clip once for each."""
    _refuse_many_for_one(call, outputs)
    reports, status = [], 0
    expect_frames(chosen.threads)
    with ExitStack() as opened:
        source, pipelines = _source_and_pipelines(call, chosen, opened)
        _warn_of_clips(call.inputs[0])
        folders = all(map(is_folder, outputs))
        outlets = pair_up(pipelines, outputs, exts, folders=folders) if outputs else []
        sinks = [opened.enter_context(_open_sink(call, source, each)) for each in outlets]
        recording = open_recording(call.record, source.rate) if call.record else None
        _refuse_clashes(source, sinks, recording)
        graphs = [_with_own_settings(each, source, chosen.settings) for each in outlets]
        if source.still and not recording:
            frame = with_notes(next(source), call.notes)
            for graph, sink in zip(graphs, sinks, strict=True):
                with sink:
                    develop_into(sink, graph, frame)
                reports.append({"output": sink.name, "frames": 1, "stages": graph.timings()})
        elif call.notes:
            raise UsageError("--author and --copyright are only for stills, without --record")
        else:
            ends: list[tuple[Pipeline, Sink | None]] = list(zip(graphs, sinks, strict=True))
            for graph, end in ends or [(pipelines[0][1], None)]:
                if reports:
                    source, recording = opened.enter_context(call.open()), None
                report, ending = run_stream.run(graph, source, end, recording, call.frames)
                status = max(status, ending)
                reports.append({"output": end and end.name, **report})
                if not as_json and not source.still:
                    click.echo(run_stream.summary(report), err=True)
                if status > run_stream.CUT_SHORT:
                    break
    if as_json:
        piped = bool({PIPE, "/dev/stdout"} & {*outputs, call.record})
        report = {"input": source.name, **reports[0], "outputs": [r["output"] for r in reports]}
        click.echo(json.dumps(report, indent=2), err=piped)
    return status


def _source_and_pipelines(
    call: Call, chosen: PipelineOptions, opened: ExitStack
) -> tuple[Source, list[tuple[str, Pipeline]]]:
    """A still is decoded while the stages load, which alone would leave the other cores idle."""
    name = call.inputs[0]
    if not (os.path.isfile(name) and Path(name).suffix.lower() in STILL_SUFFIXES - {".raw"}):
        source = opened.enter_context(call.open())
        return source, chosen.build_all("develop" if source.still else "live")
    with giving_way, ThreadPoolExecutor(1, "isp-read") as reader:
        reading = reader.submit(call.open)
        try:
            pipelines = chosen.build_all("develop")
        finally:
            source = opened.enter_context(reading.result())
    return source, pipelines if source.still else chosen.build_all("live")


def _refuse_many_for_one(call: Call, outputs: Sequence[str]) -> None:
    inputs = call.inputs
    if len(inputs) > 1 and batch.are_clips(inputs, headerless=False):
        raise UsageError("several clips or folders are a batch; give it -o FOLDER/ --ext mp4")
    several = len(inputs) > 1 or (
        not call.frames and not os.path.isfile(inputs[0]) and batch.are_stills(inputs, False)
    )
    for output in outputs if several else ():
        is_clip = Path(output).suffix.lower() in ("", *STREAM_SUFFIXES) or is_address(output)
        if not (is_clip or is_folder(output) or "%" in output):
            raise UsageError(f"several inputs need a folder/ or a clip as -o, not {output}")


def _warn_of_clips(name: str) -> None:
    files = sorted(os.listdir(name)) if os.path.isdir(name) else []
    if clips := [file for file in files if file.lower().endswith(CLIPS.suffixes)]:
        problem = f"its stills make one clip, which leaves out {some_of(clips)}"
        warnings.warn(f"{name}: {problem}; name the clips to run them", IspWarning, stacklevel=2)


def _refuse_clashes(source: Source, sinks: Sequence[Sink], recording: Sink | None) -> None:
    paths = [os.path.realpath(sink.name) for sink in sinks]
    for sink, path in zip(sinks, paths, strict=True):
        if recording and path == os.path.realpath(recording.name):
            raise UsageError(f"-o and --record both name {sink.name}")
        if paths.count(path) > 1:
            raise UsageError(f"two outputs would both go to {sink.name}; give each its own -o")
    can_read_again = source._files and all(map(os.path.isfile, source._files))
    if len(sinks) > 1 and not can_read_again:
        raise UsageError(
            f"{source.name} can be read only once, so it takes one -o; "
            "--record it, and make the others from the recording"
        )


def _open_sink(call: Call, source: Source, outlet: Outlet) -> Sink:
    name, suffix = outlet.name, outlet.suffix
    own_suffix = "" if is_address(name) else Path(name).suffix.lower()
    if is_folder(name):
        name = _name_in_folder(name, suffix or ".jpg", source, call.force)
    elif suffix and own_suffix not in (suffix, ""):
        raise UsageError(f"-o {name} and --ext {suffix[1:]} disagree; give one of them")
    options = {"rate": source.rate, **call.writing}
    sink = open_sink(name, suffix=suffix, numbered=not source.still, **options)
    refuse_to_overwrite(source, sink)
    refuse_read_only(name)
    if sink.address:
        click.echo(f"isp: serving on {sink.address}", err=True)
    if takes_one(sink) and not (source.live or source.count == 1 or call.frames):
        problem = "it gets only the first frame; for all, put %04d in the name"
        warnings.warn(f"{name}: {problem}", IspWarning, stacklevel=2)
    return sink


def _name_in_folder(folder: str, suffix: str, source: Source, force: bool) -> str:
    """After the source, with a stream's pictures numbered. The user did not name what is there."""
    stem = Path(os.path.abspath(source.name)).stem if os.path.exists(source.name) else "frame"
    if numbered := not source.still and suffix not in STREAM_SUFFIXES:
        stem, suffix = stem.replace("%", "_"), f"_%06d{suffix}"
    plain = name = os.path.join(folder, stem + suffix)
    for take in itertools.count(2):
        if force or not (matching_files(name) if numbered else os.path.lexists(name)):
            break
        name = os.path.join(folder, f"{stem}_{take}{suffix}")
    if name != plain:
        problem = f"it is there already, so this run goes to {name}; --force replaces it"
        warnings.warn(f"{plain}: {problem}", IspWarning, stacklevel=2)
    return name


def _with_own_settings(outlet: Outlet, source: Source, settings: Sequence[str]) -> Pipeline:
    shared = description_of(outlet.pipeline)
    own = with_sidecar(shared, source.name) if os.path.isfile(source.name) else shared
    keys = [key for key, _ in map(parse_setting, settings)]
    if overruled := [key for key in keys if _value(own, key) != _value(shared, key)]:
        problem = f"it overrules --set {', '.join(overruled)}; change it there"
        warnings.warn(f"{sidecar_of(source.name)}: {problem}", IspWarning, stacklevel=2)
    return Pipeline(only_output(own, outlet.output), threads=outlet.pipeline.threads)


def _value(description: Description, key: str) -> Any:
    id, dot, name = key.rpartition(".")
    node = description.node(id if dot else name)
    return node.values.get(node.parameter(name).name) if dot else node.values
