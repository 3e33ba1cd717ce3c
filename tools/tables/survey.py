"""The survey's tables beside ours."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from isp import Frame, lab, metrics
from isp.lab.methods import Trial
from isp.lab.pictures import Bytes, as_shown, read_picture
from tools.tables._run import Rows, Run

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
_TABLE_4 = {
    "bilinear": (2.931, 5.739, 0.0219),
    "constant_hue": (2.308, 5.359, 0.0174),
    "hamilton_adams": (1.467, 3.678, 0.0108),
    "lian": (1.170, 2.901, 0.0086),
}


def survey_pictures(data: Path) -> dict[str, Bytes]:
    """The survey's twelve, turned to landscape."""
    pictures = {}
    for name in (f"kodim{number:02}.png" for number in SURVEY_PICTURES):
        picture = as_shown(read_picture(data / "kodak" / name))
        pictures[name] = np.rot90(picture) if picture.shape[0] > picture.shape[1] else picture
    return pictures


def _ranks(values: Sequence[float]) -> list[int]:
    return [sorted(values).index(value) + 1 for value in values]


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


def _without_curve(
    run: Run, method: str, pictures: Mapping[str, Bytes], *measures: Callable[..., float]
) -> list[float]:
    """The means when sRGB values go into CIE's spaces as if they were linear."""
    scores = []
    for picture in pictures.values():
        task = SURVEY_PROTOCOL.degrade(run.cropped(picture))
        result = SURVEY_PROTOCOL.restore(task, Trial(lab.Method.parse(method, "demosaic")))
        arrays = task.reference.copy(), as_shown(result)
        pair = [Frame.from_array(each, transfer="linear") for each in arrays]
        scores.append([measure(*pair, border=SURVEY_PROTOCOL.border) for measure in measures])
    return list(np.mean(scores, axis=0))


def survey_colors(run: Run) -> Rows:
    """The survey's table 4 over our figures, with sRGB taken as linear."""
    pictures = survey_pictures(run.data)
    yield ["Method", "Delta E", "S-CIELAB", "NCD"]
    for method in run.chosen(_TABLE_4):
        ours = _without_curve(run, method, pictures, metrics.delta_e, metrics.scielab, metrics.ncd)
        pairs = zip(_TABLE_4[method], ours, strict=True)
        yield [f"`{method}`", *(f"{a:.3g} / {b:.3g} = {a / b:.2f}" for a, b in pairs)]


def survey_zipper(run: Run) -> Rows:
    """Percent of pixels with zipper, beside the survey's table 6."""
    pictures = survey_pictures(run.data)
    yield ["Method", "Zipper", "With sRGB taken as linear", "Survey's"]
    for method in sorted(run.chosen(SURVEY), key=lambda method: SURVEY[method][1]):
        (rate,) = run.score(SURVEY_PROTOCOL, method, pictures, "zipper")
        (plain,) = _without_curve(run, method, pictures, metrics.zipper_rate)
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
