"""`isp stages`."""

from typing import Any

import click

from isp.cli.options import json_option, plugin_option
from isp.cli.printing import print_json, print_table


@click.command("stages")
@click.argument("name", required=False)
@plugin_option
@click.option("--schema", is_flag=True, help="Print the JSON Schema of pipeline files.")
@json_option
def command(name: str | None, plugins: tuple[str, ...], schema: bool, as_json: bool) -> None:
    """List the stages, or describe the one called NAME."""
    from isp.config.reference import describe, json_schema
    from isp.config.registry import find_stage, stage_names

    stages = [describe(find_stage(each)) for each in ([name] if name else stage_names())]
    if schema:
        print_json(json_schema())
    elif as_json:
        print_json(stages[0] if name else stages)
    elif name:
        _print_stage(stages[0])
    else:
        print_table([[each["name"], each["summary"]] for each in stages])


def _print_stage(stage: dict[str, Any]) -> None:
    from isp.config.reference import accepted_values, default_value

    click.echo(f"{stage['name']}({', '.join(stage['inputs'])}): {stage['description']}")
    for parameter in stage["parameters"]:
        click.echo(f"\n  {parameter['name']} ({default_value(parameter)})")
        for text in filter(
            None, (parameter["description"], f"Takes {accepted_values(parameter)}.")
        ):
            click.echo(click.wrap_text(text, 96, "      ", "      "))
