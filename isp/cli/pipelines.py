"""`isp pipelines`."""

import click

from isp.base.errors import PipelineError, unknown
from isp.cli.options import json_option
from isp.cli.printing import print_json, print_table


@click.command("pipelines")
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the presets, or print the one called NAME, to copy and change."""
    from isp.config.loader import presets

    texts = {preset: file.read_text("utf-8") for preset, file in presets().items()}
    listed = {
        preset: {"name": preset, "summary": text.partition("\n")[0].lstrip("# "), "yaml": text}
        for preset, text in texts.items()
    }
    if name is not None and name.casefold() not in listed:
        raise PipelineError(unknown("preset", name, listed))
    if as_json:
        print_json(listed[name.casefold()] if name else list(listed.values()))
    elif name:
        click.echo(texts[name.casefold()], nl=False)
    else:
        print_table([[preset, each["summary"]] for preset, each in listed.items()])
