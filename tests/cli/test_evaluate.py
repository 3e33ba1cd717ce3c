import csv
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from unittest.mock import Mock

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from isp import metrics
from isp.lab import JOBS
from tests.cli.running import run
from tests.metrics.pictures import scene
from tests.pictures import through

PLUGIN = '''
import numpy as np
import isp

def _spread(out, mosaic):
    out[:] = mosaic

@isp.stage
def colourless(source: isp.Format) -> isp.Tiled:
    """Each sample in all three channels."""
    return isp.Tiled(source.replace(model="rgb", channels=3, cfa=None), _spread)
'''


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pictures").mkdir()
    Image.fromarray(scene(0)).save("pictures/one.png")
    Image.fromarray(scene(1, 71, 83)).save("pictures/two é.TIF")
    (tmp_path / "pictures" / "notes.txt").write_text("not a picture")
    return tmp_path / "pictures"


def rows(path="isp-evaluation/results.csv"):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tags(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page.read_text(encoding="utf-8"))
    return found


def test_table_csv_and_report_agree(folder):
    outcome = run("evaluate", folder, "-m", "bilinear,malvar", "-m", "opencv_bilinear")
    assert outcome.status == 0
    printed = {line.split()[0]: float(line.split()[1]) for line in outcome.out.splitlines()[1:]}
    assert list(printed.values()) == sorted(printed.values(), reverse=True)
    assert printed["bilinear"] == pytest.approx(printed["opencv_bilinear"], abs=0.02)
    scores = [float(row["cpsnr"]) for row in rows() if row["method"] == "malvar"]
    assert [row["picture"] for row in rows()] == ["one.png"] * 3 + ["two é.TIF"] * 3
    assert sum(scores) / 2 == pytest.approx(printed["malvar"], abs=0.006)

    page = folder.parent / "isp-evaluation" / "report.html"
    assert f">{printed['malvar']:.2f}<" in page.read_text(encoding="utf-8")
    names = [tag for tag, _ in tags(page)]
    assert (names.count("circle"), names.count("img"), names.count("table")) == (3, 8, 2)
    links = [
        value for _, found in tags(page) for key, value in found.items() if key in ("src", "href")
    ]
    assert all(link.startswith("data:image/png") for link in links)


@pytest.mark.parametrize("job", JOBS)
def test_each_job_runs_its_usual_methods(folder, job):
    outcome = run("evaluate", folder / "one.png", "--job", job, "--json")
    assert outcome.status == 0, outcome.err
    result = json.loads(outcome.out, parse_constant=pytest.fail)
    assert result["job"] == job
    assert set(result["methods"]) == set(JOBS[job].methods)
    first = [means[JOBS[job].measures[0]] for means in result["methods"].values()]
    assert len(set(first)) >= min(len(first), 3) > 1


def test_each_figure_stands_beside_its_harm_and_a_plain_blur(folder):
    arguments = ["evaluate", folder / "one.png", "--job", "antialias", "-m", "none,auto,edges"]
    result = json.loads(run(*arguments, "--json").out)
    harm = {name: means["leaves_faultless_alone"] for name, means in result["methods"].items()}
    assert harm == {"none": True, "auto": True, "edges": False}
    grey = np.asarray(Image.fromarray(scene(0)).convert("L"))
    diffused = through([{"antialias": {"iterations": 5}}], grey / np.float32(255)) * 255
    expected = metrics.psnr(grey, np.rint(diffused).astype(np.uint8), border=10)
    assert result["methods"]["edges"]["faultless_psnr"] == pytest.approx(expected, abs=0.05)
    doubled = grey[::2, ::2].repeat(2, axis=0).repeat(2, axis=1)
    expected = metrics.psnr(grey / 255, gaussian_filter(doubled / 255, 0.7), border=10)
    assert result["plain_blur"]["psnr"] == pytest.approx(expected, abs=0.05)
    assert float(rows()[0]["plain_blur_psnr"]) == pytest.approx(expected, abs=0.05)
    assert [row["faultless_psnr"] == "inf" for row in rows()] == [True, True, False]
    page = (folder.parent / "isp-evaluation" / "report.html").read_text(encoding="utf-8")
    for text in (run(*arguments).out, page):
        assert f"{result['plain_blur']['psnr']:.2f}" in text
        assert f"{result['methods']['edges']['faultless_psnr']:.2f}" in text


def test_a_pipeline_scores_as_its_method_does(folder):
    stages = "white_balance, {demosaic: {method: malvar}}, color, {encode: {format: bgr8}}"
    (folder.parent / "mine.yaml").write_text(f"version: 1\nstages: [{stages}]")
    outcome = run("evaluate", folder, "-p", "mine.yaml", "-m", "malvar", "--linear", "--json")
    means = json.loads(outcome.out)["methods"]
    assert means["mine.yaml"]["cpsnr"] == pytest.approx(means["malvar"]["cpsnr"], abs=0.05)


def test_a_plugin_stage_is_a_method(folder):
    (folder.parent / "mine.py").write_text(PLUGIN)
    Image.fromarray(scene()[..., 0]).save("grey.png")
    arguments = [
        "evaluate",
        "grey.png",
        "--plugin",
        "mine.py",
        "-m",
        "colourless",
        "-o",
        "out.html",
    ]
    # In a process of its own, because a plugin stays registered.
    subprocess.run([sys.executable, "-m", "isp", *arguments], check=True, capture_output=True)
    assert rows("out.csv")[0]["cpsnr"] == "inf"
    assert "No method has a finite score" in (folder.parent / "out.html").read_text(
        encoding="utf-8"
    )


def test_names_stay_text_in_the_csv_and_the_page(folder):
    names = ["=1+1.png", "@a.png", " -a.png", "a;=b.png", "<script>&\"'.png", "a\r+b.png"]
    for name in names:
        Image.fromarray(scene()).save(folder / name)
    pipeline = folder.parent / "+<script>.yaml"
    pipeline.write_text("version: 1\nstages: [{demosaic: {method: bilinear}}]")
    assert run("evaluate", folder, "-p", pipeline.name, "--measure", "cpsnr").status == 0
    assert len(rows()) == len(names) + 2
    cells = [cell for row in rows() for text in row.values() for cell in re.split("[;\r]", text)]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
    assert "'=1+1.png" in cells
    page = folder.parent / "isp-evaluation" / "report.html"
    assert "script" not in [tag for tag, _ in tags(page)]
    assert {"Crop: +<script>.yaml"} < {found.get("alt") for _, found in tags(page)}


def test_a_bad_picture_is_named_and_the_rest_finish(folder):
    (folder / "broken.png").write_bytes((folder / "one.png").read_bytes()[:200])
    Image.fromarray(scene()[:20]).save(folder / "small.png")
    outcome = run("evaluate", folder, "-m", "bilinear")
    assert (outcome.status, len(rows())) == (1, 2)
    assert "broken.png" in outcome.err
    assert "small.png: 128x20 is too small" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-m bilnear", "did you mean 'bilinear'"),
        ("-m bilinear:fast", "NAME:key=value"),
        ("-m opencv_vng:a=1", "no settings"),
        ("-m malvar --pattern xtrans", "malvar"),
        ("-m opencv_vng --pattern xtrans", "only Bayer"),
        ("-m decode", "needs a 128x96 picture"),
        ("-p missing.yaml", "missing.yaml"),
        ("--pattern CY/GM", "add --linear"),
        ("--noise nan", "noise runs from"),
        ("--scale 2", "--scale does not apply"),
        ("--job reconstruct --scale 1000", "scale runs from"),
        ("--job reconstruct --camera pinhole", "unknown camera"),
        ("--job resise", "did you mean 'resize'"),
    ],
)
def test_a_wrong_call_exits_with_2_and_writes_nothing(folder, arguments, message):
    outcome = run("evaluate", folder, *arguments.split())
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not (folder.parent / "isp-evaluation").exists()


def test_an_empty_folder_and_a_file_in_the_way_are_named(folder):
    assert "holds no pictures" in run("evaluate", folder.parent).err
    assert "is a file" in run("evaluate", folder, "-o", folder / "one.png").err


def test_results_survive_a_closed_pipe_or_a_failed_write(folder, monkeypatch):
    outcome = run("evaluate", folder, "-m", "bilinear", "-o", folder / "one.png" / "inside")
    assert (outcome.status, "bilinear" in outcome.out, "cannot write" in outcome.err) == (
        1,
        True,
        True,
    )
    monkeypatch.setattr("isp.cli.evaluate.print_table", Mock(side_effect=BrokenPipeError))
    run("evaluate", folder, "-m", "bilinear")
    assert len(rows()) == 2
