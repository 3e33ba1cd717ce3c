"""Measure the manual's quality tables again, and print them as Markdown.

    python tools/quality.py --data FOLDER [TABLE ...]

FOLDER holds kodak/, mcmaster/, classic/, set5/ and set14/; it defaults to ISP_TEST_DATA.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isp import Frame, IspError, lab, metrics
from isp.config.registry import find_stage
from isp.lab.evaluation import Pictures
from isp.lab.measures import MEASURES
from isp.lab.methods import Trial
from isp.lab.pictures import Bytes, as_shown, middle, read_picture

Rows = Iterator[list[str]]

SURVEY_PICTURES = (23, 6, 7, 8, 9, 11, 16, 19, 20, 21, 22, 24)
SURVEY_PROTOCOL = lab.Demosaic(pattern="GRBG")
# Losson, Macaire and Yang 2010, the means of tables 3 (PSNR), 6 (zipper) and 7 (edges that are
# missed and false; the same without those that only shifted).
SURVEY = {
    "bilinear": (30.889, 16.136, 3.673, 2.257, 1.945, 0.663),
    "constant_hue": (33.259, 9.434, 2.090, 1.945, 1.109, 0.979),
    "hamilton_adams": (38.202, 2.181, 1.528, 1.504, 0.881, 0.855),
    "wu": (38.619, 2.502, 1.561, 1.522, 0.877, 0.842),
    "cok": (34.575, 3.319, 1.882, 1.818, 1.032, 0.974),
    "kimmel": (35.610, 2.448, 1.983, 1.802, 1.077, 0.912),
    "li": (34.388, 6.692, 2.265, 2.319, 1.094, 1.156),
    "gunturk": (40.823, 1.105, 1.422, 1.242, 0.888, 0.713),
    "dubois": (41.157, 0.960, 1.278, 1.199, 0.774, 0.697),
    "lian": (40.846, 0.632, 1.323, 1.263, 0.803, 0.748),
}
LEARNED = "reconstruct:solver=learned"
VARIANTS = ("walc:refine=false", "menon:refine=false", "mlri:weighted=false")
PATTERNS = (
    "RGGB",
    "lukac",
    "yamanaka",
    "diagonal_stripes",
    "vertical_stripes",
    "xtrans",
    "quad_bayer",
)


def survey_pictures(data: Path) -> dict[str, Bytes]:
    """The survey's twelve, turned to landscape."""
    pictures = {}
    for name in (f"kodim{number:02}.png" for number in SURVEY_PICTURES):
        picture = as_shown(read_picture(data / "kodak" / name))
        pictures[name] = np.rot90(picture) if picture.shape[0] > picture.shape[1] else picture
    return pictures


@dataclass(frozen=True)
class Run:
    data: Path
    only: Sequence[str]
    crop: int | None

    def chosen(self, methods: Iterable[str]) -> list[str]:
        return [name for name in methods if not self.only or name.partition(":")[0] in self.only]

    def score(
        self, protocol: lab.Protocol, method: str, pictures: Pictures, *measures: str
    ) -> list[float]:
        return list(lab.score(protocol, method, pictures, *measures, crop=self.crop).values())

    def grid(self, methods: Iterable[str], columns: Mapping[str, tuple[lab.Protocol, str]]) -> Rows:
        """Each protocol's first measure on a folder, for each method."""
        yield ["Method", *columns]
        for method in self.chosen(methods):
            row = [f"`{method}`"]
            for protocol, folder in columns.values():
                (value,) = self.score(protocol, method, self.data / folder)
                row.append(MEASURES[protocol.measures[0]].format(value))
            yield row


def _ranks(values: Sequence[float]) -> list[int]:
    return [sorted(values).index(value) + 1 for value in values]


def _both_sets(run: Run, protocol: lab.Demosaic) -> Rows:
    columns = {"Kodak": (protocol, "kodak"), "McMaster": (protocol, "mcmaster")}
    return run.grid(["demosaic", *protocol.all_methods(), *VARIANTS], columns)


def demosaic(run: Run) -> Rows:
    """CPSNR of the Bayer methods on sRGB values. `demosaic` is the default."""
    return _both_sets(run, lab.Demosaic())


def linear(run: Run) -> Rows:
    """CPSNR of the Bayer methods on linear light."""
    return _both_sets(run, lab.Demosaic(linear=True))


def wavelets(run: Run) -> Rows:
    """CPSNR of `walc` with each wavelet."""
    names = find_stage("demosaic").parameters["wavelet"].choices
    columns = {"Kodak": (lab.Demosaic(), "kodak"), "McMaster": (lab.Demosaic(), "mcmaster")}
    return run.grid([f"walc:wavelet={name}" for name in names], columns)


def _by_pattern(run: Run, names: Iterable[str], *, linear: bool) -> Rows:
    methods = run.chosen(["bilinear", "lukac", "generic", "learned"])
    yield ["Pattern", *(f"`{method}`" for method in methods)]
    for protocol in (lab.Demosaic(pattern=name, linear=linear) for name in names):
        row = [f"`{protocol.pattern}`"]
        for method in methods:
            able = method in protocol.all_methods()
            folders = (run.data / "kodak", run.data / "mcmaster") if able else ()
            row.append(" / ".join(f"{run.score(protocol, method, f)[0]:.2f}" for f in folders))
        yield row


def patterns(run: Run) -> Rows:
    """CPSNR on other patterns, as Kodak / McMaster."""
    return _by_pattern(run, PATTERNS, linear=False)


def linear_patterns(run: Run) -> Rows:
    """The same on linear light, for the patterns of real sensors."""
    return _by_pattern(run, ("RGGB", "xtrans", "quad_bayer", "CY/GM", "RG/BW"), linear=True)


def survey_gain(run: Run) -> Rows:
    """Gain in CPSNR over bilinear, beside the survey's table 3."""
    pictures = survey_pictures(run.data)
    (base,) = run.score(SURVEY_PROTOCOL, "bilinear", pictures)
    yield ["Method", "CPSNR", "Gain", "Survey's gain", "Difference"]
    for method in run.chosen(SURVEY):
        (cpsnr,) = run.score(SURVEY_PROTOCOL, method, pictures)
        ours, theirs = cpsnr - base, SURVEY[method][0] - SURVEY["bilinear"][0]
        yield [
            f"`{method}`",
            f"{cpsnr:.2f}",
            f"{ours:.2f}",
            f"{theirs:.2f}",
            f"{ours - theirs:+z.2f}",
        ]


def _zipper_without_curve(run: Run, method: str, picture: Bytes) -> float:
    """The rate when sRGB values go into CIELAB as if they were linear."""
    task = SURVEY_PROTOCOL.degrade(middle(picture, run.crop) if run.crop else picture)
    result = SURVEY_PROTOCOL.restore(task, Trial(lab.Method.parse(method, "demosaic")))
    pair = (
        Frame.from_array(each, transfer="linear")
        for each in (task.reference.copy(), as_shown(result))
    )
    return metrics.zipper_rate(*pair, border=SURVEY_PROTOCOL.border)


def survey_zipper(run: Run) -> Rows:
    """Percent of pixels with zipper, beside the survey's table 6."""
    pictures = survey_pictures(run.data)
    yield ["Method", "Zipper", "With sRGB taken as linear", "Survey's"]
    for method in sorted(run.chosen(SURVEY), key=lambda method: SURVEY[method][1]):
        (rate,) = run.score(SURVEY_PROTOCOL, method, pictures, "zipper")
        plain = np.mean([_zipper_without_curve(run, method, each) for each in pictures.values()])
        yield [f"`{method}`", f"{rate:.2f}", f"{plain:.2f}", f"{SURVEY[method][1]:.2f}"]


def survey_edges(run: Run) -> Rows:
    """Percent of pixels that are wrong edges, with the survey's table 7 in brackets."""
    pictures = survey_pictures(run.data)
    methods = sorted(run.chosen(SURVEY), key=lambda method: sum(SURVEY[method][2:4]))
    measures = ("missed_edges", "false_edges", "missed_unshifted", "false_unshifted")
    ours = [run.score(SURVEY_PROTOCOL, method, pictures, *measures) for method in methods]
    ranks = _ranks([sum(rates[:2]) for rates in ours])
    yield ["Method", "Missed", "False", "Missed, not shifted", "False, not shifted", "Rank"]
    for place, (method, rates, rank) in enumerate(zip(methods, ours, ranks, strict=True), 1):
        cells = [f"{a:.2f} ({b:.2f})" for a, b in zip(rates, SURVEY[method][2:], strict=True)]
        yield [f"`{method}`", *cells, f"{rank} ({place})"]


def resize(run: Run) -> Rows:
    """RMSE after enlarging by 1.6 and shrinking back."""
    protocol = lab.Resize()
    return run.grid(
        protocol.all_methods(), {"Classic": (protocol, "classic"), "Kodak": (protocol, "kodak")}
    )


def ringing(run: Run) -> Rows:
    """Krylov's errors on and beside isolated edges, at four times."""
    pairs = (("sinc", "bicubic"), ("sinc", "papoulis"), ("papoulis", "bicubic"))
    blends = [f"combined:sharp={sharp}:smooth={smooth}" for sharp, smooth in pairs]
    names = ("mse", "bep", "ben", "beq")
    classic = run.data / "classic"
    yield ["Method", *(f"{name.upper()}, house" for name in names), "BEQ, classic"]
    for method in run.chosen(["sinc", "papoulis", "bicubic", "lanczos", *blends]):
        values = run.score(lab.Ringing(), method, classic / "house.png", *names)
        values += run.score(lab.Ringing(), method, classic)
        yield [f"`{method}`", *(f"{value:.3f}" for value in values)]


def antialias(run: Run) -> Rows:
    """On Kodak: edge error over the aliased picture's, and percent of pixels with zipper."""
    columns: dict[str, tuple[lab.Protocol, str]] = {"Edge error": (lab.Antialias(), "kodak")}
    for method in ("bilinear", "hamilton_adams"):
        columns[f"Zipper after `{method}`"] = (lab.Zipper(after=method), "kodak")
    return run.grid(lab.Antialias().all_methods(), columns)


def reconstruct(run: Run) -> Rows:
    """Luma PSNR on Kodak, through a box camera."""
    solvers = ("solver=tikhonov", "solver=level_set", "overshoot=true", "iterations=12")
    methods = [*lab.Reconstruct.methods, *(f"reconstruct:{each}" for each in solvers), LEARNED]
    yield ["Method", "x2", "x4"]
    for method in run.chosen(methods):
        scales = (2,) if method == LEARNED else (2, 4)
        scores = [run.score(lab.Reconstruct(scale=s), method, run.data / "kodak") for s in scales]
        yield [f"`{method}`", *(f"{psnr:.2f}" for (psnr,) in scores), ""][:3]


def super_resolution(run: Run) -> Rows:
    """Video luma PSNR at twice the size."""
    columns = {
        f"{folder.title()}, `{camera}` camera": (lab.SuperResolution(camera=camera), folder)
        for camera in ("bicubic", "box")
        for folder in ("set5", "set14")
    }
    return run.grid([*lab.SuperResolution.methods, LEARNED], columns)


TABLES: dict[str, Callable[[Run], Rows]] = {
    table.__name__: table
    for table in (
        demosaic,
        linear,
        wavelets,
        patterns,
        linear_patterns,
        survey_gain,
        survey_zipper,
        survey_edges,
        resize,
        ringing,
        antialias,
        reconstruct,
        super_resolution,
    )
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="tables:\n"
        + "\n".join(f"  {name:18}{table.__doc__}" for name, table in TABLES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="all, if none is named")
    parser.add_argument("--data", type=Path, default=os.environ.get("ISP_TEST_DATA"))
    parser.add_argument("--method", action="append", default=[], help="only this one; may repeat")
    parser.add_argument("--crop", type=int, help="a quick look at each picture's middle")
    options = parser.parse_args(arguments)
    if options.data is None:
        parser.error("give --data, or set ISP_TEST_DATA")
    for name in set(options.tables) - TABLES.keys():
        parser.error(f"no table {name!r}; choose from {', '.join(TABLES)}")
    run = Run(options.data, options.method, options.crop)
    for name in options.tables or TABLES:
        print(f"## {name}\n\n{TABLES[name].__doc__}\n")
        for index, row in enumerate(TABLES[name](run)):
            print(f"| {' | '.join(row)} |", flush=True)
            if index == 0:
                print("|---" + "|---:" * (len(row) - 1) + "|")
        print()


if __name__ == "__main__":
    try:
        main()
    except IspError as error:
        sys.exit(f"quality: {error}")
