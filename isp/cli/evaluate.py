"""`isp evaluate`."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isp.base.errors import OutputError, UsageError, unknown
from isp.cli.options import json_option, plugin_option
from isp.cli.printing import print_json, print_table

if TYPE_CHECKING:
    from isp.lab import Evaluation, Method, Protocol


@click.command("evaluate")
@click.argument(
    "pictures", nargs=-1, required=True, metavar="FOLDER...", type=click.Path(path_type=Path)
)
@click.option("--job", default="demosaic", metavar="NAME", help="The test to run; see above.")
@click.option(
    "-m",
    "--method",
    "--methods",
    "methods",
    multiple=True,
    metavar="NAMES",
    help="As gbtf,walc:refine=false, a plugin's stage, or all.",
)
@click.option(
    "-p",
    "--pipeline",
    "pipelines",
    multiple=True,
    metavar="NAME",
    help="A preset or a YAML file, scored whole.",
)
@plugin_option
@click.option("--pattern", "--cfa", "pattern", metavar="NAME", help="RGGB, xtrans, GRGB/GBGR, ...")
@click.option("--linear", is_flag=True, help="Work in linear light, as a sensor does.")
@click.option("--noise", type=float, metavar="SIGMA", help="Gaussian, in levels of 255.")
@click.option("--scale", type=float, metavar="FACTOR", help="For the jobs that resize.")
@click.option("--camera", metavar="NAME", help="box or bicubic, for the jobs that enlarge.")
@click.option("--after", metavar="METHOD", help="The demosaicing method, for the job zipper.")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAMES",
    help="As cpsnr,fsimc, or all. The first one ranks.",
)
@click.option(
    "--border", type=click.IntRange(0), metavar="N", help="Pixels left unscored on each side."
)
@click.option("--crop", type=click.IntRange(1), metavar="N", help="Use only the middle NxN pixels.")
@click.option("--threads", type=int, metavar="N", help="By default, one for each core.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="isp-evaluation",
    metavar="FOLDER",
    help="For results.csv and report.html; by default ./isp-evaluation.",
)
@json_option
def command(
    pictures: tuple[Path, ...],
    job: str,
    methods: tuple[str, ...],
    pipelines: tuple[str, ...],
    plugins: tuple[str, ...],
    measures: tuple[str, ...],
    crop: int | None,
    threads: int | None,
    output: Path,
    as_json: bool,
    **settings: Any,
) -> int:
    """Degrade each picture in FOLDER, let each method restore it, and score the results.

    \b
    Jobs:
      demosaic          sample through a colour filter pattern (the default)
      resize            enlarge by 1.6 and shrink back
      ringing           enlarge by 4; the error on and beside isolated edges
      antialias         smooth the staircases of doubled pixels
      zipper            smooth what a demosaicing method left
      reconstruct       enlarge luma by 2
      super_resolution  enlarge by 2, as published results on Set5 do
      temporal          denoise the last frame of a noisy, moving clip
      burst             merge eight hand-held mosaics; --scale 2 doubles them
      bracket           merge three exposures

    Two controls show harm: faultless_psnr is what a method makes of the truth itself, and
    plain_blur takes the same test.
    """
    from isp.lab import evaluate
    from isp.lab.tables import to_json

    protocol = _protocol(job, settings)
    chosen = _methods(protocol, methods, pipelines)
    page, table = _destinations(output)
    with _progress() as progress:
        evaluation = evaluate(
            protocol,
            chosen,
            pictures,
            measures,
            crop=crop,
            threads=threads,
            timed=True,
            controls=True,
            progress=progress,
        )
    try:  # neither a closed pipe nor a full disk may cost both forms of a long run's results
        _save(evaluation, page, table)
    finally:
        if as_json:
            print_json(to_json(evaluation))
        else:
            _print_means(evaluation)
    for failure in evaluation.failures:
        click.echo(f"isp: {failure}", err=True)
    return 1 if evaluation.failures else 0


def _protocol(job: str, settings: dict[str, Any]) -> "Protocol":
    from isp.lab import JOBS

    kind = JOBS.get(job.casefold().replace("-", "_"))
    if kind is None:
        raise UsageError(unknown("job", job, JOBS))
    given = {name: value for name, value in settings.items() if value is not None}
    for name in given.keys() - {field.name for field in dataclasses.fields(kind)}:
        raise UsageError(f"--{name} does not apply to the job {job}")
    return kind(**given)


def _methods(
    protocol: "Protocol", methods: tuple[str, ...], pipelines: tuple[str, ...]
) -> list["str | Method"]:
    from isp.lab import Method

    names = [name.strip() for text in methods for name in text.split(",") if name.strip()]
    chosen: list[str | Method] = [
        each for name in names for each in (protocol.all_methods() if name == "all" else [name])
    ]
    chosen += [Method(name, pipeline=name) for name in pipelines]
    return chosen or [*protocol.usual_methods()]


def _destinations(output: Path) -> tuple[Path, Path]:
    """The page and the table: in a folder, or side by side if one of them is named."""
    if output.suffix.lower() in (".html", ".csv") and not output.is_dir():
        page, table = (
            output if output.suffix.lower() == end else output.with_suffix(end)
            for end in (".html", ".csv")
        )
        return page, table
    if output.exists() and not output.is_dir():
        raise OutputError(f"{output}: is a file; -o takes a folder, or a name that ends in .html")
    return output / "report.html", output / "results.csv"


@contextmanager
def _progress() -> Iterator[Callable[[str, str, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    # Drawn only between runs, since a thread that redraws would disturb the timings.
    with Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda picture, method, share: bar.update(
            task, completed=share, description=f"{picture}: {method}", refresh=True
        )


def _print_means(evaluation: "Evaluation") -> None:
    from isp.lab.measures import FAULTLESS, MEASURES

    rows = [["method", *evaluation.measures, "faultless_psnr", "MP/s"]]
    for method in evaluation.ranking(with_blur=True):
        means = [MEASURES[name].format(mean) for name, mean in evaluation.means(method).items()]
        faultless = FAULTLESS.format(evaluation.faultless_psnr(method))
        rows.append([method, *means, faultless, f"{evaluation.speed(method):.1f}"])
    print_table(rows)


def _save(evaluation: "Evaluation", page: Path, table: Path) -> None:
    from isp.base.atomic import atomic
    from isp.lab.report import to_html
    from isp.lab.tables import to_csv

    for path, text in ((table, to_csv(evaluation)), (page, to_html(evaluation))):
        with atomic(path) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="replace")
    click.echo(f"wrote {click.format_filename(page)} and {click.format_filename(table)}", err=True)
