"""An evaluation as CSV and as JSON."""

import csv
import dataclasses
import io
import math
from typing import Any

from isp.lab.evaluation import Evaluation
from isp.lab.jobs import JOBS
from isp.lab.measures import finite
from isp.lab.methods import PLAIN_BLUR
from isp.metrics._fidelity import decibels


def job_name(evaluation: Evaluation) -> str:
    return next(name for name, kind in JOBS.items() if kind is type(evaluation.protocol))


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula, even one that splits at semicolons."""
    name = "".join(character if character.isprintable() else "?" for character in name)
    cells = (
        f"'{cell}" if cell.lstrip(' "')[:1] in tuple("=+-@") else cell for cell in name.split(";")
    )
    return ";".join(cells)


def to_csv(evaluation: Evaluation) -> str:
    """One row for each picture and method."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    blurred = {row.picture: row.values for row in evaluation.blurred}
    controls = ["faultless_psnr", *(f"{PLAIN_BLUR}_{name}" for name in evaluation.measures)]
    writer.writerow(["picture", "method", *evaluation.measures, "megapixels_per_second", *controls])
    for row in evaluation.rows:
        numbers = [
            *(row.values[name] for name in evaluation.measures),
            row.pixels / row.seconds / 1e6,
            decibels(row.harm),
            *(blurred.get(row.picture, {}).get(name, math.nan) for name in evaluation.measures),
        ]
        cells = ["" if math.isnan(number) else f"{number:.6g}" for number in numbers]
        writer.writerow([_as_text(row.picture), _as_text(row.method), *cells])
    return text.getvalue()


def to_json(evaluation: Evaluation) -> dict[str, Any]:
    """The protocol, each method's means (best first), and every score."""

    def known(values: dict[str, float]) -> dict[str, float | None]:
        return {name: finite(values[name]) for name in evaluation.measures}

    def summary(method: str) -> dict[str, float | None]:
        faultless = evaluation.faultless_psnr(method)
        return {
            **known(evaluation.means(method)),
            "megapixels_per_second": evaluation.speed(method),
            "faultless_psnr": finite(faultless),
            "leaves_faultless_alone": None if math.isnan(faultless) else math.isinf(faultless),
        }

    return {
        "job": job_name(evaluation),
        "protocol": dataclasses.asdict(evaluation.protocol),
        "methods": {method: summary(method) for method in evaluation.ranking()},
        PLAIN_BLUR: summary(PLAIN_BLUR) if evaluation.blurred else None,
        "scores": [
            {"picture": row.picture, "method": row.method, **known(row.values)}
            for row in evaluation.rows
        ],
        "failures": evaluation.failures,
    }
