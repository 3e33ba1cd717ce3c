"""`isp preview`: watch a source and tune its pipeline."""

import signal
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isp.base.errors import UsageError
from isp.base.extras import import_extra
from isp.cli.options import PipelineOptions, pipeline_options
from isp.cli.source_options import open_source, source_options

if TYPE_CHECKING:
    from isp.preview.session import Session

_DEFAULT_HOST, _DEFAULT_PORT = "127.0.0.1", 8470


@click.command("preview")
@click.argument("source")
@click.option("--web", is_flag=True, help="Serve a page with controls, in place of the window.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help=f"For --web (default: {_DEFAULT_PORT}); 0 takes any that is free.",
)
@click.option(
    "--host", metavar="ADDRESS", help="For --web: listen here, not on 127.0.0.1, with a token."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="isp-preview",
    metavar="FOLDER",
    help="For pipelines, stills and recordings (default: isp-preview).",
)
@click.option(
    "--still-type",
    type=click.Choice(["jpg", "png", "tif", "dng"], case_sensitive=False),
    default="jpg",
    help="Of stills (default: jpg); dng keeps the raw frame.",
)
@click.option(
    "--clip-type",
    type=click.Choice(["mp4", "mkv", "y4m", "ser"], case_sensitive=False),
    default="mp4",
    help="Of recordings (default: mp4); ser keeps the raw frames.",
)
@pipeline_options
@source_options
def command(
    source: str,
    web: bool,
    port: int | None,
    host: str | None,
    output: Path,
    still_type: str,
    clip_type: str,
    pipeline: PipelineOptions,
    **flags: Any,
) -> None:
    """Watch a source and tune the pipeline, in a window or a browser.

    SOURCE is camera:N, sim:, a stream, a clip, a raw file, a picture or a folder of them. A YAML
    file given with -p is loaded again whenever it is saved.
    """
    from isp.config.loader import presets
    from isp.preview.saving import Folder
    from isp.preview.session import Session
    from isp.preview.window import Window, require_display

    if web:
        import_extra("aiohttp", "web", "--web")
    elif port is not None or host is not None:
        raise UsageError("--port and --host are for --web")
    else:
        require_display()
    is_file = pipeline.name and pipeline.name.casefold() not in presets()
    with ExitStack() as opened:
        session = Session(
            source,
            lambda name: open_source(name, flags),
            pipeline.build,
            Path(pipeline.name) if pipeline.name and is_file else None,
            Folder(output, still_type, clip_type),
        )
        opened.enter_context(session)
        if threading.current_thread() is threading.main_thread():
            usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
            opened.callback(signal.signal, signal.SIGTERM, usual)
        with suppress(KeyboardInterrupt):  # which is how a preview is meant to end
            if web:
                _serve(session, host or _DEFAULT_HOST, _DEFAULT_PORT if port is None else port)
            else:
                Window(session, _say).run()
        if unsaved := session.unsaved:
            _say(f"this tuning was not saved; a pipeline file can take it as it is: {unsaved}")
        if others := sorted(session.shoot.unwritten.keys() - {session.player.name}):
            _say(f"these pictures' settings could not be saved: {', '.join(others)}")
        if note := session.recorder.stop():
            _say(note)


def _serve(session: "Session", host: str, port: int) -> None:
    from isp.preview.web import Server

    with Server(session, host, port) as server:
        click.echo(server.url)
        _say(f"open that address; files go to {session.folder.path}; Ctrl-C stops")
        if session.shoot.files:
            _say("each picture's settings are saved beside it, for `isp run` to use")
        problems: set[str] = set()
        while True:
            time.sleep(0.25)
            said, problems = problems, session.notices.problems()
            for problem in problems - said:
                _say(problem)


def _say(message: str) -> None:
    click.echo(f"isp: {message}", err=True)
