"""Options that several commands share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isp.base.errors import PipelineError, UsageError

if TYPE_CHECKING:
    from isp.pipeline import Pipeline

Command = Callable[..., Any]


def _load_plugins(context: click.Context, option: click.Parameter, files: tuple[str, ...]) -> Any:
    for file in files:
        from isp.config.registry import load_plugin

        load_plugin(file)
    return files


json_option = click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
plugin_option = click.option(
    "--plugin",
    "plugins",
    multiple=True,
    metavar="FILE",
    is_eager=True,
    callback=_load_plugins,
    help="A Python file of your own stages.",
)


@dataclass(frozen=True)
class PipelineOptions:
    names: tuple[str, ...]
    settings: tuple[str, ...]
    plugins: tuple[str, ...]  # loaded already
    threads: int | None

    @property
    def name(self) -> str | None:
        """For the commands that take one pipeline."""
        if len(self.names) > 1:
            raise UsageError("this command takes one -p")
        return self.names[0] if self.names else None

    def build(self, default: str) -> "Pipeline":
        """The pipeline that was asked for, or else this preset."""
        return self._build(self.name or default)

    def build_all(self, default: str) -> list[tuple[str, "Pipeline"]]:
        """Each one that was asked for, after its short name."""
        return [(Path(name).stem, self._build(name)) for name in self.names or [default]]

    def _build(self, name: str) -> "Pipeline":
        from isp.pipeline import Pipeline

        pipeline = Pipeline(name, threads=self.threads)
        try:
            pipeline.set(dict(map(parse_setting, self.settings)))
        except PipelineError as error:
            which = f" for {name}" if len(self.names) > 1 else ""
            raise PipelineError(f"--set{which}: {error}") from error
        return pipeline


def parse_setting(text: str) -> tuple[str, Any]:
    """`node.parameter=value`, where the value is YAML, or numbers joined by commas."""
    from isp.config.yaml_tree import parse_yaml, scalar

    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise UsageError(f"--set takes node.parameter=value, as tone.exposure=0.7, not {text!r}")
    if re.fullmatch(r"[-+.\d ]+(,[-+.\d ]+)+", value) and not re.fullmatch(r"[-+]?\d+,\d+", value):
        value = f"[{value}]"
    return key, parse_yaml(value, key) if value.startswith(("[", "{", '"', "'")) else scalar(value)


def pipeline_options(command: Command) -> Command:
    """Adds -p, --set, --plugin and --threads, and passes them on as `pipeline`."""

    @click.option(
        "-p", "--pipeline", multiple=True, metavar="NAME", help="A preset, or a YAML file."
    )
    @click.option(
        "--set", "settings", multiple=True, metavar="KEY=VALUE", help="As tone.exposure=0.7."
    )
    @plugin_option
    @click.option("--threads", type=int, metavar="N", help="By default, one for each core.")
    @wraps(command)
    def gathered(**given: Any) -> Any:
        values = [given.pop(name) for name in ("pipeline", "settings", "plugins", "threads")]
        return command(pipeline=PipelineOptions(*values), **given)

    return gathered
