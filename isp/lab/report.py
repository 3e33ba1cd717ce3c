"""An evaluation as one HTML page that loads nothing and runs nothing."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from isp import __version__, metrics
from isp.lab.evaluation import Evaluation, Place
from isp.lab.measures import FAULTLESS, MEASURES, Yardstick
from isp.lab.pictures import Bytes, as_rgb
from isp.lab.plot import Point, quality_against_speed
from isp.lab.tables import job_name

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def to_html(evaluation: Evaluation) -> str:
    methods = evaluation.ranking()
    first = evaluation.measures[0]
    measure = MEASURES[first]
    title = f"Evaluation: {job_name(evaluation).replace('_', ' ')}"
    style = resources.files("isp.lab").joinpath("report.css").read_text(encoding="utf-8")
    points = [Point(m, evaluation.speed(m), evaluation.means(m)[first]) for m in methods]
    plot = quality_against_speed(points, measure) or "No method has a finite score to plot."
    failures = "".join(f"<p>Left out: {escape(failure)}</p>" for failure in evaluation.failures)
    count = len(evaluation.pictures)
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="generator" content="isp {__version__}">
<title>{title}</title>
<style>{style}</style>
<h1>{title}</h1>
<p>{escape(evaluation.protocol.summary())}</p>
{failures}
<h2>Means over {count} picture{"s" * (count != 1)}</h2>
<p>Arrows point to the better side, and the best of each column is marked. Faultless input is the
truth itself: a method that leaves it alone scores inf. A measure on which plain_blur does well
rewards blur.</p>
<div class="card">{_means(evaluation, evaluation.ranking(with_blur=True))}</div>
<h2>Quality against speed</h2>
<p>Up is better and right is faster. No other method beats those on the line on both counts.
Speeds leave out compiling, and hold for this machine and pictures of this size.</p>
<div class="card">{plot}</div>
<h2>The worst places</h2>
<p>Where the methods together are furthest from the truth, with the PSNR of each crop.</p>
{"".join(_place(place, methods) for place in evaluation.places)}
<h2>{escape(measure.title)} by picture</h2>
<p>The best of each row is marked.</p>
<div class="card">{_by_picture(evaluation, methods)}</div>
</html>
"""


def _cells(values: Sequence[float], measure: Yardstick) -> list[str]:
    best = measure.format(min(values, key=measure.badness))
    texts = [measure.format(value) for value in values]
    marked = len(set(texts)) > 1
    return [
        f'<td class="best">{t}</td>' if marked and t == best else f"<td>{t}</td>" for t in texts
    ]


def _table(headings: Iterable[str], rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in headings)
    body = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>{"".join(cells)}</tr>' for name, cells in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _means(evaluation: Evaluation, methods: Sequence[str]) -> str:
    means = [evaluation.means(method) for method in methods]
    columns = [(MEASURES[name], [mean[name] for mean in means]) for name in evaluation.measures]
    columns.append((FAULTLESS, [evaluation.faultless_psnr(method) for method in methods]))
    speed = Yardstick("Speed (MP/s)", 1, lambda scored: 0, higher_is_better=True)
    columns.append((speed, [evaluation.speed(method) for method in methods]))
    headings = [
        f"{m.title}\N{NO-BREAK SPACE}{'↑' if m.higher_is_better else '↓'}" for m, _ in columns
    ]
    rows = zip(*(_cells(values, measure) for measure, values in columns), strict=True)
    return _table(["Method", *headings], zip(methods, rows, strict=True))


def _by_picture(evaluation: Evaluation, methods: Sequence[str]) -> str:
    first = evaluation.measures[0]
    values = {(row.picture, row.method): row.values[first] for row in evaluation.rows}
    rows = [
        (picture, _cells([values[picture, method] for method in methods], MEASURES[first]))
        for picture in evaluation.pictures
    ]
    return _table(["Picture", *methods], rows)


def _place(place: Place, methods: Sequence[str]) -> str:
    figures = [_figure(place.reference, "Reference", "")]
    for method in methods:
        crop = place.results[method]
        figures.append(_figure(crop, method, f"{metrics.psnr(place.reference, crop):.1f} dB"))
    return (
        f'<div class="card"><h3>{escape(place.picture)} <small>at x {place.left}, y {place.top}'
        f'</small></h3><div class="crops">{"".join(figures)}</div></div>\n'
    )


def _figure(crop: Bytes, caption: str, note: str) -> str:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(as_rgb(crop)).save(file, "PNG")
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return (
        f'<figure><img src="{source}" alt="Crop: {escape(caption)}">'
        f"<figcaption>{escape(caption)}<small>{note}</small></figcaption></figure>\n"
    )
