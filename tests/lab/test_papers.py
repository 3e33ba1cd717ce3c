"""The measures rank methods as the papers do, and the tool prints the tables that show it."""

import itertools
import re
import subprocess

import pytest

import isp
from isp import lab
from tests.metrics.pictures import scene
from tools import quality
from tools.tables import survey

# The survey's table 6.
ZIPPER_GROUPS = [
    ("lian", "dubois", "gunturk"),
    ("hamilton_adams", "kimmel", "wu", "cok"),
    ("li",),
    ("constant_hue",),
    ("bilinear",),
]


@pytest.fixture(scope="module")
def means(data):
    pictures = dict(list(survey.survey_pictures(data).items())[1::3])
    methods = [method for group in ZIPPER_GROUPS for method in group]
    measures = ["zipper", "missed_edges", "false_edges", "false_unshifted"]
    evaluation = lab.evaluate(survey.SURVEY_PROTOCOL, methods, pictures, measures, crop=256)
    return {method: evaluation.means(method) for method in methods}


def test_zipper_puts_the_methods_in_the_groups_of_table_6(means):
    rates = [[means[method]["zipper"] for method in group] for group in ZIPPER_GROUPS]
    for better, worse in itertools.pairwise(rates):
        assert max(better) < min(worse)


def test_edge_faults_put_the_methods_in_the_groups_of_table_7(means):
    order = sorted(means, key=lambda m: means[m]["missed_edges"] + means[m]["false_edges"])
    assert set(order[:3]) == {"dubois", "lian", "gunturk"}
    assert set(order[3:5]) == {"hamilton_adams", "wu"}
    assert order[-1] == "bilinear"
    assert means["bilinear"]["false_unshifted"] < means["constant_hue"]["false_unshifted"]


def test_sinc_wins_on_edges_and_bicubic_beside_them_as_in_krylovs_table_2(data):
    house = data / "classic" / "house.png"
    sinc, bicubic = (lab.score(lab.Ringing(), m, house, "bep", "ben") for m in ("sinc", "bicubic"))
    assert sinc["bep"] < bicubic["bep"]
    assert sinc["ben"] > bicubic["ben"]
    assert list(sinc.values()) == pytest.approx([14.124, 4.426], rel=0.25)
    assert list(bicubic.values()) == pytest.approx([15.178, 3.971], rel=0.25)


@pytest.fixture(scope="module")
def small_sets(tmp_path_factory, with_ffmpeg):
    root, picture = tmp_path_factory.mktemp("sets"), scene(0, 256, 256)
    for name in ("mcmaster/a", "set5/a", "set14/a", "classic/house", "kodak/kodim01"):
        isp.write(root / f"{name}.png", isp.Frame.from_array(picture))
    clip = [isp.Frame.from_array(picture[:64, left : left + 64].copy()) for left in range(10)]
    for name in ("calendar", "walk", "metronome"):
        for number, frame in enumerate(clip):
            isp.write(root / "clips" / name / f"{number}.png", frame)
    (root / "video").mkdir()
    for name in ("avmetrics_yuv444p8.y4m", "bikes.mp4", "astro_short_video.avi"):
        source = [
            "-f",
            "lavfi",
            "-i",
            "testsrc=size=64x64",
            "-frames:v",
            "3",
            "-pix_fmt",
            "yuv420p",
        ]
        subprocess.run(["ffmpeg", "-v", "error", *source, root / "video" / name], check=True)
    picture[: 144 * 3 // 2, :176, 0].tofile(root / "video" / "foreman_176x144_qcif.yuv")
    return root


# The other rows of these two differ only in a constant, and each starts another program.
OPTIONS = {
    "converters": ["--method", "LibRaw AHD", "--method", "RawTherapee RCD"],
    "clean": ["--method", "Untouched, RGB", "--method", "Doubled, RGB", "--crop", "64"],
}


@pytest.mark.parametrize("table", quality.TABLES)
def test_the_tool_prints_each_table(small_sets, table, capsys, monkeypatch):
    monkeypatch.setattr(survey, "SURVEY_PICTURES", (1,))
    quality.main([table, "--data", str(small_sets), *OPTIONS.get(table, ["--crop", "96"])])
    lines = capsys.readouterr().out.splitlines()
    head, _, *rows = (line.split("|")[1:-1] for line in lines if "|" in line)
    assert {len(row) for row in rows} == {len(head)}
    figures = [re.findall(r"\d+\.\d+|\bnan\b", " ".join(row[1:])) for row in rows]
    assert all(figures)
    assert sum(map(float, itertools.chain(*figures))) > 0
