"""`isp compare`."""

from pathlib import Path

import click

from isp.cli.options import json_option
from isp.cli.printing import print_json, print_table


@click.command("compare")
@click.argument("reference", type=click.Path(path_type=Path))
@click.argument("test", type=click.Path(path_type=Path))
@click.option(
    "--measure", "measures", multiple=True, metavar="NAMES", help="As psnr,ssim. By default, all."
)
@click.option(
    "--border",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Leave out N pixels on each side.",
)
@click.option(
    "--maps",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Write maps of zipper, false colour and edge faults there.",
)
@json_option
def command(
    reference: Path,
    test: Path,
    measures: tuple[str, ...],
    border: int,
    maps: Path | None,
    as_json: bool,
) -> None:
    """Measure the picture TEST against the picture REFERENCE."""
    from isp.lab.comparison import compare, write_fault_maps
    from isp.lab.measures import MEASURES, finite

    comparison = compare(reference, test, measures, border)
    if as_json:
        print_json({name: finite(value) for name, value in comparison.values.items()})
    else:
        print_table(
            [
                [name, MEASURES[name].format(value), MEASURES[name].title]
                for name, value in comparison.values.items()
            ]
        )
    for path in write_fault_maps(comparison, maps) if maps else ():
        click.echo(f"wrote {click.format_filename(path)}", err=True)
