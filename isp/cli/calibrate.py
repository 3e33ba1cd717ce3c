"""`isp calibrate`: measure a sensor, and keep what is found in a camera profile."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isp.base.errors import UsageError
from isp.cli.options import json_option
from isp.cli.printing import print_json, print_table
from isp.cli.source_options import open_source, source_options

if TYPE_CHECKING:
    from isp.calibration.average import Average
    from isp.frames.frame import Frame
    from isp.profiles.camera_profile import CameraProfile
    from isp.profiles.master_frame import MasterFrame

_FILE = click.Path(dir_okay=False, path_type=Path)
_LIVE_FRAMES = 16
_MASTER = click.option(
    "--master", type=_FILE, help="Also save the mean frame (.npz), to correct every pixel by it."
)


@click.group("calibrate", no_args_is_help=False)
def command() -> None:
    """Make a camera profile from dark frames, flat fields and a ColorChecker.

    Each step adds to the same file. Take them in this order: dark, flat, chart.
    """


def _step(function: Callable[..., None]) -> click.Command:
    for decorator in (
        json_option,
        source_options,
        click.option(
            "--frames",
            type=click.IntRange(min=1),
            help=f"Frames to average from each source [all; {_LIVE_FRAMES} if it is live].",
        ),
        click.option(
            "-o",
            "--output",
            type=_FILE,
            default="camera.toml",
            show_default=True,
            help="The profile to make, or to add to.",
        ),
        click.argument("sources", nargs=-1, required=True),
    ):
        function = decorator(function)
    return command.command()(function)


@_step
@_MASTER
def dark(output: Path, master: Path | None, as_json: bool, **reading: Any) -> None:
    """Black levels and hot pixels, from frames with the lens capped."""
    from isp.calibration.dark import measure_dark
    from isp.calibration.masters import master_dark

    average, profile = _read(output, master, ".npz", **reading)
    profile, noise = measure_dark(average, profile)
    if master:
        _save_master(master, master_dark(average, profile))
    levels = [level for row in profile.black or () for level in row]
    shown = levels if len(levels) <= 4 else (min(levels), max(levels))
    facts = {"black": profile.black, "noise": noise, "hot_pixels": len(profile.hot_pixels)}
    lines = {
        "black": _numbers(shown, " " if len(levels) <= 4 else " to "),
        "noise": f"{noise:.2f} levels in one frame",
        "hot pixels": len(profile.hot_pixels),
    }
    _finish(output, profile, average, facts if as_json else lines, as_json, master=master)


@_step
@_MASTER
def flat(output: Path, master: Path | None, as_json: bool, **reading: Any) -> None:
    """Shading and dead pixels, from frames of a plain, evenly lit surface."""
    from isp.calibration.flat import measure_flat
    from isp.calibration.masters import master_flat

    average, profile = _read(output, master, ".npz", **reading)
    profile = measure_flat(average, profile)
    if master:
        _save_master(master, master_flat(average, profile))
    largest = [max(map(max, grid)) for grid in profile.shading or ()]
    facts = {"largest_gains": largest, "dead_pixels": len(profile.dead_pixels)}
    lines = {"largest gains": _numbers(largest), "dead pixels": len(profile.dead_pixels)}
    _finish(output, profile, average, facts if as_json else lines, as_json, master=master)


@_step
@click.option(
    "--corners",
    metavar="'X,Y X,Y X,Y X,Y'",
    help="The centres of the four corner patches, in sensor pixels, in order round the chart.",
)
@click.option(
    "--edition",
    type=click.Choice(["2014", "2005"]),
    default="2014",
    show_default=True,
    help="2005 is for charts made before November 2014.",
)
@click.option(
    "--kelvin",
    type=click.FloatRange(1500, 25000),
    help="The light's temperature. With it, each chart adds a light to the profile.",
)
@click.option("--report", type=_FILE, help="The picture of each patch's error [PROFILE-chart.png].")
def chart(
    output: Path,
    corners: str | None,
    edition: str,
    kelvin: float | None,
    report: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Gains, colour matrix and noise, from a ColorChecker Classic."""
    import numpy as np

    from isp.calibration.chart import measure_chart
    from isp.calibration.report import write_report
    from isp.profiles.camera_profile import Light

    points = None if corners is None else np.reshape(_corners(corners), (4, 2))
    report = report or output.with_name(f"{output.stem}-chart.png")
    average, profile = _read(output, report, ".png", **reading)
    result = measure_chart(average, profile, points, edition)
    write_report(report, result)
    facts = result.facts()
    errors = "mean {mean:.2f}, worst {worst:.2f}; on left-out patches {left_out:.2f}"
    lines = {
        "corners": " ".join(f"{x:.0f},{y:.0f}" for x, y in facts["corners"]),
        "gains": _numbers(facts["gains"]),
        "matrix": " / ".join(map(_numbers, facts["matrix"])),
        "CIEDE2000 as shot": errors.format(**facts["as_shot"]),
        "evenly lit, no flare": errors.format(**facts["evenly_lit"]),
        "clipped, so unused": ", ".join(p["name"] for p in facts["patches"] if p["clipped"])
        or None,
    }
    found = result.profile
    if kelvin and found.gains and found.matrix:
        found = found.with_light(Light(kelvin, found.gains, found.matrix))
        found = found.replace(gains=profile.gains, matrix=profile.matrix)
    elif found.lights:
        raise UsageError(f"{output} holds lights by temperature, so give this one's --kelvin")
    _finish(output, found, average, facts if as_json else lines, as_json, report=report)


def _corners(text: str) -> list[float]:
    words = re.findall(r"[^\s,;()\[\]]+", text)
    if len(words) != 8 or not all(re.fullmatch(r"\d{1,7}(\.\d*)?", word) for word in words):
        raise UsageError(
            f"--corners takes four points, as in '120,80 900,85 905,560 118,555', not {text[:80]!r}"
        )
    return [float(word) for word in words]


def _read(
    output: Path,
    other: Path | None,
    suffix: str,
    *,
    sources: tuple[str, ...],
    frames: int | None,
    **options: Any,
) -> "tuple[Average, CameraProfile]":
    """The averaged frames, and the profile so far. Wrong outputs are refused before any work."""
    from isp.calibration.average import Average
    from isp.profiles.camera_profile import read_profile

    if output.suffix.lower() != ".toml":
        raise UsageError(f"{output}: a camera profile is a TOML file, so its name ends in .toml")
    if other and other.suffix.lower() != suffix:
        raise UsageError(f"{other}: this file's name must end in {suffix}")
    earlier = read_profile(output) if output.exists() and output.stat().st_size else None

    def each_frame() -> "Iterator[Frame]":
        for name in sources:
            with open_source(name, options) as source:
                for file in source._files:
                    if other and other.exists() and os.path.samefile(file, other):
                        raise UsageError(f"{other}: an input is never overwritten")
                yield from itertools.islice(
                    source, frames or (_LIVE_FRAMES if source.live else None)
                )

    average = Average.of(each_frame())
    return average, average.profile(earlier)


def _save_master(path: Path, master: "MasterFrame") -> None:
    from isp.base.atomic import atomic

    with atomic(path) as temporary, temporary.open("wb") as file:
        master.save(file)


def _finish(
    output: Path,
    profile: "CameraProfile",
    average: "Average",
    found: dict[str, Any],
    as_json: bool,
    **files: Path | None,
) -> None:
    from isp.base.atomic import atomic

    with atomic(output) as temporary:
        temporary.write_text(profile.to_toml(), "utf-8")
    found = {"frames": average.count, **found, **files, "profile": output}
    found = {name: value for name, value in found.items() if value is not None}
    if as_json:
        print_json(found)
    else:
        print_table([[name, str(value)] for name, value in found.items()])


def _numbers(values: Any, between: str = " ") -> str:
    return between.join(f"{value:.3f}" for value in values)
