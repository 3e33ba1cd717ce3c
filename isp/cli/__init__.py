"""The command line. It only parses, calls the Python interface, and reports.

Each command is a module with a click command named `command`, imported when it is called.
"""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

import isp
from isp.base.errors import InputError, IspError, IspWarning, UsageError, lack_of_memory, unknown
from isp.cli.interrupts import defer_during_imports

_COMMANDS = {
    "run": "Develop raws, convert clips or record a camera.",
    "merge": "Merge a burst, a bracket or a clip into one picture.",
    "demo": "Simulate a camera and develop its DNG, into ./isp-demo/.",
    "preview": "Watch a source and tune the pipeline, in a window or a browser.",
    "info": "Say what a file holds.",
    "stages": "List the stages, or describe one.",
    "pipelines": "List the presets, or print one.",
    "explain": "Show how a pipeline would run on a source.",
    "compare": "Measure a picture against a reference.",
    "evaluate": "Score methods or pipelines on a folder of pictures.",
    "calibrate": "Make a camera profile from dark, flat and chart shots.",
    "compile": "Fill the kernel cache ahead of time, for a container or a frozen program.",
}
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise UsageError(unknown("command", cmd_name, _COMMANDS))
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--debug", is_flag=True, help="Show the traceback of an error. Allowed anywhere.")
@click.version_option(isp.__version__, message="isp %(version)s")
def _isp(debug: bool) -> None:
    """A streaming camera ISP. Try `isp demo`, or `isp run IMG_0001.NEF -o out.jpg`."""


class _SayCompiling(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            self.said = True
            click.echo("isp: compiling kernels for this processor; later runs skip this", err=True)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"isp: warning: {message}", err=True)


def _collect_less() -> None:
    """Looking for garbage among modules, as they load and at exit, is a sixth of a short run."""
    gc.set_threshold(2000, 10, 100)  # young garbage, which may hold a frame, still goes soon
    modules = 0

    def spare_modules(phase: str, details: object) -> None:
        nonlocal modules
        if phase == "start" and modules != (modules := len(sys.modules)):
            gc.freeze()

    gc.callbacks.append(spare_modules)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 1 when an input failed, and 2 for a wrong call or pipeline."""
    # Our threads use every core already, and OpenBLAS' would spin beside them at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        _collect_less()
        defer_during_imports()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    given = list(sys.argv[1:] if arguments is None else arguments)
    compiler_log, notice = logging.getLogger("isp.compiler"), _SayCompiling()
    compiler_log.setLevel(logging.INFO)
    compiler_log.addHandler(notice)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", IspWarning)
            warnings.showwarning = _show_warning
            sys.exit(_run([each for each in given if each != "--debug"], "--debug" in given))
    finally:
        compiler_log.removeHandler(notice)


def _run(arguments: list[str], debug: bool) -> int:
    try:
        status = _isp.main(arguments or ["--help"], "isp", standalone_mode=False)
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f" See: {context.command_path} --help" if context else ""
        return _fail(error.format_message() + hint, error.exit_code)
    except click.Abort:
        return _fail("interrupted", _INTERRUPTED)
    except Exception as error:
        if debug:
            raise
        if not isinstance(error, InputError) and (message := lack_of_memory(error)):
            return _fail(message, 1)
        if isinstance(error, IspError):
            return _fail(str(error), 2 if isinstance(error, UsageError) else 1)
        if isinstance(error, OSError):
            return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
        return _fail(f"{type(error).__name__}: {error} (--debug shows where)", 1)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    click.echo(f"isp: {message}", err=True)
    return status
